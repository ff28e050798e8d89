package identity_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"racsd/internal/identity"
)

// The seeds are those of tests 1 and 2 in RFC 8032, section 7.1.
var (
	alice = keysOf("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60")
	bob   = keysOf("4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb")
	carol = identity.NewPrivateKey(identity.Seed{3})
)

func unhex(text string) []byte {
	b, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return b
}

func keysOf(seed string) *identity.PrivateKey {
	return identity.NewPrivateKey(identity.Seed(unhex(seed)))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// ephemeral yields one ephemeral private key, all of whose bytes are b.
func ephemeral(b byte) *bytes.Reader { return bytes.NewReader(bytes.Repeat([]byte{b}, 32)) }

func closedNetwork() identity.Network {
	n := identity.DefaultNetwork()
	n.Authority = bob.Key()
	return n
}

// The expected values were computed apart from this package, in Python.
func TestFixedVectors(t *testing.T) {
	key, id := alice.Key(), alice.Key().ID()
	open, closed := identity.DefaultNetwork().ID(), closedNetwork().ID()
	shared, err := alice.Agree(bob.Key())
	must(t, err)
	pair := shared.Pair()
	derived := pair.Derive("purpose", []byte("one"), []byte("two"))
	_, first, err := alice.Initiate(ephemeral(1), bob.Key(), []byte("context"), []byte("ping"))
	must(t, err)
	keys, second, err := bob.Respond(ephemeral(2), alice.Key(), []byte("context"), first, []byte("pong"))
	must(t, err)

	for _, c := range []struct {
		what string
		got  []byte
		want string
	}{
		{"key", key[:], "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a"},
		{"ID", id[:], "a18b14559f5613f63418488893be107a"},
		{"default network", open[:], "c5b18cb6e34e21b97ba8b6ff2c5fe98e0ba5382a8e3e22bc3d5da059d3895a06"},
		{"members-only network", closed[:], "b489fb6b288b7b4eaac49616b47086ff535328efc207aaf41f131b032f43ac6a"},
		{"shared secret", shared[:], "5166f24a6918368e2af831a4affadd97af0ac326bdf143596c045967cc00230e"},
		{"pair key", pair[:], "091f52f4ac5d39f33287c1ae1815e1e45f9d07aa2d2507919705852e96d91f3c"},
		{"derived key", derived[:], "ea2b7f5727cbb6323cb120bece3d84413a265dd03d9652cb203b9da166f0bb11"},
		{"long tag", derived.TagKey().Append(nil, []byte("message"), 8), "1d0a46dd77fe9f33"},
		{"short tag", derived.TagKey().Append(nil, []byte("message"), 4), "1d0a46dd"},
		{"signature", open.Sign(alice, identity.KindReceipt, []byte("body"))[4:],
			"b54838c60ff0148fe52ee9599625a648b89889d57ca2b73c3badc4528f8dd462024cd8f6ef9c7f546cd929648e460678fa0c587852c07e055364632a94cf690c"},
		{"first message", first, "a4e09292b651c278b9772c569f5fa9bb13d906b46ab68c9df9dc2b4409f8a209d75c066f8d8449dd75efb38fb21fd4d56fe65221"},
		{"second message", second, "ce8d3ad1ccb633ec7b70c17814a5c76ecd029685050d344745ba05870e587d598aa345edaf51640a5fb413b1652c54d58974f6d3"},
		{"initiator's key", keys.Receive[:], "d81b4274912a62f6c2190ff5f72dff544e084cc2fb5dd189601cecd08a38a6a2"},
		{"responder's key", keys.Send[:], "e5cc900633528e0bbaa2806f3d3d3873d26f3ff53abe2248de451302d698b11e"},
	} {
		if got := hex.EncodeToString(c.got); got != c.want {
			t.Errorf("%s is %s, want %s", c.what, got, c.want)
		}
	}
	const names = "fdac:a18b:1455:9f56:13f6:3418:4888:93be a18b14559f5613f6 a18b1455"
	if got := fmt.Sprintf("%s %016x %s", id.Address(), id.Short(), id.Brief()); got != names {
		t.Errorf("the address and short names are %s, want %s", got, names)
	}
}

func TestTagsCatchEveryFlippedBit(t *testing.T) {
	key := identity.Secret{1}.TagKey()
	const message = "message"
	for _, size := range []int{4, 8} {
		tagged := key.Append([]byte(message), []byte(message), size)
		check := func(k identity.TagKey) bool { return k.Check(tagged[:len(message)], tagged[len(message):]) }
		if !check(key) || check(identity.Secret{2}.TagKey()) {
			t.Errorf("a tag of %d bytes does not tell keys apart", size)
		}
		everyFlip(tagged, func(bit int) {
			if check(key) {
				t.Errorf("a tag of %d bytes misses bit %d", size, bit)
			}
		})
	}
	whole := append(key.Append(nil, []byte(message), 8), 0)
	for size := range len(whole) + 1 {
		if got := key.Check([]byte(message), whole[:size]); got != (size == 4 || size == 8) {
			t.Errorf("a tag of %d bytes: accepted is %t", size, got)
		}
	}
}

// everyFlip calls try with each bit of b flipped in turn.
func everyFlip(b []byte, try func(bit int)) {
	for bit := range 8 * len(b) {
		b[bit/8] ^= 1 << (bit % 8)
		try(bit)
		b[bit/8] ^= 1 << (bit % 8)
	}
}

func FuzzText(f *testing.F) {
	id := alice.Key().ID().String()
	for _, text := range []string{id, " " + strings.ToUpper(id) + "\n", id[1:], "g" + id[1:], alice.Key().String(), ""} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, malformed := hex.DecodeString(strings.TrimSpace(text))
		var id identity.ID
		var key identity.Key
		check := func(err error, got []byte) {
			if valid := malformed == nil && len(want) == len(got); valid != (err == nil) || (valid && !bytes.Equal(got, want)) {
				t.Fatalf("%q reads as %x, %v", text, got, err)
			}
		}
		check(id.UnmarshalText([]byte(text)), id[:])
		check(key.UnmarshalText([]byte(text)), key[:])
	})
}
