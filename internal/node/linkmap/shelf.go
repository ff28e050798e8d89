package linkmap

import (
	"iter"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/spread"
	"racsd/internal/proto"
)

var (
	// changeRate is how often one key's record may change: well above what an honest node does.
	changeRate = env.Rate{Every: 4 * time.Second, Burst: 8}
	// A record that changes faster than calmRate is taken over trunks alone. A cheat could otherwise
	// have every neighbour fetch each of its changes, however dear the link.
	calmRate = env.Rate{Every: 30 * time.Second, Burst: recordBurst}
	// checkRate is for all records, shared by the branch that they hang from. Its burst fills a map.
	checkRate = env.Rate{Every: 25 * time.Millisecond, Burst: 8 * MaxNodes}
)

const (
	maxBringers = 16
	// In a busy crowd an edition stands for at least busyRest, so a record that keeps changing dies out
	// near its author. One that we pass over in this way comes with the next change, or at a recheck.
	// A sparse mesh has too few other routes to risk that.
	busyRest = 2 * time.Second
)

// hasTurn reports whether a neighbour has yet to bring an edition of the node's record.
func (n *Node) hasTurn(from identity.ID) bool {
	return len(n.bringers) < maxBringers && !slices.Contains(n.bringers, from.Short())
}

// A shelf is the map as the Spreader sees it.
type shelf struct{ *Map }

func (s shelf) Items() iter.Seq[*spread.Item] {
	return func(yield func(*spread.Item) bool) {
		for n := range s.All() {
			if !yield(&n.item) {
				return
			}
		}
		for _, n := range s.adrift.All() {
			if n.contested && !yield(&n.item) {
				return
			}
		}
	}
}

func (s shelf) Find(subject identity.ShortID) *spread.Item {
	if n := s.nodes[subject]; n != nil {
		return &n.item
	}
	return nil
}

func (s shelf) Signed(it *spread.Item) []byte { return []byte(s.nodes[it.Subject].signed.Value()) }

// Pace says how eagerly documents are offered to a neighbour. They go over the few links that no
// cheaper ones bypass, since a poor link takes many times the airtime.
func (m *Map) Pace(n *neighbor.Neighbor) spread.Pace {
	switch k := m.lister.links[n.ID.Short()]; {
	case k == nil || !k.lasting:
		return spread.Never
	case m.Drifting() && k.Cost() > goodCost: // the map no longer shows which links are bypassed
		return spread.Seldom
	case k.trunk && m.Filling() && !m.Links.Carrying(): // haste would take the air from the traffic
		return spread.Eagerly
	case k.trunk:
		return spread.Promptly
	}
	return spread.Seldom
}

func (s shelf) Wish(from identity.ID, offered proto.Entry) spread.Wish {
	n := s.nodes[offered.Subject]
	switch {
	case n != nil && !later(offered, n.item.Entry):
		if !n.contested && s.adrift.Has(offered.Subject) {
			n.contested = true
			s.Spreader.News(proto.TopicRecords)
		}
		return spread.Decline
	case offered.Subject != from.Short() && s.wasteful(from):
		return spread.Decline
	case n == nil || n == s.self:
	case s.resting(n):
		return spread.Decline // what is put off would be offered again and again, ahead of others' records
	case n.hasTurn(from):
	case !s.lister.isTrunk(from.Short()) && !s.Env.Allow(new(n.calm), calmRate):
		return spread.Decline
	case !s.Env.Allow(new(n.changes), changeRate):
		return spread.Later
	}
	return spread.Fetch
}

func (m *Map) resting(n *Node) bool {
	return m.Env.Busy() && m.Links.Table.Crowded() && m.Env.Age(n.Arrived) < m.Env.Stretch(busyRest)
}

// wasteful reports whether records from a neighbour would take scarce air on a poor link, when better
// ones will bring them.
func (m *Map) wasteful(from identity.ID) bool {
	k, n := m.lister.links[from.Short()], m.Links.Table.Get(from)
	return m.Env.Busy() && m.Len() > fewNodes && (k == nil || !k.lasting || k.bypassed) && n != nil && n.Cost() > goodCost
}

func (shelf) Checks() int { return 1 }

func (s shelf) Take(from identity.ID, signed []byte, asked []proto.Entry) bool {
	e := s.Env
	record, err := proto.DecodeRecord(signed)
	if !e.Decoded(err) {
		return false
	}
	id := record.Signer.ID()
	// An honest neighbour sends the edition that it offered, or one that has come since.
	newer := func(offered proto.Entry) bool { return offered.Subject == id.Short() && offered.Serial > record.Serial }
	if !e.Check(!slices.ContainsFunc(asked, newer), env.DropReplay) {
		return false
	}
	n := s.nodes[id.Short()]
	if n != nil && !e.Check(n.Key == record.Signer && later(spread.ItemOf(id, record.Serial, signed).Entry, n.item.Entry), env.DropReplay) {
		return true
	}
	if id == e.ID {
		return s.author.meet(record, signed)
	}
	if n == nil {
		n = &Node{Key: record.Signer, ID: id}
	}
	// The branch pays only once the signature is checked, so that a forgery spends nothing of its share.
	parent, hangs := s.anchor(n, record.Links)
	claim := []env.Claimant{env.ByID(from)}
	if hangs {
		claim = branchOf(n, parent)
	}
	turn := n.hasTurn(from)
	if !e.Check((turn || e.Allow(new(n.changes), changeRate)) && s.checks.Allow(0, claim...), env.DropBudget) {
		return true
	}
	if !e.Verify(record.Signer, identity.KindRecord, signed) {
		return false
	}
	if !s.checks.Afford(claim...) {
		return true
	}
	if turn {
		n.bringers = append(n.bringers, from.Short())
	}
	e.Allow(&n.changes, changeRate)
	e.Allow(&n.calm, calmRate)
	known := s.nodes[id.Short()] != nil
	s.store(n, record, signed)
	switch {
	case known:
		n.contested = n.hops > 0
	case hangs && len(s.reached) < MaxNodes:
		s.hang(n, parent)
	default:
		s.setAdrift(n, env.ByID(from))
	}
	s.stale = true
	s.Notice()
	return true
}

func later(a, b proto.Entry) bool {
	return a.Serial > b.Serial || (a.Serial == b.Serial && a.Mark > b.Mark)
}

// anchor finds what a node with these links hangs from: nil if it is a neighbour.
func (m *Map) anchor(n *Node, links proto.Links) (parent *Node, hangs bool) {
	switch {
	case n.hops > 0:
		return n.parent, true
	case !m.admits(n.ID):
		return nil, false
	case m.adjoins(n.ID):
		return nil, true
	}
	for i := range links.Len() {
		id, _ := links.At(i)
		if peer := m.Get(id); peer != nil && peer != m.self && peer.Lists(n.ID.Short()) && (parent == nil || peer.hops < parent.hops) {
			parent = peer
		}
	}
	return parent, parent != nil && parent.hops < horizon
}

// branchOf lists the nodes from a neighbour of ours down to n, as far as a route could go.
func branchOf(n, parent *Node) []env.Claimant {
	claim := append(make([]env.Claimant, 0, proto.MaxHops), env.ByID(n.ID))
	for ; parent != nil; parent = parent.parent {
		claim = append(claim, env.ByID(parent.ID))
	}
	slices.Reverse(claim)
	return claim[:min(len(claim), proto.MaxHops)]
}

// hang puts a new node straight on the map. The next prune puts right whatever else has changed.
func (m *Map) hang(n, parent *Node) {
	n.parent, n.hops = parent, 1
	if parent != nil {
		n.hops += parent.hops
	}
	m.reached = append(m.reached, n)
	m.grow()
	m.Disputes++
}

// setAdrift holds a record that cannot be reached, at the cost of whoever brought it.
func (m *Map) setAdrift(n *Node, by env.Claimant) {
	m.Env.Mark(&n.lost)
	if evicted, full := m.adrift.Put(n.item.Subject, n, by); full {
		delete(m.nodes, evicted.item.Subject)
	}
}
