// Package flow is the source's side of routing: for each destination it finds a path, sends on it,
// watches its END_ACKs, and moves when they fall short. Only the source ever reroutes.
package flow

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/audit"
	"racsd/internal/node/directory"
	"racsd/internal/node/discovery"
	"racsd/internal/node/env"
	"racsd/internal/node/host"
	"racsd/internal/node/naming"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/outcome"
	"racsd/internal/node/queue"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/reputation"
	"racsd/internal/support/lru"
	"racsd/internal/view"
)

const maxFlows = 1024

// hurryRate bounds the searches that new links may bring forward.
var hurryRate = env.Rate{Every: time.Second, Burst: 8}

// Parts are what a source needs of the rest of the core.
type Parts struct {
	Env       *env.Env
	Post      env.Sink
	Links     *neighbor.Layer
	Queue     *queue.Queue
	Ledger    *reputation.Ledger
	Auditor   *audit.Auditor
	Directory *directory.Directory
	Graph     *topology.Graph
	Finder    *discovery.Finder
	Host      *host.Host
	Outcomes  *outcome.Tracker
	Names     *naming.Book
}

// A Table holds the flows, one for each mesh address that we send to.
type Table struct {
	Parts
	flows           *lru.Map[netip.Addr, *flow]
	paths           map[proto.PathID]*path
	handovers       map[netip.Prefix]*handover
	diagnostics     int
	hurries, setUps env.Limiter
}

// New returns an empty table.
func New(parts Parts) *Table {
	t := &Table{Parts: parts, flows: lru.New[netip.Addr, *flow](maxFlows), paths: make(map[proto.PathID]*path), handovers: make(map[netip.Prefix]*handover)}
	t.Outcomes.Attach(t)
	return t
}

// Send is the start of a packet's journey.
func (t *Table) Send(packet []byte) {
	from, to, ok := host.Addresses(packet)
	switch {
	case !t.Env.Check(ok, env.DropBadPacket):
	case !to.IsGlobalUnicast():
		// The kernel's own chatter on the interface, such as router solicitations.
	case len(packet) > proto.MaxPacket:
		t.Host.Reject(packet, env.DropTooBig)
	case !t.Outcomes.Admit(t.Env.ID, from, to):
		t.Host.Reject(packet, env.DropAddress)
	default:
		f := t.flowTo(t.resolve(to))
		if f == nil {
			t.Host.Reject(packet, env.DropUnreachable)
		} else if b := t.Env.Buffer(proto.CodeData, nil); b != nil {
			f.number++
			b.Bytes, b.Born = append(binary.BigEndian.AppendUint16(b.Bytes, f.number), packet...), t.Env.Now
			t.Env.Count.PacketsSent++
			t.Outcomes.Sent(f.to, from, to)
			f.send(b)
		}
	}
}

// flowTo returns the flow to a mesh address, starting one if need be, or nil.
func (t *Table) flowTo(to netip.Addr) *flow {
	if f, ok := t.flows.Get(to); ok {
		return f
	}
	if !identity.MeshPrefix.Contains(to) || to == t.Env.ID.Address() || (t.flows.Full() && !t.evict()) {
		return nil
	}
	f := newFlow(t, to)
	t.flows.Put(to, f)
	return f
}

// evict closes the oldest flow that is idle or has never worked, so that a scan of the mesh's
// prefix cannot push out one that is in use.
func (t *Table) evict() bool {
	for _, f := range t.flows.All() {
		if t.Env.Age(f.wanted) > t.holdLife() || f.destination.IsZero() {
			f.close()
			return true
		}
	}
	return false
}

// own returns one of our paths, if m came from its first hop.
func (t *Table) own(m env.Message, id proto.PathID) *path {
	if p := t.paths[id]; p != nil && p.first.ID == m.Peer {
		return p
	}
	return nil
}

// Reply takes the answer to a path's set-up, and reports whether the path is ours.
func (t *Table) Reply(m env.Message, reply proto.PathReply) bool {
	p := t.own(m, reply.Path)
	if p != nil && t.Env.Check(p.state == opening, env.DropUnexpected) {
		p.reply(reply)
	}
	return p != nil
}

// established is own, for a path that has been set up.
func (t *Table) established(m env.Message, id proto.PathID) *path {
	if p := t.own(m, id); p != nil && p.watch != nil {
		return p
	}
	return nil
}

// Progress takes a frequent END_ACK, and reports whether the path is ours.
func (t *Table) Progress(m env.Message, ack proto.Progress) bool {
	p := t.established(m, ack.Path)
	if p != nil {
		p.progress(m.Body, ack)
	}
	return p != nil
}

// Round takes a signed END_ACK, and reports whether the path is ours.
func (t *Table) Round(m env.Message, round proto.Round) bool {
	p := t.established(m, round.Path)
	if p != nil {
		p.round(m, round)
	}
	return p != nil
}

// RouteError takes a ROUTE_ERROR, and reports whether the path is ours.
func (t *Table) RouteError(m env.Message, e proto.RouteError) bool {
	p := t.established(m, e.Path)
	if p != nil {
		p.routeError(m, e)
	}
	return p != nil
}

// Receipts takes a RECEIPT, and reports whether the path is ours.
func (t *Table) Receipts(m env.Message, id proto.PathID, chain proto.Chain) bool {
	p := t.established(m, id)
	if p != nil {
		p.inquiry.receipts(m, chain)
	}
	return p != nil
}

// Found says that discovery has learned a route.
func (t *Table) Found(route topology.Route) {
	if f, ok := t.flows.Get(route[len(route)-1].ID.Address()); ok {
		f.search.found(route)
	}
}

// LinkUp says that a neighbour has become usable, so that searches need not sit out their back-off.
// In a crowd one more opens no new way, and among movers they come all the time.
func (t *Table) LinkUp(n *neighbor.Neighbor) {
	for to, f := range t.flows.All() {
		if f.active == nil && (to == n.ID.Address() || (!t.Links.Table.Crowded() && t.Env.Spare(&t.hurries, hurryRate))) {
			f.search.hurry()
		}
	}
}

// Failed gives up the paths that begin with a neighbour.
func (t *Table) Failed(n *neighbor.Neighbor) {
	t.abandon(func(p *path) bool { return p.first == n }, "the link to its first hop failed")
}

// Bar gives up the paths that pass a node which is no longer trusted, or end at a convicted one.
func (t *Table) Bar(id identity.ID) {
	convicted := t.Ledger.Convicted(id)
	t.abandon(func(p *path) bool { return p.route.Relays().Has(id) || (convicted && p.route.Has(id)) }, "a node on it is blacklisted")
}

func (t *Table) abandon(affected func(*path) bool, why string) {
	for _, f := range t.flows.All() {
		// The active path goes last, so that a doomed spare is not promoted in its place.
		for _, p := range append(slices.Clone(f.search.attempts), f.spare, f.active) {
			if p != nil && p.state != retired && affected(p) {
				f.lose(p, why)
			}
		}
	}
}

// Routes lists the active and spare paths.
func (t *Table) Routes() []view.Route {
	routes := []view.Route{}
	for _, f := range t.flows.All() {
		for _, p := range []*path{f.active, f.spare} {
			if p != nil {
				routes = append(routes, view.Route{
					Destination: f.destination, Name: t.Names.Node(f.destination).Name, Path: p.route.IDs(), Active: p == f.active,
					Cost: t.Graph.Price(p.route), RTT: view.Milliseconds(p.monitor.rtt.Smoothed),
					Sent: uint64(p.packets), Delivered: uint64(p.confirmed), Age: t.Env.Since(p.began).Seconds(),
				})
			}
		}
	}
	slices.SortStableFunc(routes, func(a, b view.Route) int { return a.Destination.Compare(b.Destination) })
	return routes
}
