package neighbor

import (
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

// nearSearch is how far a search goes through nodes with ample neighbours. Among those, a longer
// way back is not worth a flood: traffic can as well go that way too.
const nearSearch = 2

const maxSearches = 128 // remembered, so that each is passed on once

var (
	ownSearchRate = env.Rate{Every: time.Second, Burst: 6}
	searchRate    = env.Rate{Every: 200 * time.Millisecond, Burst: 12}
	carryRate     = env.Rate{Every: 2 * time.Millisecond, Burst: 128}
)

// witnesses carries frames back round one-way links (§3.1), ours and those of others.
type witnesses struct {
	*Layer
	searched *lru.Map[uint32, struct{}]

	ownSearches, searches, strangers env.Limiter
}

func newWitnesses(l *Layer) *witnesses {
	return &witnesses{Layer: l, searched: lru.New[uint32, struct{}](maxSearches)}
}

// send gets a frame to a neighbour that does not hear us: through a node that both hears us and is
// heard by it, or failing that by a search, whose result the neighbour reports.
func (w *witnesses) send(n *Neighbor, frame []byte) bool {
	if n.wayBack == nil {
		n.wayBack = w.choose(n)
	}
	m := proto.Witness{Target: n.ID.Short(), Nonce: w.env.Random.Uint32(), Route: n.wayBack, Frame: frame}
	m.Search = n.wayBack == nil
	if m.Search {
		if w.Table.Ample() || !w.env.Allow(&w.ownSearches, ownSearchRate) {
			return false
		}
		w.searched.Put(m.Nonce, struct{}{})
	}
	queued := false
	for _, piece := range w.Radio.frames(proto.CodeWitness, m.Encode()) {
		queued = w.Radio.pushEverywhere(piece)
	}
	return queued
}

// choose picks a common neighbour at random, so that one that does not help is not picked for ever.
func (w *witnesses) choose(n *Neighbor) []identity.ShortID {
	last, ok := n.Hellos.Last()
	if !ok {
		return nil
	}
	hello := last.Decode()
	var common []identity.ShortID
	for other := range w.Table.All() {
		if _, heard := hello.Hears(other.ID); heard && other != n && other.twoWay && other.Usable() {
			common = append(common, other.ID.Short())
		}
	}
	if len(common) == 0 {
		return nil
	}
	return []identity.ShortID{common[w.env.Random.IntN(len(common))]}
}

func (w *witnesses) receive(from env.Port, body []byte) {
	m, err := proto.DecodeWitness(body)
	if !w.env.Decoded(err) {
		return
	}
	self := w.env.ID.Short()
	if m.Search {
		if w.searched.Has(m.Nonce) {
			return
		}
		w.searched.Put(m.Nonce, struct{}{})
	}
	switch {
	case m.Target == self:
		w.Intake.frame(arrival{from, &m}, m.Frame)
		return
	case m.Search:
		far := len(m.Route) == proto.MaxHops-1 || (len(m.Route) >= nearSearch && w.Table.Ample())
		if far || slices.Contains(m.Route, self) || !w.env.Afford(&w.searches, searchRate) {
			return
		}
		m.Route = append(m.Route, self)
	case m.Passed == len(m.Route) || m.Route[m.Passed] != self || slices.Contains(m.Route[:m.Passed], self):
		return
	}
	budget := &w.strangers
	if n := w.Table.At(from); n != nil && n.settled() {
		budget = &n.carryWork
	}
	if w.env.Afford(budget, carryRate) {
		m.Passed++
		w.Radio.broadcast(env.Message{Code: proto.CodeWitness, Body: m.Encode()})
	}
}

// brought acts on a fresh frame that came to us through witnesses.
func (w *witnesses) brought(s *session, a arrival, code proto.Code) {
	route := a.witness.Route[:a.witness.Passed]
	if len(route) == 0 {
		return
	}
	if a.witness.Search {
		s.Send(proto.CodeSetup, proto.WayBack{Route: route}.Encode())
	}
	if n := w.Table.At(a.from); code == proto.CodeHopAck && n != nil && n.ID.Short() == route[len(route)-1] {
		w.ledger.Witnessed(n.ID)
	}
}

// pin keeps the way that a search found.
func (w *witnesses) pin(n *Neighbor, body []byte) {
	if m, err := proto.DecodeWayBack(body); w.env.Decoded(err) {
		n.wayBack = m.Route
	}
}
