package neighbor

import (
	"iter"
	"math"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/support/lru"
	"racsd/internal/view"
)

const (
	maxNeighbors = proto.MaxHeard
	// lifetime is how many of its HELLO intervals a neighbour may stay unheard.
	lifetime = 5
	// Budgets of airtime are set for a node with few neighbours.
	few = 4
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

	turnover float64 // from 0 to 1, as of our last HELLO
}

func newTable(l *Layer) *Table {
	return &Table{
		layer: l, byID: lru.New[identity.ID, *Neighbor](maxNeighbors),
		byShort: make(map[identity.ShortID]*Neighbor), byPort: make(map[env.Port]*Neighbor),
	}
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
	if t.layer.Radio.find(port.Link) == nil || !t.layer.upper.Admit(key.ID(), nil) {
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
	n := &Neighbor{Key: key, ID: id, layer: t.layer, mtu: proto.MaxFrame, quality: fullQuality, hearsShare: 1}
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
	n.link = n.addLink(port) // with no address, if it answers through a witness
	n.founding = e.Age(t.layer.Beacon.began) < e.Attributes.HelloInterval
	return n
}

// evict removes the oldest of the neighbours with the weakest claim, if that is weaker than c. The
// half that we have known longest make way only when stale, so new keys cannot push out old links.
func (t *Table) evict(c claim) bool {
	var weakest *Neighbor
	place := 0
	for n := range t.All() {
		place++
		if held := t.claimOf(n, c); held < c && (held == claimStale || place > maxNeighbors/2) {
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
	if held < rival && (n.Carrying() || t.layer.ledger.Known(n.ID)) {
		return claimBusy
	}
	return held
}

// locate records whose a port is. A neighbour that is still heard there keeps it.
func (t *Table) locate(n *Neighbor, l *link) {
	other := t.byPort[l.port]
	if other == nil || !other.settled() || !other.within(other.linkAt(l.port).seen, overdueAfter) {
		t.byPort[l.port] = n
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
	n.removeLinks(func(*link) bool { return true })
	n.expiry.Stop()
	n.health.timer.Stop()
	t.layer.handshakes.abandon(n)
	for len(n.sessions) > 0 {
		n.closeSession(n.sessions[0])
	}
	if n.up {
		t.layer.env.Emit(view.Event{Type: view.NeighborDown, Node: n.ID, Detail: why})
	}
	t.layer.upper.Failed(n)
}

// Divide stretches a pause in control traffic that every node in range sends alike. The budget for
// such traffic is a share of the channel, so beyond a few nodes each gets less of it.
func (t *Table) Divide(pause time.Duration) time.Duration {
	return time.Duration(float64(pause) * t.Crowding())
}

// Toll is what one event costs in a Share of the airtime that we spend for others: 1 on a quiet
// channel with few neighbours. Nobody can check such traffic on its way, so this is all that stops junk.
func (t *Table) Toll() int {
	// Beyond mostCrowding, damping leaves each node ever fewer copies to send. A cheat can feign both
	// a crowd and a load, so mostToll leaves room for all.
	const mostCrowding, mostToll = 4, 16
	return min(int(math.Round(min(t.Crowding(), mostCrowding)/t.layer.env.Calm())), mostToll)
}

// Crowding is how many times more than a few neighbours we have, and at least 1.
func (t *Table) Crowding() float64 { return float64(max(few, t.Len())) / few }

// Crowded reports whether we have over twice that many.
func (t *Table) Crowded() bool { return t.Len() > 2*few }

// Divide is that of the table that holds the neighbour.
func (n *Neighbor) Divide(pause time.Duration) time.Duration { return n.layer.Table.Divide(pause) }
