package cheats_test

import (
	"fmt"
	"testing"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// An outsider has s and its only neighbour flood replies, with a new key and address for each request.
func TestFreshAddressesBlockNoReply(t *testing.T) {
	t.Parallel()
	compareRouting(t, 2, false, func(r *rig, _ uint64, attack bool) (float64, string) {
		r.Chain(perfect, "s", "a", "b", "d")
		r.Add("x")
		r.Run(20 * second)
		if attack {
			r.every(100*ms, func(count int) {
				keys, victim := r.KeysOf(fmt.Sprint("outsider", count)), r.Get([]string{"s", "a"}[count%2])
				q := proto.Request{
					Stamp: proto.Stamp{Signer: keys.Key()}, Number: 1, Attributes: attributes,
					Target: victim.ID.Address(), Effort: proto.FloodReply, HopLimit: 1,
				}
				flood := proto.Flood{Request: r.network.ID().Sign(keys, identity.KindRouteRequest, q.Encode())}
				frame := proto.Header{Code: proto.CodeRouteRequest, Network: proto.TagOf(r.network.ID())}.Frame(flood.Encode())
				from := env.MAC([6]byte{2, 9, 9, 9, byte(count >> 8), byte(count)})
				victim.Host.Do(func() { victim.Receive(r.Air.Attach(victim.Host).Link().ID, from, frame) })
			})
		}
		r.Run(15 * second)
		return r.measure("s", "d")
	})
}

// Each testimony that n carries costs v a signature check from n's share, which n's paths need.
func TestReplayedTestimonyIsCarriedSparingly(t *testing.T) {
	t.Parallel()
	r := newRig(1, false)
	r.Chain(perfect, "x", "n", "v")
	r.Run(10 * second)
	carried := 0
	r.hear["v"] = func(m env.Message) bool {
		if m.Code == proto.CodeTestimony {
			carried++
		}
		return true
	}
	testimony := proto.Testimony{Stamp: proto.Stamp{Signer: r.key("x")}, Subject: identity.ID{1}}
	signed := r.network.ID().Sign(r.Get("x").Keys, identity.KindTestimony, testimony.Encode())
	r.every(10*ms, func(int) {
		r.unicast("x", "n", proto.CodeTestimony, proto.Deposition{Route: r.keys("v"), Testimony: signed}.Encode())
	})
	r.Run(10 * second)
	if carried == 0 || carried > 100 {
		t.Errorf("n carried %d of 1,000", carried)
	}
}

// x offers a proof against a node that v knows, and sends one against a throwaway key.
func TestProofMustBeTheOneThatWasAskedFor(t *testing.T) {
	t.Parallel()
	for _, swapped := range []bool{false, true} {
		r := newRig(1, false)
		r.Chain(perfect, "x", "v", "known")
		r.Run(10 * second)
		culprit := r.Get("known").Keys
		if swapped {
			culprit = r.KeysOf("throwaway")
		}
		entry := proto.Entry{Subject: r.Get("known").ID.Short()}
		r.unicast("x", "v", proto.CodeSetup, proto.Offer{Topic: proto.TopicProofs, Entries: []proto.Entry{entry}}.Encode())
		r.Run(100 * ms)
		r.unicast("x", "v", proto.CodeSetup, proto.Documents{Topic: proto.TopicProofs, Signed: [][]byte{r.selfSlander(culprit, 0)[1:]}}.Encode())
		r.Run(100 * ms)
		if taken := r.Get("v").Explain(culprit.Key().ID()).Standing == view.Convicted; taken == swapped {
			t.Errorf("swapped: %v; taken: %v", swapped, taken)
		}
	}
}

// x asks for collusion under one throwaway key after another, so that its neighbours have proofs to tell of.
func TestThrowawayCulpritsBuyNoFloods(t *testing.T) {
	t.Parallel()
	r := newRig(1, false)
	r.Chain(perfect, "x", "v", "a")
	r.Run(10 * second)
	flooded := 0
	r.hear["a"] = func(m env.Message) bool {
		if m.Code == proto.CodeAllegation {
			flooded++
		}
		return true
	}
	r.every(second, func(count int) {
		keys := r.KeysOf(fmt.Sprint("throwaway", count))
		request := proto.CollusionRequest{Stamp: proto.Stamp{Signer: keys.Key()}, Victim: r.Get("a").ID}
		r.broadcast("x", proto.CodeCollusion, r.network.ID().Sign(keys, identity.KindCollusion, request.Encode()))
	})
	r.Run(20 * second)
	if held := len(r.Get("a").Blacklist()); flooded > 0 || held == 0 {
		t.Errorf("a was flooded %d proofs, and holds %d", flooded, held)
	}
}
