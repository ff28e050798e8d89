package linkmap

import (
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

// pruneGap is how soon the map follows a change in who is in range, or lets a record go.
const pruneGap = 10 * time.Second

// adjoins reports whether a node is a neighbour from which the map may hang.
func (m *Map) adjoins(id identity.ID) bool {
	n := m.Links.Table.Get(id)
	return n != nil && n.Can(proto.AbleMap)
}

// prune finds out which nodes can be reached, shares the room between them, and lets the rest go.
func (m *Map) prune() {
	m.stale = false
	m.Env.Mark(&m.pruned)
	before := m.reached
	for _, n := range before {
		n.parent, n.hops = nil, 0
	}
	m.reached = shareOut(m.walk())
	if len(m.reached) > MaxNodes {
		for _, n := range m.reached[MaxNodes:] {
			n.parent, n.hops = nil, 0
		}
		m.reached = m.reached[:MaxNodes]
	}

	changed := false
	for id, n := range m.adrift.All() {
		switch {
		case n.hops > 0:
			n.item.Renew() // our neighbours may have let it go
			m.adrift.Delete(id)
			m.grow()
			changed = true
		case m.Env.Age(n.lost) > adriftLife:
			m.adrift.Delete(id)
			delete(m.nodes, id)
		}
	}
	for _, n := range before {
		n.contested = n.contested && n.hops == 0
		if n.hops == 0 {
			m.setAdrift(n, env.ByID(m.Env.ID))
			changed = true
		}
	}
	if changed {
		m.Version++
		m.Disputes++
		m.Spreader.News(proto.TopicRecords)
	}
}

// walk visits the nodes that can be reached, breadth first, and hangs each from its parent.
func (m *Map) walk() []*Node {
	order := make([]*Node, 0, len(m.nodes))
	visit := func(n, parent *Node, hops int) {
		if m.admits(n.ID) {
			n.parent, n.hops, order = parent, hops, append(order, n)
		}
	}
	for neighbor := range m.Links.Table.All() {
		if n := m.nodes[neighbor.ID.Short()]; n != nil && n.ID == neighbor.ID && m.adjoins(n.ID) {
			visit(n, nil, 1)
		}
	}
	for next := 0; next < len(order) && order[next].hops < horizon; next++ {
		from := order[next]
		links := from.links.Value()
		for i := range links.Len() {
			id, _ := links.At(i)
			if n := m.nodes[id]; n != nil && n.hops == 0 && n != m.self && n.Lists(from.item.Subject) {
				visit(n, from, from.hops+1)
			}
		}
	}
	return order
}

// shareOut orders the nodes of a walk by their claim to room and to airtime. At every fork the branches
// take turns, so however many nodes a cheat hangs from itself, they push out and hold up only each other.
func shareOut(walk []*Node) []*Node {
	branches := make(map[*Node][][]*Node) // by the node that they hang from
	for _, n := range slices.Backward(walk) {
		branch := inTurn([]*Node{n}, branches[n])
		delete(branches, n)
		branches[n.parent] = append(branches[n.parent], branch)
	}
	return inTurn(nil, branches[nil])
}

func inTurn(order []*Node, branches [][]*Node) []*Node {
	slices.Reverse(branches)
	for turn := 0; len(branches) > 0; turn++ {
		for _, branch := range branches {
			order = append(order, branch[turn])
		}
		branches = slices.DeleteFunc(branches, func(branch []*Node) bool { return len(branch) == turn+1 })
	}
	return order
}
