package report

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"racsd/internal/identity"
	"racsd/internal/meshmap"
	"racsd/internal/view"
)

// drawMap joins what all the observers ever knew. The paths shown in use are the last ones.
func drawMap(t *Trial, findings []Finding) meshmap.Map {
	nodes, links := map[identity.ID]view.Vertex{}, map[[2]identity.ID]view.Edge{}
	lastRoutes := map[identity.ID][][]identity.ID{}
	for e, s := range t.samples {
		for _, v := range s.Nodes {
			nodes[v.ID] = view.Vertex{Node: view.Node{ID: v.ID, Name: t.names[v.ID]}, Standing: view.Good, Position: cmp.Or(v.Position, nodes[v.ID].Position)}
		}
		for _, l := range s.Links {
			links[[2]identity.ID{l.From, l.To}] = view.Edge{SuspectedLink: view.SuspectedLink{From: l.From, To: l.To}}
		}
		if len(s.Routes) > 0 {
			lastRoutes[e.observer] = nil
		}
		for _, route := range s.Routes {
			lastRoutes[e.observer] = append(lastRoutes[e.observer], append([]identity.ID{e.observer}, route...))
		}
	}
	edges := slices.Collect(maps.Values(links))
	for _, path := range slices.Concat(slices.Collect(maps.Values(lastRoutes))...) {
		for i := 1; i < len(path); i++ {
			edges = append(edges, view.Edge{SuspectedLink: view.SuspectedLink{From: path[i-1], To: path[i]}, Active: true})
		}
	}
	for c := range complaints(t) {
		edges = append(edges, view.Edge{SuspectedLink: view.SuspectedLink{From: c.from, To: c.to, Suspicion: math.Inf(1)}})
	}
	var suspects []identity.ID
	for _, f := range findings {
		v := view.Vertex{Node: view.Node{ID: f.Node, Name: t.names[f.Node]}, Standing: view.Standing(f.Mark), Position: nodes[f.Node].Position}
		if f.Mark == meshmap.Suspect {
			v.Standing, suspects = view.Good, append(suspects, f.Node)
		}
		nodes[f.Node] = v
	}
	sorted := slices.SortedFunc(maps.Values(nodes), func(a, b view.Vertex) int { return a.ID.Compare(b.ID) })
	return meshmap.Draw(view.Topology{Nodes: sorted, Links: edges}, suspects)
}
