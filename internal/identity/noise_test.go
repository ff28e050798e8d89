package identity_test

import (
	"bytes"
	"slices"
	"testing"

	"racsd/internal/identity"
)

var context = []byte("context")

// An exchange is a handshake from alice to bob, whose answer has not reached her yet.
type exchange struct {
	pending       identity.Handshake
	first, answer []byte
	bobs          identity.Agreement
}

func begin(t testing.TB) (x exchange) {
	t.Helper()
	var err error
	x.pending, x.first, err = alice.Initiate(ephemeral(1), bob.Key(), context, []byte("ping"))
	must(t, err)
	x.bobs, x.answer, err = bob.Respond(ephemeral(2), alice.Key(), context, x.first, []byte("pong"))
	must(t, err)
	return x
}

func (x exchange) finish(t testing.TB) {
	t.Helper()
	hers, err := x.pending.Finish(x.answer)
	must(t, err)
	if hers.Send != x.bobs.Receive || hers.Receive != x.bobs.Send || hers.Send == hers.Receive ||
		string(hers.Payload) != "pong" || string(x.bobs.Payload) != "ping" {
		t.Fatalf("the two sides hold %x and %x", hers, x.bobs)
	}
}

func TestHandshakeFinishesOnce(t *testing.T) {
	x := begin(t)
	x.finish(t)
	if _, err := x.pending.Finish(x.answer); err == nil {
		t.Error("a repeated answer gave keys again")
	}
}

func TestReplayedFirstMessageGetsNewKeys(t *testing.T) {
	x := begin(t)
	again, _, err := bob.Respond(ephemeral(3), alice.Key(), context, x.first, nil)
	must(t, err)
	if again.Send == x.bobs.Send || again.Receive == x.bobs.Receive {
		t.Error("a key was used twice")
	}
}

// lowOrder holds X25519 points with which every shared secret is zero.
var lowOrder = [][]byte{
	make([]byte, 32),
	append([]byte{1}, make([]byte, 31)...),
	unhex("e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800"),
	unhex("ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"),
}

func TestBadAnswersLeaveTheHandshakeUsable(t *testing.T) {
	x := begin(t)
	_, elsewhere, err := alice.Initiate(ephemeral(4), bob.Key(), context, nil)
	must(t, err)
	_, stale, err := bob.Respond(ephemeral(5), alice.Key(), context, elsewhere, nil)
	must(t, err)
	bad := [][]byte{stale, x.first, append(slices.Clone(x.answer), 0), make([]byte, 1<<17)}
	for _, point := range lowOrder {
		bad = append(bad, slices.Concat(point, x.answer[32:]))
	}
	for i := range x.answer {
		flipped := slices.Clone(x.answer)
		flipped[i] ^= 0x80
		bad = append(bad, flipped, x.answer[:i])
	}
	for _, answer := range bad {
		if _, err := x.pending.Finish(answer); err == nil {
			t.Fatalf("the answer %x was taken", answer)
		}
	}
	x.finish(t)
}

func TestResponderRefusesWhatIsNotMeantForIt(t *testing.T) {
	x := begin(t)
	mirrored := alice.Key() // another Ed25519 key with the same X25519 form
	mirrored[31] ^= 0x80
	for name, c := range map[string]struct {
		responder        *identity.PrivateKey
		peer             identity.Key
		context, message []byte
	}{
		"another responder": {carol, alice.Key(), context, x.first},
		"another initiator": {bob, carol.Key(), context, x.first},
		"the mirrored key":  {bob, mirrored, context, x.first},
		"reflected":         {alice, bob.Key(), context, x.first},
		"another context":   {bob, alice.Key(), []byte("contexts"), x.first},
		"cut short":         {bob, alice.Key(), context, x.first[:31]},
		"of low order":      {bob, alice.Key(), context, slices.Concat(lowOrder[2], x.first[32:])},
	} {
		if _, _, err := c.responder.Respond(ephemeral(2), c.peer, c.context, c.message, nil); err == nil {
			t.Errorf("%s: the message was answered", name)
		}
	}
}

func TestUselessKeysAgreeNothing(t *testing.T) {
	for name, key := range map[string]identity.Key{"of order 4": {}, "the neutral point": {1}, "off the curve": {2}} {
		if _, err := alice.Agree(key); err == nil {
			t.Errorf("%s: a secret was agreed", name)
		}
		if _, _, err := alice.Initiate(ephemeral(1), key, context, nil); err == nil {
			t.Errorf("%s: a handshake began", name)
		}
	}
}

func TestBothSidesAgreeOneSecret(t *testing.T) {
	hers, err := alice.Agree(carol.Key())
	must(t, err)
	theirs, err := carol.Agree(alice.Key())
	must(t, err)
	if hers != theirs {
		t.Errorf("the secrets are %x and %x", hers, theirs)
	}
}

func FuzzFinish(f *testing.F) {
	f.Add(begin(f).first)
	f.Add(slices.Concat(lowOrder[1], make([]byte, 16)))
	f.Fuzz(func(t *testing.T, answer []byte) {
		x := begin(t)
		if bytes.Equal(answer, x.answer) {
			return
		}
		if _, err := x.pending.Finish(answer); err == nil {
			t.Fatalf("the answer %x was taken", answer)
		}
		x.finish(t)
	})
}

func FuzzRespond(f *testing.F) {
	x := begin(f)
	f.Add(x.first)
	f.Add(x.answer)
	f.Fuzz(func(t *testing.T, message []byte) {
		if _, _, err := bob.Respond(ephemeral(2), alice.Key(), context, message, nil); (err == nil) != bytes.Equal(message, x.first) {
			t.Fatalf("the message %x gives %v", message, err)
		}
	})
}
