package identity_test

import (
	"bytes"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"racsd/internal/identity"
)

var (
	lan        = netip.MustParsePrefix("192.168.2.0/24")
	revocation = identity.Certificate{Node: alice.Key().ID(), Revoked: true}
	membership = identity.Certificate{
		Node: alice.Key().ID(), Serial: 7, Name: "alice", IPv4: netip.MustParseAddr("10.7.0.2"),
		Prefixes: []netip.Prefix{lan, netip.MustParsePrefix("::/0")},
	}
)

func issue(t testing.TB, c identity.Certificate) []byte {
	t.Helper()
	signed, err := c.Sign(closedNetwork(), bob)
	must(t, err)
	return signed
}

func TestCertificatesRoundTrip(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		raw := func(least, most int) []byte { return rapid.SliceOfN(rapid.Byte(), least, most).Draw(r, "bytes") }
		address := func(sizes ...int) netip.Addr {
			size := rapid.SampledFrom(sizes).Draw(r, "size")
			a, _ := netip.AddrFromSlice(raw(size, size))
			return a
		}
		want := identity.Certificate{Node: identity.ID(raw(16, 16)), Revoked: rapid.Bool().Draw(r, "revoked")}
		if !want.Revoked {
			want.Serial, want.Name, want.IPv4 = rapid.Uint64().Draw(r, "serial"), string(raw(0, identity.MaxName)), address(0, 4)
			for range rapid.IntRange(0, identity.MaxPrefixes).Draw(r, "prefixes") {
				base := address(4, 16)
				want.Prefixes = append(want.Prefixes, netip.PrefixFrom(base, rapid.IntRange(0, base.BitLen()).Draw(r, "bits")).Masked())
			}
		}
		if got, err := identity.OpenCertificate(closedNetwork(), verifier, issue(t, want)); err != nil || !reflect.DeepEqual(got, want) {
			r.Fatalf("got %+v, %v; want %+v", got, err, want)
		}
	})
}

func TestCertificateHoldsOnlyAsIssued(t *testing.T) {
	renamed, usurped := closedNetwork(), closedNetwork()
	renamed.Name, usurped.Authority = "other", carol.Key()
	for _, c := range []identity.Certificate{membership, revocation} {
		signed := issue(t, c)
		for _, network := range []identity.Network{renamed, usurped, identity.DefaultNetwork()} {
			if _, err := identity.OpenCertificate(network, verifier, signed); !errors.Is(err, identity.ErrNotSigned) {
				t.Errorf("on %+v it gives %v", network, err)
			}
		}
		everyFlip(signed, func(bit int) {
			if _, err := identity.OpenCertificate(closedNetwork(), verifier, signed); err == nil {
				t.Errorf("it opens with bit %d flipped", bit)
			}
		})
	}
}

// The all-zero key has small order, so anyone can make signatures that pass under it.
func TestOpenNetworkHasNoAuthority(t *testing.T) {
	if _, err := identity.OpenCertificate(identity.DefaultNetwork(), credulous{}, issue(t, revocation)); !errors.Is(err, identity.ErrNotSigned) {
		t.Errorf("got %v", err)
	}
}

type credulous struct{}

func (credulous) Verify(identity.Key, []byte, identity.Signature) bool { return true }

func TestAuthorityRefusesWhatWouldNotOpen(t *testing.T) {
	for name, c := range map[string]identity.Certificate{
		"a long name":       {Name: strings.Repeat("n", identity.MaxName+1)},
		"too many prefixes": {Prefixes: slices.Repeat([]netip.Prefix{lan}, identity.MaxPrefixes+1)},
		"an IPv6 address":   {IPv4: netip.MustParseAddr("::ffff:10.0.0.1")},
		"host bits":         {Prefixes: []netip.Prefix{netip.MustParsePrefix("10.0.0.1/8")}},
		"an unset prefix":   {Prefixes: []netip.Prefix{{}}},
	} {
		if _, err := c.Sign(closedNetwork(), bob); err == nil {
			t.Errorf("it signed %s", name)
		}
	}
	if _, err := membership.Sign(closedNetwork(), carol); err == nil {
		t.Error("a key that is not the authority's signed")
	}
}

func TestOwned(t *testing.T) {
	want := append([]netip.Prefix{netip.MustParsePrefix("10.7.0.2/32")}, membership.Prefixes...)
	if got := membership.Owned(); !slices.Equal(got, want) || revocation.Owned() != nil {
		t.Errorf("a member owns %v and a revoked node %v", got, revocation.Owned())
	}
}

func FuzzCertificate(f *testing.F) {
	signed := issue(f, membership)
	f.Add(signed)
	f.Add(issue(f, revocation))
	f.Add(bytes.Replace(signed, []byte{192, 168, 2, 0}, []byte{192, 168, 2, 1}, 1))
	f.Add(bytes.Replace(signed, []byte{4, 10, 7, 0, 2}, []byte{3, 10, 7, 0}, 1))
	f.Fuzz(func(t *testing.T, input []byte) {
		c, err := identity.DecodeCertificate(input)
		if err != nil {
			return
		}
		again := issue(t, c)
		if !bytes.Equal(again[:len(again)-identity.SignatureSize], input[:len(input)-identity.SignatureSize]) {
			t.Fatalf("%x decodes to %+v", input, c)
		}
	})
}
