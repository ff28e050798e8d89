// Package topology is what a source knows of the mesh beyond its neighbours, how far it trusts
// each link, and the choice of routes over that.
package topology

import (
	"iter"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
	"racsd/internal/reputation"
)

const (
	maxVertices               = 1024
	maxEdges                  = 32 // of one vertex
	edgeLife, crowdedEdgeLife = 30 * time.Second, 2 * time.Second
	// edgeFresh is the age up to which an edge is used without asking the network again.
	edgeFresh   = 6 * time.Second
	provenLife  = 10 * time.Minute
	leavingLife = 30 * time.Second
	// entryShare of a link's blame also falls on the link into the unproven stretch before it.
	entryShare = 1.0 / 8
)

// A Hop is a node on a route.
type Hop struct {
	Key identity.Key
	ID  identity.ID
}

// HopOf returns the hop with a key.
func HopOf(key identity.Key) Hop { return Hop{key, key.ID()} }

// A Route runs from the first hop to the destination.
type Route []Hop

// Relays is the route without its destination.
func (r Route) Relays() Route { return r[:len(r)-1] }

// Has reports whether the route passes a node.
func (r Route) Has(id identity.ID) bool {
	return slices.ContainsFunc(r, func(h Hop) bool { return h.ID == id })
}

// IDs lists the hops.
func (r Route) IDs() []identity.ID {
	ids := make([]identity.ID, len(r))
	for i, h := range r {
		ids[i] = h.ID
	}
	return ids
}

// Keys lists the hops' keys.
func (r Route) Keys() []identity.Key {
	keys := make([]identity.Key, len(r))
	for i, h := range r {
		keys[i] = h.Key
	}
	return keys
}

// A Vertex is a node that we have learned of.
type Vertex struct {
	Hop
	proto.Attributes
	edges           []edge
	proven, leaving env.Moment
}

type edge struct {
	to   identity.ShortID
	cost float64
	seen env.Moment
}

// A Graph is one source's map.
type Graph struct {
	Suspicion *Suspicion

	env       *env.Env
	neighbors *neighbor.Table
	ledger    *reputation.Ledger
	vertices  *lru.Map[identity.ShortID, *Vertex]
}

// New returns an empty map.
func New(e *env.Env, neighbors *neighbor.Table, ledger *reputation.Ledger) *Graph {
	return &Graph{newSuspicion(&e.Clock), e, neighbors, ledger, lru.New[identity.ShortID, *Vertex](maxVertices)}
}

// Vertex returns what is known of a node, or nil.
func (g *Graph) Vertex(id identity.ShortID) *Vertex {
	v, _ := g.vertices.Get(id)
	return v
}

// Vertices yields all that are known.
func (g *Graph) Vertices() iter.Seq2[identity.ShortID, *Vertex] { return g.vertices.All() }

// Edges yields the links that are believed to lead from a node, with their cost.
func (g *Graph) Edges(v *Vertex) iter.Seq2[*Vertex, float64] {
	return func(yield func(*Vertex, float64) bool) {
		for _, e := range v.edges {
			if to := g.Vertex(e.to); to != nil && g.env.Age(e.seen) < edgeLife && !yield(to, e.cost) {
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

// Learn records a route from us. If it comes from a reply, cost(i) is that of the link into hop i.
func (g *Graph) Learn(route Route, cost func(i int) float64) {
	from := g.touch(route[0])
	for i := 1; i < len(route); i++ {
		to := g.touch(route[i])
		e := from.edge(to.ID.Short())
		if e == nil {
			if len(from.edges) == maxEdges {
				from.edges = slices.Delete(from.edges, 0, 1)
			}
			from.edges = append(from.edges, edge{to: to.ID.Short(), cost: 1})
			e = &from.edges[len(from.edges)-1]
		}
		if cost != nil {
			e.cost = max(1, cost(i))
			from.leaving = env.Moment{} // it passed the request on, so it is back
		}
		g.env.Mark(&e.seen)
		from = to
	}
}

func (v *Vertex) edge(to identity.ShortID) *edge {
	for i := range v.edges {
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
		g.env.Mark(&g.Vertex(h.ID.Short()).proven)
		g.Suspicion.relieve(h.ID.Short())
	}
}

// Proven reports whether a node has lately relayed our traffic.
func (g *Graph) Proven(id identity.ID) bool {
	v := g.Vertex(id.Short())
	return v != nil && g.env.Age(v.proven) < provenLife
}

// Leaving records that a node will not relay for now.
func (g *Graph) Leaving(h Hop) { g.env.Mark(&g.touch(h).leaving) }

// Ends returns the two ends of the link into hop i.
func (g *Graph) Ends(route Route, i int) (from, to identity.ID) {
	if i == 0 {
		return g.env.ID, route[0].ID
	}
	return route[i-1].ID, route[i].ID
}

// Blame suspects the link into hop i. Keys are free, so one cheat may stand for a whole stretch of
// unproven nodes: the link that leads into the stretch is suspected too.
func (g *Graph) Blame(route Route, i int, weight float64) {
	from, to := g.Ends(route, i)
	g.Suspicion.blame(from.Short(), to.Short(), weight)
	entry := i
	for entry > 0 && !g.Proven(route[entry-1].ID) {
		entry--
	}
	if entry < i {
		from, to = g.Ends(route, entry)
		key := linkOf(from.Short(), to.Short())
		g.Suspicion.set(key, g.Suspicion.of(key)+weight*entryShare)
	}
}

// Cut forgets the link into hop i, until a reply shows it again. It returns how long ago the link
// was last shown.
func (g *Graph) Cut(route Route, i int) time.Duration {
	from, to := g.Ends(route, i)
	v := g.Vertex(from.Short())
	if v == nil || v.edge(to.Short()) == nil {
		return env.Never
	}
	age := g.env.Age(v.edge(to.Short()).seen)
	v.edges = slices.DeleteFunc(v.edges, func(e edge) bool { return e.to == to.Short() })
	return age
}
