package neighbor

import (
	"iter"

	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/view"
)

const (
	maxNeighbors                       = proto.MaxHeard
	ampleFrom, sparseUpTo, crowdedFrom = 8, 16, 33
	// lifetime is how many of its HELLO intervals a neighbour may stay unheard.
	lifetime = 5
)

// A claim is how strongly a node holds, or asks for, a place in a full table.
type claim int

const (
	claimStale  claim = iota // it has missed HELLOs, or has never shown that it hears us
	claimHeard               // a newcomer's HELLO
	claimTwoWay              // a working link
	claimNeeded              // a newcomer with something to say
	claimBusy                // a link with traffic, or a known peer
)

// A Table holds the neighbours.
type Table struct {
	layer   *Layer
	byID    *lru.Map[identity.ID, *Neighbor]
	byShort map[identity.ShortID]*Neighbor
	byPort  map[env.Port]*Neighbor
}

func newTable(l *Layer) *Table {
	return &Table{l, lru.New[identity.ID, *Neighbor](maxNeighbors), make(map[identity.ShortID]*Neighbor), make(map[env.Port]*Neighbor)}
}

// Get returns a neighbour, or nil.
func (t *Table) Get(id identity.ID) *Neighbor {
	n, _ := t.byID.Get(id)
	return n
}

// At returns the neighbour last heard at a port, or nil.
func (t *Table) At(p env.Port) *Neighbor { return t.byPort[p] }

// Len is the number of neighbours.
func (t *Table) Len() int { return t.byID.Len() }

// Ample reports whether there are enough neighbours to make up for a broadcast that we leave out.
func (t *Table) Ample() bool { return t.Len() >= ampleFrom }

// Sparse reports whether there are few enough to greet each, and to key links before they are needed.
func (t *Table) Sparse() bool { return t.Len() <= sparseUpTo }

// Crowded reports whether there are so many that a generous flood would fill the air.
func (t *Table) Crowded() bool { return t.Len() >= crowdedFrom }

// Near returns the neighbour with a short ID if it has not missed a HELLO, or nil.
func (t *Table) Near(id identity.ShortID) *Neighbor {
	if n := t.byShort[id]; n != nil && n.within(n.heard, overdueAfter) {
		return n
	}
	return nil
}

// All yields the neighbours, longest known first. The loop may remove any.
func (t *Table) All() iter.Seq[*Neighbor] {
	return func(yield func(*Neighbor) bool) {
		for _, n := range t.byID.All() {
			if !yield(n) {
				return
			}
		}
	}
}

// Meet returns the neighbour with a key, adding it if its signed broadcast came from port before
// any HELLO did. It returns nil if the node is barred or there is no room.
func (t *Table) Meet(key identity.Key, port env.Port) *Neighbor {
	if n := t.Get(key.ID()); n != nil {
		return n
	}
	if t.layer.Radio.link(port.Link) == nil || !t.layer.hooks.Admit(key.ID(), nil) {
		return nil
	}
	n := t.add(key, port, claimNeeded)
	if n != nil {
		n.notice(arrival{from: port})
	}
	return n
}

func (t *Table) add(key identity.Key, port env.Port, c claim) *Neighbor {
	e := t.layer.env
	id := key.ID()
	if t.layer.ledger.Known(id) {
		c = claimBusy
	}
	if !e.Check(!t.byID.Full() || t.evict(c), env.DropTableFull) {
		return nil
	}
	n := &Neighbor{Key: key, ID: id, layer: t.layer, mtu: proto.MaxFrame, quality: fullQuality}
	n.HelloInterval = e.Attributes.HelloInterval
	// An earlier entry for the same node may have acknowledged HELLOs up to this very moment.
	n.Hellos.complete = proto.MillisOf(e.Now) + 1
	n.neighbor = n
	n.expiry.Init(&e.Clock, func() { t.expire(n) })
	n.handshake.timer.Init(&e.Clock, func() { t.layer.handshakes.retry(n) })
	n.health.timer.Init(&e.Clock, func() { t.layer.Prober.tick(n) })
	n.expiry.Set(lifetime * n.HelloInterval)
	e.Mark(&n.heard)
	t.byID.Put(id, n)
	t.byShort[id.Short()] = n
	t.move(n, port)
	return n
}

// evict removes the oldest of the neighbours with the weakest claim, if that is weaker than c.
func (t *Table) evict(c claim) bool {
	var weakest *Neighbor
	for n := range t.All() {
		if held := t.claimOf(n, c); held < c {
			weakest, c = n, held
		}
		if c == claimStale {
			break
		}
	}
	if weakest != nil {
		t.Remove(weakest, "the table is full")
	}
	return weakest != nil
}

// claimOf may understate a claim that is at least rival. That spares the ledger a look-up for each
// neighbour whenever a stranger's HELLO meets a full table.
func (t *Table) claimOf(n *Neighbor, rival claim) claim {
	if !n.within(n.heard, staleAfter) {
		return claimStale
	}
	held := claimStale
	if n.twoWay || n.current != nil || n.handshake.pending != nil {
		held = claimTwoWay
	}
	if held < rival && (n.within(n.carried, trafficFor) || t.layer.ledger.Known(n.ID)) {
		return claimBusy
	}
	return held
}

func (t *Table) move(n *Neighbor, p env.Port) {
	if t.byPort[n.port] == n {
		delete(t.byPort, n.port)
	}
	n.port, n.otherPort = p, n.port
	// A neighbour that answers through a witness has no address that we know.
	if other := t.byPort[p]; !p.Addr.IsBroadcast() && (other == nil || !other.settled() || !other.within(other.portSeen, overdueAfter)) {
		t.byPort[p] = n
	}
}

func (t *Table) expire(n *Neighbor) {
	if left := lifetime*n.HelloInterval - t.layer.env.Age(n.heard); left > 0 {
		n.expiry.Set(left)
		return
	}
	t.Remove(n, "it is no longer heard")
}

// Remove forgets a neighbour.
func (t *Table) Remove(n *Neighbor, why string) {
	if n.gone {
		return
	}
	n.gone = true
	t.byID.Delete(n.ID)
	delete(t.byShort, n.ID.Short())
	if t.byPort[n.port] == n {
		delete(t.byPort, n.port)
	}
	n.expiry.Stop()
	n.health.timer.Stop()
	t.layer.handshakes.abandon(n)
	for len(n.sessions) > 0 {
		n.closeSession(n.sessions[0])
	}
	if n.up {
		t.layer.env.Emit(view.Event{Type: view.NeighborDown, Node: n.ID, Detail: why})
	}
	t.layer.hooks.Failed(n)
}
