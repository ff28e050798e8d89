// Package topology chooses a source's routes. It draws on the link map, on what floods have just
// found and on the way by which a peer reached us, and prices all by what our own traffic has taught.
package topology

import (
	"iter"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/linkmap"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
	"racsd/internal/reputation"
	"racsd/internal/support/lru"
)

const (
	maxVertices = 1024
	maxEdges    = 32 // of one vertex
	// A link that is not on the map may not last. It is used for edgeLife after a flood or a path has
	// shown it, and drawn for the operator for drawnLife.
	edgeLife, drawnLife = 2500 * time.Millisecond, 30 * time.Second
	hintLife            = 30 * time.Second
	// cutLife is how long a link that has failed us is given for the map to catch up.
	cutLife     = 30 * time.Second
	provenLife  = 10 * time.Minute
	leavingLife = 30 * time.Second
	// entryShare of a link's blame also falls on the unproven stretch before it.
	entryShare = 1.0 / 8
)

// A Vertex is a node that a flood or a path has shown us.
type Vertex struct {
	Hop
	proto.Attributes
	edges []edge
	led   env.Moment // when it was last the first hop of a route that we learned
}

type edge struct {
	to   identity.ShortID
	cost float64
	seen env.Moment
}

// An experience is what a node has done with our own traffic.
type experience struct{ proven, passed, leaving env.Moment }

// A hint is the way back to a node that reached us. Only that node vouches for it.
type hint struct {
	route Route
	at    env.Moment
}

// A Graph is what one source knows of the mesh.
type Graph struct {
	Map       *linkmap.Map
	Suspicion *Suspicion

	env         *env.Env
	neighbors   *neighbor.Table
	ledger      *reputation.Ledger
	vertices    *lru.Map[identity.ShortID, *Vertex]
	experiences *lru.Map[identity.ShortID, *experience]
	cuts        *lru.Map[suspect, env.Moment]
	hints       *env.FairMap[identity.ShortID, hint]
}

// New returns a Graph that knows only the map.
func New(e *env.Env, neighbors *neighbor.Table, ledger *reputation.Ledger, m *linkmap.Map) *Graph {
	return &Graph{
		Map: m, Suspicion: newSuspicion(&e.Clock), env: e, neighbors: neighbors, ledger: ledger,
		vertices: lru.New[identity.ShortID, *Vertex](maxVertices), experiences: lru.New[identity.ShortID, *experience](maxVertices),
		cuts: lru.New[suspect, env.Moment](maxSuspects), hints: env.NewFairMap[identity.ShortID, hint](maxVertices),
	}
}

// Vertex returns what floods and paths have shown of a node, or nil.
func (g *Graph) Vertex(id identity.ShortID) *Vertex {
	v, _ := g.vertices.Get(id)
	return v
}

// Vertices yields all that they have shown.
func (g *Graph) Vertices() iter.Seq2[identity.ShortID, *Vertex] { return g.vertices.All() }

// Edges yields the links from a node that they have lately shown, with their cost.
func (g *Graph) Edges(v *Vertex) iter.Seq2[*Vertex, float64] {
	return func(yield func(*Vertex, float64) bool) {
		for _, e := range v.edges {
			if to := g.Vertex(e.to); to != nil && g.env.Age(e.seen) < drawnLife && !yield(to, e.cost) {
				return
			}
		}
	}
}

func (g *Graph) touch(h Hop) *Vertex {
	v := g.Vertex(h.ID.Short())
	if v == nil || v.Key != h.Key {
		v = &Vertex{Hop: h}
	}
	g.vertices.Put(h.ID.Short(), v)
	return v
}

// Describe records what a node has said of itself.
func (g *Graph) Describe(h Hop, a proto.Attributes) { g.touch(h).Attributes = a }

// Learn records a route from us that every hop has attested. If it comes from a reply, cost(i) is
// that of the link into hop i.
func (g *Graph) Learn(route Route, cost func(i int) float64) {
	from := g.touch(route[0])
	g.env.Mark(&from.led)
	for i := 1; i < len(route); i++ {
		to := g.touch(route[i])
		e := from.edge(to.ID.Short())
		if e == nil {
			if len(from.edges) == maxEdges {
				from.edges = slices.Delete(from.edges, 0, 1)
			}
			listed, _ := g.Map.Cost(from.ID.Short(), to.ID.Short())
			from.edges = append(from.edges, edge{to: to.ID.Short(), cost: max(1, listed)})
			e = &from.edges[len(from.edges)-1]
		}
		if cost != nil {
			e.cost = max(1, cost(i))
			if x, ok := g.experiences.Get(from.ID.Short()); ok {
				x.leaving = env.Moment{} // it passed the request on, so it is back
			}
		}
		g.env.Mark(&e.seen)
		g.cuts.Delete(linkOf(from.ID.Short(), e.to))
		from = to
	}
}

// Hint records the reverse of a path that has reached us, and what its source says of itself. Nobody
// has attested its hops, so it serves only as a way to that source.
func (g *Graph) Hint(back Route, a proto.Attributes) {
	h, claim := hint{route: back}, make([]env.Claimant, len(back))
	for i, hop := range back {
		claim[i] = env.ByID(hop.ID)
	}
	source := back[len(back)-1]
	g.env.Mark(&h.at)
	g.hints.Put(source.ID.Short(), h, claim...)
	g.Describe(source, a)
}

func (v *Vertex) edge(to identity.ShortID) *edge {
	for i := 0; v != nil && i < len(v.edges); i++ {
		if v.edges[i].to == to {
			return &v.edges[i]
		}
	}
	return nil
}

// Proved records that a route is delivering our traffic.
func (g *Graph) Proved(route Route) {
	g.Learn(route, nil)
	for _, h := range route.Relays() {
		g.Passed(h)
		g.env.Mark(&lru.Touch(g.experiences, h.ID.Short()).proven)
		g.Suspicion.relieve(h.ID.Short())
	}
}

// Passed records that the hop after a relay has signed for our packets. The two may collude, so that
// lowers no suspicion: it only makes the relay a better bet than one that we have never tried.
func (g *Graph) Passed(h Hop) { g.env.Mark(&lru.Touch(g.experiences, h.ID.Short()).passed) }

// Proven reports whether a node has lately relayed our traffic.
func (g *Graph) Proven(id identity.ID) bool {
	x, ok := g.experiences.Get(id.Short())
	return ok && g.env.Age(x.proven) < provenLife
}

// Leaving records that a node will not relay for now.
func (g *Graph) Leaving(h Hop) { g.env.Mark(&lru.Touch(g.experiences, h.ID.Short()).leaving) }

// leaving goes by the node's record or by what it told us, whichever is newer.
func (g *Graph) leaving(id identity.ShortID) bool {
	told, shown := env.Never, env.Never
	if x, ok := g.experiences.Get(id); ok {
		told = g.env.Age(x.leaving)
	}
	if n := g.Map.Get(id); n != nil {
		if shown = g.env.Age(n.Arrived); n.Leaving {
			return true
		}
	}
	return told < min(leavingLife, shown)
}

// Ends returns the two ends of the link into hop i.
func (g *Graph) Ends(route Route, i int) (from, to identity.ID) {
	if i == 0 {
		return g.env.ID, route[0].ID
	}
	return route[i-1].ID, route[i].ID
}

// Blame suspects the link into hop i. Nobody can tell which end is at fault, so each gets half; but one
// that has fallen silent gets more, and one that never agreed to the link nothing. Keys are free, so one
// cheat may stand for a whole stretch of unproven nodes: the way into that stretch is suspected too,
// and so are the untried relays beyond, whose cheap links may have been the lure.
func (g *Graph) Blame(route Route, i int, weight float64) {
	s := g.Suspicion
	from, to := g.Ends(route, i)
	s.raise(linkOf(from.Short(), to.Short()), weight, 1)
	near := 0.5
	if weight == WentDark {
		near = 0.25 // which keeps the far end short of Heavy, in case the near one hides its answer
	}
	s.raise(suspect{high: from.Short()}, weight*near, min(1, weight/WentDark))
	if _, attested := g.linkCost(from, to); attested {
		s.raise(suspect{high: to.Short()}, weight*(1-near), min(1, weight/WentDark))
	}
	for _, beyond := range route.Relays()[min(i+1, len(route)-1):] {
		if weight >= WentDark && g.untried(beyond.ID) > 0 {
			s.raise(suspect{high: beyond.ID.Short()}, weight*entryShare, entryShare)
		}
	}
	entry := i
	for ; entry > 0 && !g.Proven(route[entry-1].ID); entry-- {
		if id := route[entry-1].ID.Short(); entry < i && g.Map.Get(id) != nil {
			s.raise(suspect{high: id}, weight*entryShare/2, entryShare)
		}
	}
	if entry < i {
		from, to = g.Ends(route, entry)
		s.raise(linkOf(from.Short(), to.Short()), weight*entryShare, 0)
	}
}

// Cut sets the link into hop i aside, until a reply or a path shows it again. It returns how long ago
// one last did.
func (g *Graph) Cut(route Route, i int) time.Duration {
	from, to := g.Ends(route, i)
	target := route[len(route)-1].ID.Short()
	if h, ok := g.hints.Get(target); ok && slices.Equal(h.route, route) {
		g.hints.Delete(target)
	}
	if i == 0 {
		return env.Never // the link layer knows best
	}
	var now env.Moment
	g.env.Mark(&now)
	g.cuts.Put(linkOf(from.Short(), to.Short()), now)
	if e := g.Vertex(from.Short()).edge(to.Short()); e != nil {
		return g.env.Age(e.seen)
	}
	return env.Never
}

func (g *Graph) isCut(from, to identity.ShortID) bool {
	at, ok := g.cuts.Get(linkOf(from, to))
	return ok && g.env.Age(at) < cutLife
}
