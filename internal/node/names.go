package node

import (
	"cmp"
	"maps"
	"slices"

	"racsd/internal/identity"
	"racsd/internal/view"
)

// names puts names to IDs: the operator's word first, then the authority's, then the node's own.
type names struct {
	*parts
	configured map[identity.ID]string
}

func (n *names) configure(peers []Peer) {
	n.configured = make(map[identity.ID]string)
	for _, peer := range peers {
		n.configured[peer.ID] = peer.Name
	}
}

func (n *names) node(id identity.ID) view.Node {
	var declared string
	if id == n.env.ID {
		declared = n.env.Attributes.Name
	} else if neighbor := n.links.Table.Get(id); neighbor != nil && neighbor.Name != "" {
		declared = neighbor.Name
	} else if v := n.graph.Vertex(id.Short()); v != nil && v.ID == id {
		declared = v.Name
	}
	certificate, _ := n.directory.Certificate(id)
	conviction, _ := n.docket.Conviction(id)
	return view.Node{ID: id, Address: id.Address(), Name: cmp.Or(n.configured[id], certificate.Name, declared, conviction.Name)}
}

// judged lists the nodes on which we hold any opinion, or that are in range.
func (n *names) judged() []identity.ID {
	ids := slices.Concat(n.ledger.IDs(), n.docket.Culprits())
	for neighbor := range n.links.Table.All() {
		ids = append(ids, neighbor.ID)
	}
	for id, certificate := range n.directory.Certificates() {
		if certificate.Revoked {
			ids = append(ids, id)
		}
	}
	return sorted(slices.DeleteFunc(ids, func(id identity.ID) bool { return id == n.env.ID }))
}

// all lists every node that we know of.
func (n *names) all() []identity.ID {
	ids := slices.AppendSeq(append(n.judged(), n.env.ID), maps.Keys(n.configured))
	for id := range n.directory.Certificates() {
		ids = append(ids, id)
	}
	for _, v := range mapOf(n.parts).Nodes {
		ids = append(ids, v.ID)
	}
	for _, v := range n.graph.Vertices() {
		ids = append(ids, v.ID)
	}
	return sorted(ids)
}

func sorted(ids []identity.ID) []identity.ID {
	slices.SortFunc(ids, identity.ID.Compare)
	return slices.Compact(ids)
}
