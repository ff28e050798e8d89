package relay

import (
	"slices"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/pathkey"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
)

// Request takes a path's set-up on its way out.
func (t *Table) Request(m env.Message) {
	request, err := proto.DecodePathRequest(m.Body)
	if !t.Env.Decoded(err) {
		return
	}
	nodes, place := t.survey(request)
	previous := t.Links.Table.Get(m.Peer)
	claim := env.Via(nil, nodes[:place].Keys())
	hash := pathkey.HashOf(t.Env.NetworkID, m.Body)
	if !t.Env.Check(place > 0 && previous != nil && nodes[place-1].ID == m.Peer, env.DropUnexpected) ||
		!t.Env.Check(t.Docket.Admit(nodes[0].ID), env.DropBarred) ||
		!t.Env.Check(!t.byID.Has(hash.ID()), env.DropReplay) ||
		!t.Links.AffordErrand(neighbor.Paths, neighbor.Price(len(m.Body)), claim...) {
		return
	}
	pair, err := t.Env.Keys.Agree(request.Source)
	if !t.Env.Decoded(err) {
		return
	}
	p := newPath(t, hash, pair, nodes[0], previous)
	p.claim = claim
	if place == len(nodes)-1 {
		openEndpoint(p, request, nodes[:place])
	} else {
		openTransit(p, m.Body, nodes, place)
	}
}

// survey lists a path's nodes from the source on, and finds our place. That is 0 if we are not on
// it, or if it passes a node twice.
func (t *Table) survey(request proto.PathRequest) (nodes topology.Route, place int) {
	for i, key := range append([]identity.Key{request.Source}, request.Hops...) {
		if slices.ContainsFunc(nodes, func(h topology.Hop) bool { return h.Key == key }) {
			return nil, 0
		}
		nodes = append(nodes, topology.HopOf(key))
		if key == t.Env.Key {
			place = i
		}
	}
	return nodes, place
}

// Reply takes a path's set-up on its way back.
func (t *Table) Reply(m env.Message, reply proto.PathReply) {
	p, ok := t.byID.Get(reply.Path)
	if t.Env.Check(ok && p.transit != nil && p.transit.next.ID == m.Peer, env.DropNoPath) {
		p.transit.reply(reply)
	}
}
