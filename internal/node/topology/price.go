package topology

import (
	"net/netip"
	"slices"

	"racsd/internal/identity"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// What a relay or a link costs beyond the link's quality, in hops.
const (
	untriedCost = 0.25
	shunnedCost = 3  // it is on a route that we want an alternative to
	cutCost     = 12 // it has just failed, though the map still has it
	// Each neighbour that speaks against an untried relay adds accusedCost. They may all lie, so only mostAccusers count.
	accusedCost, mostAccusers = 0.5, 4
	// A link of ours costs unlistedFactor times as much if its far end does not list it.
	unlistedFactor = 2
	// staleCost keeps a link that may have moved from the map's routes, unless floods find nothing.
	staleCost = 100
	// lastResort is for what is used only when there is no other way.
	lastResort = 1000
	// A wary search weighs all its doubts so many times more.
	wariness = 3
	// Each route that delivers nothing adds cautionGrowth times untriedCost, up to mostLetDowns of them.
	cautionGrowth, mostLetDowns = 2, 3
)

// linkCost is what the best witness says of a link, and whether there is one.
func (g *Graph) linkCost(from, to identity.ID) (cost float64, attested bool) {
	if n := g.neighbors.Get(to); from == g.env.ID && n != nil {
		return g.ownCost(n), true
	}
	listed, mapped := g.Map.Cost(from.Short(), to.Short())
	switch e := g.Vertex(from.Short()).edge(to.Short()); {
	case mapped && g.current():
		return listed, true
	case e != nil && (!mapped || g.env.Age(e.seen) < drawnLife):
		return e.cost, true
	case mapped:
		return listed + staleCost, true
	}
	return 1, false
}

// current reports whether the map is up to date, as far as we can tell. If not, it has no more say than
// no map would have, and its links serve only where floods find nothing.
func (g *Graph) current() bool { return !g.Map.Drifting() }

// Maps reports whether the map can be relied on for a route to a node.
func (g *Graph) Maps(id identity.ShortID) bool { return g.current() && g.Map.Get(id) != nil }

// MapsLink reports whether it can be relied on for a link.
func (g *Graph) MapsLink(a, b identity.ShortID) bool {
	_, listed := g.Map.Cost(a, b)
	return listed && g.current()
}

// ownCost prices our own link as the map does others'. What we hear of a neighbour says little of how it
// hears us, so its word counts too, and a link that it has left out of its record is a poor bet.
func (g *Graph) ownCost(n *neighbor.Neighbor) float64 {
	if !g.Maps(n.ID.Short()) {
		return n.Cost()
	}
	if back, listed := g.Map.Get(n.ID.Short()).CostTo(g.env.ID.Short()); listed {
		return max(n.Cost(), back)
	}
	return unlistedFactor * n.Cost()
}

// linkDoubt is what a link costs beyond its quality.
func (g *Graph) linkDoubt(from, to identity.ShortID) float64 {
	doubt := g.Suspicion.Link(from, to)
	if g.isCut(from, to) {
		doubt += cutCost
	}
	if g.Map.Disputed(from, to) {
		doubt += lastResort
	}
	return doubt
}

// relayDoubt is what it costs to rely on a node to pass traffic on.
func (g *Graph) relayDoubt(id identity.ID, shun []Route) float64 {
	doubt := g.Suspicion.Node(id.Short())
	if g.ledger.Standing(id) != view.Good {
		doubt += lastResort
	}
	if g.leaving(id.Short()) {
		doubt += 2 * lastResort // it would refuse, unless it is back
	}
	for _, route := range shun {
		if route.Has(id) {
			doubt += shunnedCost
		}
	}
	return doubt
}

// untried is what a relay costs for not having shown that it relays.
func (g *Graph) untried(id identity.ID) float64 {
	if x, ok := g.experiences.Get(id.Short()); (ok && g.env.Age(x.passed) < provenLife) || g.ledger.Established(id) {
		return 0
	}
	return untriedCost + accusedCost*float64(min(g.Map.Accusers(id.Short()), mostAccusers))
}

// Suspects reports whether one of a route's relays is heavily suspected.
func (g *Graph) Suspects(route Route) bool {
	return slices.ContainsFunc(route.Relays(), func(h Hop) bool { return g.Suspicion.Node(h.ID.Short()) > Heavy })
}

// LinkCosts is what a route's links cost, with nothing for doubt.
func (g *Graph) LinkCosts(route Route) (total float64) {
	for i := range route {
		cost, _ := g.linkCost(g.Ends(route, i))
		total += cost
	}
	return total
}

// Price is what a route costs now, on the same scale as Best with nothing shunned.
func (g *Graph) Price(route Route) float64 { return g.price(route, nil) }

func (g *Graph) price(route Route, shun []Route) float64 {
	total := 0.0
	for i := range route {
		from, to := g.Ends(route, i)
		cost, _ := g.linkCost(from, to)
		total += cost + g.linkDoubt(from.Short(), to.Short())
		if i < len(route)-1 {
			total += g.relayDoubt(to, shun) + g.untried(to)
		}
	}
	return total
}

// Avoid returns a route request's avoid list: the relays of the shunned routes, then the worst
// suspects. Every byte is flooded, so a cheap flood names only a few, and no links. The list says
// nothing of standings, which are told to nobody.
func (g *Graph) Avoid(to netip.Addr, shun []Route, effort proto.Effort) []proto.Avoid {
	limit := proto.MaxAvoid
	if effort < proto.Careful {
		limit /= 2
	}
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
		if a.From == 0 || effort >= proto.Careful {
			add(a)
		}
	}
	return list
}
