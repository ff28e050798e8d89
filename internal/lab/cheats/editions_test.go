package cheats_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lab/vmesh"
	"racsd/internal/lab/vnet"
	"racsd/internal/node"
	"racsd/internal/node/env"
	"racsd/internal/node/spread"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// speakFor keeps the spreading of documents from a node's core, and reports whether the first entry of
// each offer that the test makes in its name is wanted.
func (r *rig) speakFor(name string, answered func(wanted bool)) {
	r.hear[name] = func(m env.Message) bool {
		if a, err := proto.DecodeAnswer(m.Body); m.Code == proto.CodeSetup && err == nil {
			answered(a.Wanted.Has(0))
		}
		return m.Code != proto.CodeSetup || proto.FormOf[proto.SetupForm](m.Body) < proto.FormSummary
	}
}

func entryOf(record []byte) proto.Entry {
	m, _ := proto.DecodeRecord(record)
	return spread.ItemOf(m.Signer.ID(), m.Serial, record).Entry
}

// offer is from x to v, and so is deliver.
func (r *rig) offer(topic proto.Topic, entries ...proto.Entry) {
	r.unicast("x", "v", proto.CodeSetup, proto.Offer{Topic: topic, Entries: entries}.Encode())
}

func (r *rig) deliver(record []byte) {
	r.unicast("x", "v", proto.CodeSetup, proto.Documents{Topic: proto.TopicRecords, Signed: [][]byte{record}}.Encode())
}

func (r *rig) mapsLink(at, from, to string) bool {
	return slices.ContainsFunc(r.Get(at).Topology().Links, func(e view.Edge) bool { return e.From == r.Get(from).ID && e.To == r.Get(to).ID })
}

// x offers a new edition of a's record twice a second, and sends the one that v has.
func TestReplayerOfRecordsIsAskedEverLessOften(t *testing.T) {
	t.Parallel()
	r := newRig(1, false)
	r.Chain(perfect, "x", "v", "a")
	r.Run(10 * second)
	old, fetched := r.record(r.Get("a").Keys, 0), 0
	r.speakFor("x", func(wanted bool) {
		if wanted {
			fetched++
			r.After(0, func() { r.deliver(old) })
		}
	})
	r.every(500*ms, func(count int) {
		r.offer(proto.TopicRecords, proto.Entry{Subject: r.Get("a").ID.Short(), Serial: 1<<40 + uint64(count)})
	})
	if r.Run(2 * time.Minute); fetched != 4 { // after pauses of 10, 20 and 40 s
		t.Errorf("v fetched %d times", fetched)
	}
}

// x is honest here, but the edition that v asked for is held up on the link until x has offered the next.
func TestLateRecordIsNotTakenForAForgery(t *testing.T) {
	t.Parallel()
	r := newRig(1, false)
	r.Chain(perfect, "x", "v")
	r.Run(10 * second)
	wanted := false
	r.speakFor("x", func(w bool) { wanted = w })
	first, next := r.record(r.KeysOf("far"), 1), r.record(r.KeysOf("far"), 2)
	offer := func(record []byte) {
		r.offer(proto.TopicRecords, entryOf(record))
		r.Run(50 * ms)
	}
	offer(first)
	offer(next)
	r.deliver(first)
	r.Run(3 * second)
	if offer(next); !wanted {
		t.Error("v takes nothing more from x")
	}
}

// v restarts, and x feeds it the old editions of h's record one by one.
func TestOldEditionsDoNotKeepOutTheNewest(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		r := newRig(seed, true)
		r.Chain(perfect, "x", "v", "a", "h", "b", "c")
		r.Run(20 * second)
		edition := func(serial uint64) []byte { return r.record(r.Get("h").Keys, serial, r.Get("a").ID.Short()) }
		r.feed([][]byte{edition(1000)}, second) // h outbids it
		r.Run(30 * second)
		r.Air.Disconnect(r.Get("v").Host, r.Get("a").Host)
		r.Get("v").Restart(node.State{}, 0)
		r.Run(6 * second)
		next := uint64(1)
		r.speakFor("x", func(wanted bool) {
			if wanted {
				r.After(0, func() { r.deliver(edition(next)); next++ })
			}
		})
		r.every(50*ms, func(int) { r.offer(proto.TopicRecords, entryOf(edition(next))) })
		r.Run(second)
		r.Chain(perfect, "v", "a")
		if !r.RunUntil(func() bool { return r.mapsLink("v", "b", "c") }, 10*second) || next == 1 {
			t.Errorf("seed %d: after %d old editions, v's map ends at h", seed, next-1)
		}
	}
}

// h comes back in another place, with its serials starting afresh. x keeps feeding v its last record from before.
func TestRecordOfAFormerBootIsOutbid(t *testing.T) {
	t.Parallel()
	r := newRig(1, true)
	r.Chain(perfect, "x", "v", "a")
	r.Chain(perfect, "h", "b", "c")
	r.Run(20 * second)
	old := r.record(r.Get("h").Keys, 9, 7)
	r.speakFor("x", func(bool) {})
	r.every(2*second, func(int) {
		r.offer(proto.TopicRecords, entryOf(old))
		r.deliver(old)
	})
	r.Run(5 * second)
	r.Chain(perfect, "a", "h")
	if !r.RunUntil(func() bool { return r.mapsLink("v", "b", "c") }, time.Minute) {
		t.Error("v's map ends at a")
	}
}

// v misses the flood of x's revocation. x offers it in step with a's repeats, and never sends it.
func TestWithheldOfferCannotBeRenewedInStep(t *testing.T) {
	t.Parallel()
	for seed := range uint64(24) {
		r := newRig(seed/8, true)
		r.Chain(perfect, "x", "v", "a", "b")
		x, v, a := r.Get("x"), r.Get("v"), r.Get("a")
		r.Run(30 * second)
		r.speakFor("x", func(bool) {})
		r.Air.Disconnect(v.Host, a.Host)
		revocation, _ := identity.Certificate{Node: x.ID, Revoked: true}.Sign(r.network, r.authority)
		a.Host.Do(func() { _ = a.Publish(revocation) })
		r.After(time.Duration(seed%8)*500*ms, func() {
			r.every(4*second+ms/10, func(count int) {
				r.offer(proto.TopicCertificates, proto.Entry{Subject: identity.ShortID(count)}, spread.ItemOf(x.ID, math.MaxUint64, revocation).Entry)
			})
		})
		r.Run(8 * second)
		r.Chain(perfect, "a", "v")
		if !r.RunUntil(func() bool { return v.Standing(x) == view.Convicted }, 10*second) {
			t.Errorf("seed %d: v has not heard of it", seed)
		}
	}
}

// x offers v proofs that do not exist. a holds real ones, against keys that are not on the map.
func TestBareOffersKeepOutNoOthersProofs(t *testing.T) {
	t.Parallel()
	r := newRig(1, false)
	r.Chain(perfect, "x", "v", "a", "b")
	r.Run(20 * second)
	r.speakFor("x", func(bool) {})
	r.every(250*ms, func(count int) { r.offer(proto.TopicProofs, proto.Entry{Subject: identity.ShortID(count)}) })
	r.Run(40 * second)
	for _, name := range []string{"one", "two", "three", "four", "five"} {
		r.unicast("b", "a", proto.CodeAllegation, r.selfSlander(r.KeysOf(name), 0))
	}
	if r.Run(10 * second); len(r.Get("v").State().Proofs) != 5 {
		t.Errorf("v holds %d of 5 proofs", len(r.Get("v").State().Proofs))
	}
}

// x is a trunk of v, and changes its record about every second. Then it rests, and changes it once more.
func TestRestlessRecordTakesLessAirInABusyCrowd(t *testing.T) {
	t.Parallel()
	fetches := func(noise bool) (count int) {
		r := newRigOn(1, false, vnet.MediumConfig{Rate: 6e6})
		r.Chain(perfect, "x", "v", "noise")
		for i := range 8 {
			r.Chain(perfect, "v", fmt.Sprint("crowd", i))
		}
		r.Run(20 * second)
		if noise {
			r.Start(r.Get("noise"), r.Get("v"), vmesh.Traffic{Rate: 300, Size: 1400})
		}
		r.Run(40 * second)
		var record []byte
		wanted := false
		r.speakFor("x", func(w bool) {
			if wanted = w; wanted {
				count++
				r.After(0, func() { r.deliver(record) })
			}
		})
		offer := func(serial uint64, pause time.Duration) {
			record = r.record(r.Get("x").Keys, 1<<40+serial, r.Get("v").ID.Short())
			r.offer(proto.TopicRecords, entryOf(record))
			r.Run(pause)
		}
		for serial := range uint64(20) {
			offer(serial, 1100*ms)
		}
		r.Run(40 * second)
		if offer(20, second); !wanted {
			t.Errorf("noise %v: v does not take an edition that comes after a rest", noise)
		}
		return count
	}
	if quiet, busy := fetches(false), fetches(true); 2*busy > quiet {
		t.Errorf("v fetched %d editions on a quiet channel, and %d on a busy one", quiet, busy)
	}
}
