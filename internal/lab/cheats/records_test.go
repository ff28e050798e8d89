package cheats_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lab/vnet"
	"racsd/internal/node/env"
	"racsd/internal/node/linkmap"
	"racsd/internal/proto"
	"racsd/internal/view"
)

func (r *rig) record(keys identity.Keyring, serial uint64, peers ...identity.ShortID) []byte {
	m := proto.Record{Stamp: proto.Stamp{Signer: keys.Key()}, Serial: serial, Attributes: attributes}
	m.Name = "an-invented-node"
	for _, peer := range slices.Compact(slices.Sorted(slices.Values(peers))) {
		m.Links = m.Links.With(peer, 0)
	}
	return r.network.ID().Sign(keys, identity.KindRecord, m.Encode())
}

// invent returns x's record, which lists v, and those of a tree of nodes that hangs from x.
func (r *rig) invent(count, fanOut int, serial uint64) (records [][]byte) {
	keys := []identity.Keyring{r.Get("x").Keys}
	for i := range count {
		keys = append(keys, r.KeysOf(fmt.Sprint("invented", i)))
	}
	for i, k := range keys {
		peers := []identity.ShortID{r.Get("v").ID.Short()}
		if i > 0 {
			peers[0] = keys[(i-1)/fanOut].Key().ID().Short()
		}
		for _, child := range keys[min(len(keys), i*fanOut+1):min(len(keys), (i+1)*fanOut+1)] {
			peers = append(peers, child.Key().ID().Short())
		}
		for len(peers) < 12 { // as long as a real one
			peers = append(peers, identity.ShortID(len(peers)))
		}
		records = append(records, r.record(k, serial, peers...))
	}
	return records
}

// feed has x offer records to v as fast as v takes them, for so long.
func (r *rig) feed(records [][]byte, limit time.Duration) {
	var answer *proto.Answer
	r.hear["x"] = func(m env.Message) bool {
		if a, err := proto.DecodeAnswer(slices.Clone(m.Body)); m.Code == proto.CodeSetup && err == nil {
			answer = &a
		}
		return m.Code != proto.CodeSetup || proto.FormOf[proto.SetupForm](m.Body) < proto.FormSummary
	}
	for end := r.Now() + limit; len(records) > 0 && r.Now() < end; {
		batch, offer := records[:min(len(records), proto.MaxOffer)], proto.Offer{Topic: proto.TopicRecords}
		for _, signed := range batch {
			offer.Entries = append(offer.Entries, entryOf(signed))
		}
		answer = nil
		r.unicast("x", "v", proto.CodeSetup, offer.Encode())
		r.Run(100 * ms)
		var later [][]byte
		for i, signed := range batch {
			if answer == nil || answer.Later.Has(i) {
				later = append(later, signed)
			} else if answer.Wanted.Has(i) {
				r.deliver(signed)
			}
		}
		records = append(later, records[len(batch):]...)
	}
	r.Run(second)
}

func (r *rig) maps(at, name string) bool {
	return slices.ContainsFunc(r.Get(at).Topology().Nodes, func(v view.Vertex) bool { return v.Name == name })
}

// x hangs more nodes from itself than a map holds, and goes on changing them. Then a node joins far away.
func TestInventedNodesTakeOnlyTheirOwnRoom(t *testing.T) {
	t.Parallel()
	r := newRig(1, false)
	r.Chain(perfect, "x", "v", "a", "b")
	r.Run(10 * second)
	r.feed(r.invent(linkmap.MaxNodes+500, 8, 1<<40), time.Minute)
	if size := len(r.Get("v").Topology().Nodes); size < linkmap.MaxNodes-10 || size > linkmap.MaxNodes+1 {
		t.Fatalf("v's map has %d nodes, want it just full", size)
	}
	r.Chain(perfect, "b", "c", "newcomer")
	r.feed(r.invent(linkmap.MaxNodes, 8, 1<<41), 20*second)
	r.Run(10 * second)
	if !r.maps("v", "newcomer") || !r.maps("newcomer", "v") {
		t.Errorf("v has the newcomer: %v; the newcomer has v: %v", r.maps("v", "newcomer"), r.maps("newcomer", "v"))
	}
}

// x lists a node that does not list it, and brings a record in that node's name that does.
func TestLinkNeedsBothItsEnds(t *testing.T) {
	t.Parallel()
	r := newRig(1, false)
	r.Chain(perfect, "x", "v", "a", "b", "c")
	x, v, c := r.Get("x"), r.Get("v"), r.Get("c")
	r.Run(10 * second)
	forged := r.record(x.Keys, 1<<40, x.ID.Short())
	key := r.key("c")
	copy(forged, key[:])
	r.feed([][]byte{r.record(x.Keys, 1<<40, v.ID.Short(), c.ID.Short()), forged}, 5*second)
	if r.mapsLink("v", "x", "c") || v.Drops("forged") != 1 {
		t.Errorf("v believes the link, or has refused %d forgeries", v.Drops("forged"))
	}
	f := r.Stream(v, c, 10)
	if r.Run(2 * second); !slices.Equal(v.Path(c), []string{"a", "b", "c"}) || f.Delivery(0, r.Now()-second) < 1 {
		t.Errorf("the path is %v", v.Path(c))
	}
}

// BenchmarkMapOfAThousand reports what the map adds to a node's heap, and its work once it has it.
func BenchmarkMapOfAThousand(b *testing.B) {
	for b.Loop() {
		r := newRig(1, false)
		r.Chain(perfect, "x", "v")
		r.Run(10 * second)
		v, records := r.Get("v"), r.invent(998, 3, 1<<40)
		before := heapMB()
		r.feed(records, time.Minute)
		r.Run(time.Minute)
		checked := v.Summary().Counters.SignaturesChecked
		r.Run(10 * time.Minute)
		b.ReportMetric(heapMB()-before, "heap-MB")
		b.ReportMetric(float64(v.Summary().Counters.SignaturesChecked-checked)/600, "checks/s")
		b.ReportMetric(float64(len(v.Topology().Nodes)), "nodes")
		runtime.KeepAlive(records)
	}
}

// x changes its record every second, and offers each edition to v over a link that a and b bypass.
func TestRestlessRecordIsNotFetchedOverASideLink(t *testing.T) {
	t.Parallel()
	r := newRig(1, false)
	r.Chain(perfect, "x", "a", "v", "b", "x")
	r.Chain(vnet.Quality{Latency: 30 * ms}, "x", "v")
	r.Run(20 * second)
	x, v := r.Get("x"), r.Get("v")
	fetched := 0
	r.hear["v"] = func(m env.Message) bool {
		if _, err := proto.DecodeDocuments(m.Body); err == nil && m.Code == proto.CodeSetup && m.Peer == x.ID {
			fetched++
		}
		return true
	}
	for i := range uint64(30) {
		r.feed([][]byte{r.record(x.Keys, 1<<40+i, r.Get("a").ID.Short(), r.Get("b").ID.Short(), v.ID.Short())}, 200*ms)
	}
	if fetched == 0 || fetched > 4 {
		t.Errorf("v fetched %d of 30 editions", fetched)
	}
}

// Cheats that pass on no record hold the three cheapest links of both a and b, and so bypass the honest one.
func TestMapIsMendedRoundWithholders(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		r := newRig(seed, false)
		for _, name := range []string{"x", "y", "z"} {
			r.AddAttacker(name, "record-withholder")
			r.Chain(perfect, "a", name, "b")
		}
		r.Chain(vnet.Quality{Latency: 20 * ms}, "a", "b")
		r.Chain(perfect, "near", "a")
		r.Chain(perfect, "b", "c", "d", "e", "far")
		if !r.RunUntil(func() bool { return r.maps("near", "far") && r.maps("far", "near") }, time.Minute) {
			t.Errorf("seed %d: near has far: %v; far has near: %v", seed, r.maps("near", "far"), r.maps("far", "near"))
		}
	}
}

// Each node of a chain would otherwise cost work and memory in step with its distance.
func TestInventedChainEndsAtTheHorizon(t *testing.T) {
	t.Parallel()
	r := newRig(1, false)
	r.Chain(perfect, "x", "v")
	r.Run(10 * second)
	r.feed(r.invent(200, 1, 1<<40), time.Minute)
	if size := len(r.Get("v").Topology().Nodes); size != 1+4*proto.MaxHops {
		t.Errorf("v's map has %d nodes", size)
	}
}
