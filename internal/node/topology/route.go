package topology

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// What a relay costs beyond its links, in hops.
const (
	untriedCost    = 0.25
	shunnedCost    = 3    // it is on a route that we want an alternative to
	distrustedCost = 1000 // only when there is no other way
	staleCost      = 0.5
	// poorLink is the cost from which a link is worth looking past.
	poorLink = 2.5
)

// A Choice is a route and what we think of it.
type Choice struct {
	Route Route
	Cost  float64
	// Sound means that it is recent and nothing on it is poor or suspected, so that asking the
	// network would find nothing better.
	Sound bool
}

// ShortOf returns the short ID that a mesh address holds.
func ShortOf(address netip.Addr) identity.ShortID {
	bytes := address.As16()
	return identity.ShortID(binary.BigEndian.Uint64(bytes[2:]))
}

// A label is the best way found to one node.
type label struct {
	Hop
	cost    float64
	hops    int
	sound   bool
	from    *label
	settled bool
}

// Best finds the cheapest route to a mesh address (Dijkstra's algorithm), making the relays and
// links of the shunned routes dearer.
func (g *Graph) Best(to netip.Addr, shun []Route) (Choice, bool) {
	target := ShortOf(to)
	labels := make(map[identity.ShortID]*label)
	var open []*label
	relax := func(from *label, h Hop, cost float64, fresh bool) {
		doubt := g.doubt(from.ID, h.ID, h.ID.Short() != target, shun)
		total := from.cost + cost + doubt
		l := labels[h.ID.Short()]
		if math.IsInf(total, 1) || h.ID == g.env.ID || (l != nil && (l.settled || l.cost <= total)) {
			return
		}
		if l == nil {
			l = new(label)
			labels[h.ID.Short()], open = l, append(open, l)
		}
		*l = label{Hop: h, cost: total, hops: from.hops + 1, from: from}
		l.sound = from.sound && fresh && cost < poorLink && doubt < poorLink
	}

	self := &label{Hop: Hop{ID: g.env.ID}, sound: true}
	for n := range g.neighbors.All() {
		if short := n.ID.Short(); n.Usable() && (short == target || (!n.Leaving && g.vertices.Has(short) && n.HeardWithin(g.edgeLife()))) {
			relax(self, Hop{n.Key, n.ID}, n.Cost()+n.Risk(), true)
		}
	}
	for len(open) > 0 {
		nearest := 0
		for i, l := range open {
			if l.cost < open[nearest].cost {
				nearest = i
			}
		}
		l := open[nearest]
		open, l.settled = slices.Delete(open, nearest, nearest+1), true
		if l.ID.Short() == target {
			return l.choice(), l.ID.Address() == to
		}
		if l.hops < proto.MaxHops {
			g.expand(l, relax)
		}
	}
	return Choice{}, false
}

func (g *Graph) expand(l *label, relax func(from *label, h Hop, cost float64, fresh bool)) {
	for _, e := range g.Vertex(l.ID.Short()).edges {
		switch to, age := g.Vertex(e.to), g.env.Age(e.seen); {
		case to == nil || age > g.edgeLife():
		case age > edgeFresh:
			relax(l, to.Hop, e.cost+staleCost, false)
		default:
			relax(l, to.Hop, e.cost, true)
		}
	}
}

// edgeLife is how long a link is believed. In a crowd a new discovery is surer than old news, on
// which a set-up may wait for seconds.
func (g *Graph) edgeLife() time.Duration {
	if g.neighbors.Crowded() {
		return crowdedEdgeLife
	}
	return edgeLife
}

func (l *label) choice() Choice {
	c := Choice{Route: make(Route, l.hops), Cost: l.cost, Sound: l.sound}
	for ; l.hops > 0; l = l.from {
		c.Route[l.hops-1] = l.Hop
	}
	return c
}

// doubt is what going from one node to the next costs beyond the link's quality.
func (g *Graph) doubt(from, to identity.ID, relay bool, shun []Route) float64 {
	standing := g.ledger.Standing(to)
	if standing == view.Convicted {
		return math.Inf(1)
	}
	cost := g.Suspicion.Link(from.Short(), to.Short())
	if !relay {
		if from == g.env.ID && slices.ContainsFunc(shun, func(r Route) bool { return len(r) == 1 }) {
			cost += shunnedCost
		}
		return cost
	}
	if v := g.Vertex(to.Short()); v != nil && g.env.Age(v.leaving) < leavingLife {
		return math.Inf(1)
	}
	cost += g.Suspicion.Node(to.Short())
	if standing != view.Good {
		cost += distrustedCost
	}
	if !g.Proven(to) && !g.ledger.Established(to) {
		cost += untriedCost
	}
	if slices.ContainsFunc(shun, func(r Route) bool { return r.Has(to) }) {
		cost += shunnedCost
	}
	return cost
}

// Suspects reports whether one of a route's relays is heavily suspected.
func (g *Graph) Suspects(route Route) bool {
	return slices.ContainsFunc(route.Relays(), func(h Hop) bool { return g.Suspicion.Node(h.ID.Short()) > Heavy })
}

// Price is what a route costs now, on the same scale as Best with nothing shunned.
func (g *Graph) Price(route Route) float64 {
	total := 0.0
	for i := range route {
		from, to := g.Ends(route, i)
		cost := 1.0
		if n := g.neighbors.Get(to); i == 0 && n != nil {
			cost = n.Cost()
		} else if v := g.Vertex(from.Short()); v != nil && v.edge(to.Short()) != nil {
			cost = v.edge(to.Short()).cost
		}
		total += cost + g.doubt(from, to, i < len(route)-1, nil)
	}
	return total
}

// Avoid returns a route request's avoid list: the relays of the shunned routes, then the worst
// suspects. It says nothing of standings, which are told to nobody.
func (g *Graph) Avoid(to netip.Addr, shun []Route, limit int) []proto.Avoid {
	var list []proto.Avoid
	add := func(a proto.Avoid) {
		end := a.From == 0 && (a.To == g.env.ID.Short() || a.To == ShortOf(to))
		listed := slices.ContainsFunc(list, func(b proto.Avoid) bool { return a.From == b.From && a.To == b.To })
		if len(list) < limit && !end && !listed {
			list = append(list, a)
		}
	}
	for _, route := range shun {
		for _, h := range route.Relays() {
			add(proto.Avoid{To: h.ID.Short(), Cost: proto.CostOf(shunnedCost + g.Suspicion.Node(h.ID.Short()))})
		}
	}
	for _, a := range g.Suspicion.Worst() {
		if a.From == 0 || !g.neighbors.Crowded() { // a crowd has many links round each node
			add(a)
		}
	}
	return list
}
