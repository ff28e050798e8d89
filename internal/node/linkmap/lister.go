package linkmap

import (
	"math"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
)

const (
	// leastHellos of a neighbour's last eight must have arrived for its link to be listed.
	leastHellos = 3
	// A link is listed once it has worked for probation times τ′, or far longer while neighbours keep
	// leaving. So a node that moves fast lists few links, or none.
	probation = 6
	// A listed link may be out of order for grace times τ′, as while its far end restarts.
	grace      = 12
	costMemory = 10 * time.Second
	// A link has drifted when it has cost under goodCost, and now costs more, and driftFactor times as much.
	// One may have met an obstacle, but more than mostDrift within driftHalfLife show movement.
	goodCost, driftFactor, mostDrift = 1, 3, 1.5
	driftHalfLife                    = 2 * time.Minute
)

// A link is one of ours, as a candidate for the record.
type link struct {
	*neighbor.Neighbor
	born     time.Duration // when it first worked
	since    env.Moment    // it has worked without a break
	worked   env.Moment
	drifted  env.Moment
	cost     float64
	least    float64 // of cost, since it last drifted
	basis    neighbor.Basis
	compared int // times, by the mender
	lasting  bool
	bypassed bool // by cheaper links
	trunk    bool // it is not, so records spread over it
}

// A lister decides which of our links are worth telling the mesh of.
type lister struct {
	m        *Map
	links    map[identity.ShortID]*link
	drift    float64 // links that have lately drifted
	reviewed time.Duration
	changed  env.Moment // a link last began or ceased to be lasting
}

func newLister(m *Map) lister { return lister{m: m, links: make(map[identity.ShortID]*link)} }

func (l *lister) lasting(id identity.ShortID) bool { return l.links[id] != nil && l.links[id].lasting }

func (l *lister) isTrunk(id identity.ShortID) bool { return l.links[id] != nil && l.links[id].trunk }

func fade(passed time.Duration) float64 { return math.Exp2(-float64(passed) / float64(driftHalfLife)) }

func (l *lister) review() {
	e := l.m.Env
	passed := e.Since(l.reviewed)
	l.reviewed = e.Now
	l.drift *= fade(passed)
	for id, k := range l.links { // in any order, since each adds the same
		if k.Gone() {
			l.set(k, false)
			delete(l.links, id)
		}
	}
	for n := range l.m.Links.Table.All() {
		k := l.links[n.ID.Short()]
		if k == nil && l.works(n) {
			k = &link{Neighbor: n, born: e.Now, cost: n.Cost()}
			l.links[n.ID.Short()] = k
		}
		if k != nil && k.Neighbor == n {
			l.follow(k, passed)
		}
	}
}

// works leaves standings out, which are told to nobody, and keeps a link that we disown in view.
func (l *lister) works(n *neighbor.Neighbor) bool {
	return n.Can(proto.AbleMap) && n.TwoWay() && n.HeardWithin(5*n.HelloInterval/2) &&
		(!n.Silent() || slices.Contains(l.m.author.disowned, n.ID.Short()))
}

func (l *lister) follow(k *link, passed time.Duration) {
	e := l.m.Env
	if !l.works(k.Neighbor) {
		k.since = env.Moment{}
		if e.Age(k.worked) > e.Stretch(grace*e.Network.AckWait) {
			l.set(k, false)
		} else {
			l.m.Notice()
		}
		return
	}
	if e.Age(k.since) == env.Never {
		e.Mark(&k.since)
	}
	e.Mark(&k.worked)
	if basis := k.Basis(); basis != k.basis {
		k.basis, k.cost = basis, k.Cost()
		k.least = k.cost
	}
	if k.lasting {
		// By ratio, so that a lost HELLO weighs no more than a good spell; and slowly under load, which loses HELLOs.
		k.cost *= math.Pow(k.Cost()/k.cost, min(1, float64(passed)/float64(e.Stretch(costMemory))))
		if k.least = min(k.least, k.cost); k.least < goodCost && k.cost > max(goodCost, driftFactor*k.least) {
			l.drift += 1 - fade(e.Age(k.drifted)) // one link never counts for more than one
			k.least = k.cost
			e.Mark(&k.drifted)
		}
		return
	}
	k.cost = k.Cost()
	k.least = k.cost
	wait := l.m.Links.Table.Defer(probation * e.Network.AckWait)
	if l.listsUs(k) || (k.Hellos.Run() >= leastHellos && e.Age(k.since) >= wait && k.Surveyed()) {
		l.set(k, true)
	} else if e.Age(k.since) < wait || !k.Surveyed() {
		l.m.Notice()
	}
}

func (l *lister) set(k *link, lasting bool) {
	if k.lasting == lasting {
		return
	}
	k.lasting, l.m.stale = lasting, true
	l.m.Env.Mark(&l.changed)
	if k.trunk = false; lasting {
		l.m.Spreader.Review()
	}
}

// listsUs reports whether the far end has already found the link lasting, as after our own restart.
func (l *lister) listsUs(k *link) bool {
	n := l.m.nodes[k.ID.Short()]
	return n != nil && n.Lists(l.m.Env.ID.Short()) && !l.m.Drifting()
}
