// Package relay serves the paths that other nodes set up through this one, or to it.
package relay

import (
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/audit"
	"racsd/internal/node/directory"
	"racsd/internal/node/docket"
	"racsd/internal/node/env"
	"racsd/internal/node/host"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/outcome"
	"racsd/internal/node/queue"
	"racsd/internal/node/signer"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/reputation"
	"racsd/internal/support/lru"
)

const (
	maxPaths = 2048 // a gateway may have a thousand users, each replacing its path
	// relayingFor is how long after its last packet a path counts as in use.
	relayingFor = 30 * time.Second
)

// A Tester finds out whether a neighbour relays.
type Tester interface {
	// Burdens takes so many packets that a neighbour has had us relay, and reports whether it seems to relay none.
	Burdens(n *neighbor.Neighbor, packets int) (wanting bool)
}

// Parts are what relaying needs of the rest of the core.
type Parts struct {
	Env       *env.Env
	Post      env.Sink
	Signer    *signer.Signer
	Links     *neighbor.Layer
	Queue     *queue.Queue
	Ledger    *reputation.Ledger
	Auditor   *audit.Auditor
	Directory *directory.Directory
	Graph     *topology.Graph
	Host      *host.Host
	Outcomes  *outcome.Tracker
	Docket    *docket.Docket
	Tester    Tester
}

// A Table holds the paths, and finds the one that each message is for.
type Table struct {
	Parts
	byID    *env.FairMap[proto.PathID, *path]
	byLabel map[proto.Label]*path
	label   proto.Label
	direct  *lru.Map[identity.ID, *env.Limiter] // enquiries, by previous hop
	flows   *env.FairMap[flowKey, *numbers]
}

// New returns an empty table.
func New(parts Parts) *Table {
	return &Table{
		Parts: parts, byID: env.NewFairMap[proto.PathID, *path](maxPaths), byLabel: make(map[proto.Label]*path),
		direct: lru.New[identity.ID, *env.Limiter](proto.MaxHeard), flows: env.NewFairMap[flowKey, *numbers](maxPaths),
	}
}

func (t *Table) add(p *path) {
	t.label++
	for t.label < proto.FirstLabel || t.byLabel[t.label] != nil {
		t.label++
	}
	p.label, t.byLabel[t.label] = t.label, p
	if evicted, full := t.byID.Put(p.id, p, p.claim...); full {
		evicted.close()
	}
}

// fromSource returns the path with an ID, if m came from its previous hop.
func (t *Table) fromSource(m env.Message, id proto.PathID) *path {
	if p, ok := t.byID.Get(id); ok && p.previous.ID == m.Peer {
		return p
	}
	return nil
}

// fromAhead returns the path with an ID, if we relay it and m came from its next hop.
func (t *Table) fromAhead(m env.Message, id proto.PathID) *transit {
	p, ok := t.byID.Get(id)
	if t.Env.Check(ok && p.transit != nil && p.transit.next.ID == m.Peer && p.transit.watch != nil, env.DropNoPath) {
		return p.transit
	}
	return nil
}

// Data takes DATA from a neighbour.
func (t *Table) Data(m env.Message) {
	data := proto.Data(m.Body)
	p := t.byLabel[data.Label()]
	switch {
	case !t.Env.Check(p != nil && p.previous.ID == m.Peer, env.DropNoPath):
	case !t.Env.Check(len(data) <= maxData, env.DropTooBig):
	case p.transit != nil:
		p.transit.forward(data)
	default:
		p.endpoint.receive(data)
	}
}

// Progress takes a frequent END_ACK.
func (t *Table) Progress(m env.Message, ack proto.Progress) {
	if p := t.fromAhead(m, ack.Path); p != nil {
		p.progress(m, ack)
	}
}

// Round takes a signed END_ACK.
func (t *Table) Round(m env.Message, round proto.Round) {
	if p := t.fromAhead(m, round.Path); p != nil {
		p.round(m, round)
	}
}

// RouteError takes a ROUTE_ERROR.
func (t *Table) RouteError(m env.Message, e proto.RouteError) {
	if p := t.fromAhead(m, e.Path); p != nil {
		p.routeError(m, e)
	}
}

// Receipts takes a RECEIPT.
func (t *Table) Receipts(m env.Message, id proto.PathID, chain proto.Chain) {
	if p := t.fromAhead(m, id); p != nil {
		p.receipts(m, chain)
	}
}

// Enquiry takes a request for receipts.
func (t *Table) Enquiry(m env.Message) {
	q, err := proto.DecodeReceiptEnquiry(m.Body)
	if !t.Env.Decoded(err) {
		return
	}
	p := t.fromSource(m, q.Path)
	switch {
	case q.Form == proto.FormChain:
		if t.Env.Check(p != nil, env.DropNoPath) {
			p.enquiry(m, q.Number)
		}
	case !t.Env.Afford(lru.Touch(t.direct, m.Peer), audit.DirectRate):
	case p != nil:
		p.sendReceipt(0, nil)
	default:
		// We have forgotten the path, but to say nothing would be to refuse.
		if signed, ok := t.Signer.Receipt(proto.Receipt{Path: q.Path}); ok {
			t.Post.Unicast(m.Peer, proto.CodeReceipt, proto.Chain{signed}.Encode())
		}
	}
}

// Received is how many packets of a path came from a node, if it is our previous hop there.
func (t *Table) Received(id proto.PathID, from identity.ID) (uint32, bool) {
	if p := t.fromSource(env.Message{Peer: from}, id); p != nil {
		return p.received, true
	}
	return 0, false
}

// Failed ends the paths that depend on a neighbour.
func (t *Table) Failed(n *neighbor.Neighbor) {
	for _, p := range t.byID.All() {
		if p.previous == n && n.Gone() {
			p.close()
		} else if p.transit != nil && p.transit.next == n {
			p.transit.fail(false)
		}
	}
}

// Bar ends the paths from or to a node that has been convicted.
func (t *Table) Bar(id identity.ID) {
	for _, p := range t.byID.All() {
		if p.source.ID == id {
			p.close()
		} else if p.transit != nil && slices.ContainsFunc(p.transit.ahead, func(h topology.Hop) bool { return h.ID == id }) {
			p.transit.fail(false)
		}
	}
}

// Leave tells the source of every path that we relay to find another (§3.1).
func (t *Table) Leave() {
	for _, p := range t.byID.All() {
		if p.transit != nil {
			p.transit.fail(true)
		}
	}
}

// Relaying is the number of paths through this node that have lately carried traffic.
func (t *Table) Relaying() (count int) {
	for _, p := range t.byID.All() {
		if p.transit != nil && !p.transit.broken && t.Env.Age(p.used) < relayingFor {
			count++
		}
	}
	return count
}
