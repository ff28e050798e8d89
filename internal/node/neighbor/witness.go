package neighbor

import (
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	maxSearches = 128 // remembered, so that each is passed on once
	// A search is a flood. It is not worth more than searchToll: a crowd has other links.
	searchToll = 2
	// It is dearer than a route request by searchFactor, since no copy of it is ever left out.
	searchFactor = 8
	// carryUnit is about the bytes that take as long to broadcast as an empty frame does.
	carryUnit = 128
)

var (
	ownSearchRate = env.Rate{Every: time.Second, Burst: 6}
	// carryRate, in carryUnits, is no errand's: a link would fail while it waited out so long a window.
	carryRate = env.Rate{Every: 2 * time.Millisecond, Burst: 512}
)

// witnesses carries frames back round one-way links (§3.1), ours and those of others. Nobody but
// its target can check such a frame, so all that we can do about junk is to give it little airtime.
type witnesses struct {
	*Layer
	searched    *env.FairMap[uint64, struct{}]
	salt        identity.TagKey
	carried     *env.Share
	ownSearches env.Limiter
}

func newWitnesses(l *Layer) *witnesses {
	return &witnesses{Layer: l, searched: env.NewFairMap[uint64, struct{}](maxSearches), salt: l.env.NewTagKey(), carried: env.NewShare(l.env, carryRate)}
}

// firstSight reports whether a search is new. It goes by all that forwarders leave alone, or junk
// under the same nonce could stand in for the real one.
func (w *witnesses) firstSight(m proto.Witness, from env.Claimant) bool {
	digest := w.salt.Sum(proto.Witness{Target: m.Target, Nonce: m.Nonce, Frame: m.Frame}.Encode())
	if w.searched.Has(digest) {
		return false
	}
	w.searched.Put(digest, struct{}{}, from)
	return true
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
		if w.Table.Toll() > searchToll || !w.env.Allow(&w.ownSearches, ownSearchRate) {
			return false
		}
		w.firstSight(m, env.ByID(w.env.ID))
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
	sender := w.claimantAt(from)
	switch self := w.env.ID.Short(); {
	case m.Search && !w.firstSight(m, sender):
	case m.Target == self:
		w.Intake.frame(arrival{from, &m}, m.Frame)
	case m.Search:
		w.search(m, sender)
	case m.Passed < len(m.Route) && slices.Index(m.Route, self) == m.Passed:
		m.Passed = w.nextTurn(m)
		w.carry(m, sender)
	}
}

func (w *witnesses) search(m proto.Witness, sender env.Claimant) {
	self, claim := w.env.ID.Short(), []env.Claimant{sender}
	for _, short := range slices.Backward(m.Route) {
		claim = append(claim, env.Claimant(short))
	}
	if len(m.Route) < proto.MaxHops-1 && !slices.Contains(m.Route, self) && w.Table.Toll() <= searchToll {
		m.Route = append(m.Route, self)
		m.Passed++
		if body := m.Encode(); w.AffordErrand(Searches, searchFactor*Price(len(body))*w.Table.Toll(), claim...) {
			w.Radio.broadcast(env.Message{Code: proto.CodeWitness, Body: body})
		}
	}
}

// nextTurn skips to the last node of the way that hears us. Otherwise a route could name every node
// of one neighbourhood, and have each repeat the frame to the rest.
func (w *witnesses) nextTurn(m proto.Witness) int {
	for turn, short := range slices.Backward(append(slices.Clone(m.Route), m.Target)) {
		if n := w.Table.Near(short); turn > m.Passed && n != nil && n.Confirmed() && n.Usable() {
			return turn
		}
	}
	return m.Passed + 1
}

func (w *witnesses) carry(m proto.Witness, sender env.Claimant) {
	if body := m.Encode(); w.env.Check(w.carried.Allow((1+len(body)/carryUnit)*w.Table.Toll(), sender), env.DropBudget) {
		w.Radio.broadcast(env.Message{Code: proto.CodeWitness, Body: body})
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
	// A witness is a third node, that brings what we could not have heard ourselves.
	if n := w.Table.At(a.from); code == proto.CodeHopAck && n != nil && n != s.neighbor && slices.Contains(route, n.ID.Short()) &&
		!s.neighbor.within(s.neighbor.heardDirectly, staleAfter) {
		w.ledger.Witnessed(n.ID)
	}
}

// pin keeps the way that a search found.
func (w *witnesses) pin(n *Neighbor, body []byte) {
	if m, err := proto.DecodeWayBack(body); w.env.Decoded(err) {
		n.wayBack = m.Route
	}
}
