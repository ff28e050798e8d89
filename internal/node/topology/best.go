package topology

import (
	"container/heap"
	"math"
	"net/netip"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
)

// poorLink is the cost from which a link that a flood has found is worth looking past.
const poorLink = 2.5

// A Choice is a route and what we think of it.
type Choice struct {
	Route Route
	Cost  float64
	// Mapped means that the map has every link beyond our neighbour.
	Mapped bool
	// Sound means that nothing on it is poor or suspected, so that a flood would find nothing better.
	Sound bool
}

// Best finds the cheapest route to a mesh address, making the relays of the shunned routes dearer.
func (g *Graph) Best(to netip.Addr, shun []Route) (Choice, bool) {
	return g.Cautious(to, shun, 0, false)
}

// Cautious is Best for a source that so many routes have just let down. The more they are, the more
// it would rather cross a poor link than one more relay of which it knows nothing. If it is wary, it may
// also have been lured: it believes no accuser, nor in any link that is cheaper than an ordinary one,
// and keeps off the relays of the shunned routes wherever it can.
func (g *Graph) Cautious(to netip.Addr, shun []Route, letDowns int, wary bool) (Choice, bool) {
	first := walk{Graph: g, target: ShortOf(to), shun: shun, wary: wary, caution: 1 + cautionGrowth*float64(min(letDowns, mostLetDowns))}
	s := first
	choice, ok := s.run()
	if s.tooLong { // a cheap way has used up its hops, and may have hidden a dearer one that has not
		s = first
		s.fewest = make(map[identity.ShortID]int)
		choice, ok = s.run()
	}
	if ok && (wary || letDowns > 0) {
		choice.Cost = g.price(choice.Route, shun)
	}
	if h, hinted := g.hints.Get(s.target); hinted && g.env.Age(h.at) < hintLife && !choice.Mapped && g.passable(h.route) {
		if cost := g.price(h.route, shun); !ok || cost < choice.Cost {
			choice, ok = Choice{Route: h.route, Cost: cost, Sound: !g.Suspects(h.route)}, true
		}
	}
	if !ok || choice.Route[len(choice.Route)-1].ID.Address() != to {
		return Choice{}, false
	}
	return choice, true
}

func (g *Graph) usable(n *neighbor.Neighbor) bool {
	return n.Usable() && (!g.env.Tuning.RefuseOld || !n.Old())
}

// lately reports whether a neighbour that floods have shown is still in range. A flooded reply is a
// broadcast, which does not count as hearing it.
func (g *Graph) lately(n *neighbor.Neighbor) bool {
	v := g.Vertex(n.ID.Short())
	return v != nil && (n.HeardWithin(edgeLife) || g.env.Age(v.led) <= edgeLife)
}

func (g *Graph) passable(route Route) bool {
	first := g.neighbors.Get(route[0].ID)
	return first != nil && g.usable(first) && !slices.ContainsFunc(route, func(h Hop) bool { return g.ledger.Convicted(h.ID) })
}

// A label is the best way found to one node, or the best of one length.
type label struct {
	Hop
	doubt, untried float64 // of the node as a relay
	cost           float64
	hops           int
	mapped, sound  bool
	from           *label
	settled        bool
}

// A step is a way to a node that waits in the heap.
type step struct {
	cost float64
	to   *label
}

type steps []step

func (h steps) Len() int           { return len(h) }
func (h steps) Less(i, j int) bool { return h[i].cost < h[j].cost }
func (h steps) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *steps) Push(any)          {} // the caller has appended it, which spares an allocation
func (h *steps) Pop() any          { *h = (*h)[:len(*h)-1]; return nil }

// A walk is one run of Dijkstra's algorithm.
type walk struct {
	*Graph
	target  identity.ShortID
	shun    []Route
	wary    bool
	caution float64 // multiplies an untried relay's cost, and how long a flood's finding is believed
	open    steps
	tooLong bool
	// A walk that has fewest keeps labels for each length, and there notes the shortest that it has settled.
	// Any other keeps all under length 0.
	labels [proto.MaxHops + 1]map[identity.ShortID]*label
	fewest map[identity.ShortID]int
}

// outdone reports whether a cheaper way to a node is known that has no more hops.
func (w *walk) outdone(id identity.ShortID, hops int) bool {
	fewest, settled := w.fewest[id]
	return settled && fewest <= hops
}

func (w *walk) labelsAt(hops int) map[identity.ShortID]*label {
	if w.fewest == nil {
		hops = 0
	}
	if w.labels[hops] == nil {
		w.labels[hops] = make(map[identity.ShortID]*label)
	}
	return w.labels[hops]
}

func (w *walk) run() (Choice, bool) {
	self := &label{Hop: Hop{ID: w.env.ID}, mapped: true, sound: true}
	known := w.Map.Get(w.target) != nil || w.vertices.Has(w.target)
	for n := range w.neighbors.All() {
		id, lasting := n.ID.Short(), w.Map.Lasting(n.ID)
		relays := known && !n.Leaving && (lasting || (n.Confirmed() && w.Map.Get(id) != nil) || w.lately(n))
		if !w.usable(n) || (id != w.target && !relays) {
			continue
		}
		cost := w.ownCost(n)
		if !lasting {
			cost += n.Risk()
		}
		w.relax(self, Hop{n.Key, n.ID}, cost, w.Map.Get(id) != nil)
	}
	for len(w.open) > 0 {
		l := w.open[0].to
		heap.Pop(&w.open)
		switch {
		case l.settled || w.outdone(l.ID.Short(), l.hops):
		case l.ID.Short() == w.target:
			return l.choice(), true
		case l.hops == proto.MaxHops:
			w.tooLong = true
		default:
			l.settled = true
			if w.fewest != nil {
				w.fewest[l.ID.Short()] = l.hops
			}
			w.expand(l)
		}
	}
	return Choice{}, false
}

func (w *walk) expand(l *label) {
	id := l.ID.Short()
	if n := w.Map.Get(id); n != nil {
		for peer, cost := range w.Map.Peers(n) {
			if !w.current() && !w.wary { // the floods may be a cheat's
				cost += staleCost
			}
			w.relax(l, Hop{peer.Key, peer.ID}, cost, w.current())
		}
	}
	v := w.Vertex(id)
	for i := 0; v != nil && i < len(v.edges); i++ {
		e := v.edges[i]
		if age := w.env.Age(e.seen); !w.MapsLink(id, e.to) && age <= time.Duration(w.caution*float64(edgeLife)) && !w.isCut(id, e.to) && w.vertices.Has(e.to) {
			// The older the finding, the likelier that the link has gone since.
			w.relax(l, w.Vertex(e.to).Hop, e.cost+float64(age)/float64(edgeLife), false)
		}
	}
}

func (w *walk) relax(from *label, to Hop, cost float64, mapped bool) {
	id, labels := to.ID.Short(), w.labelsAt(from.hops+1)
	if w.outdone(id, from.hops+1) {
		return
	}
	l := labels[id]
	if l == nil {
		l = &label{Hop: to, cost: math.Inf(1), settled: to.ID == w.env.ID || w.ledger.Convicted(to.ID)}
		if id != w.target {
			l.doubt, l.untried = w.relayDoubt(to.ID, w.shun), w.caution*w.untried(to.ID)
			if w.wary { // the accusers may be the cheats
				l.untried = min(l.untried, w.caution*untriedCost)
			}
		}
		labels[id] = l
	}
	if l.settled || from.cost+cost >= l.cost {
		return
	}
	doubt := l.doubt + w.linkDoubt(from.ID.Short(), id)
	if from.hops == 0 && id == w.target && slices.ContainsFunc(w.shun, func(r Route) bool { return len(r) == 1 }) {
		doubt += shunnedCost
	}
	total := from.cost + l.untried + cost + doubt
	if w.wary {
		total += max(0, 1-cost) + (wariness-1)*doubt
	}
	if total < l.cost {
		l.cost, l.hops, l.from = total, from.hops+1, from
		l.mapped, l.sound = from.mapped && mapped, from.sound && (mapped || cost < poorLink) && doubt < poorLink
		w.open = append(w.open, step{total, l})
		heap.Push(&w.open, nil)
	}
}

func (l *label) choice() Choice {
	c := Choice{Route: make(Route, l.hops), Cost: l.cost, Mapped: l.mapped, Sound: l.sound}
	for ; l.hops > 0; l = l.from {
		c.Route[l.hops-1] = l.Hop
	}
	return c
}
