// Package neighbor is the link layer: who is in range, the keys shared with each, and the frames
// that pass between them, on two-way links and one-way ones.
package neighbor

import (
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/signer"
	"racsd/internal/proto"
	"racsd/internal/reputation"
)

// Budgets for signature checks and key agreements.
var (
	neighborWork = env.Rate{Every: 20 * time.Millisecond, Burst: 150}
	reservedWork = env.Rate{Every: 2 * time.Second, Burst: 6}
	strangerWork = env.Rate{Every: 20 * time.Millisecond, Burst: 150} // for all of them together
)

// Hooks are how the layer calls the parts above it.
type Hooks struct {
	// Deliver takes every message that is not the layer's own business.
	Deliver env.Sink
	// Admit reports whether a node may take part, given the membership that it showed, if any.
	Admit func(id identity.ID, membership []byte) bool
	// Advertise adds to a HELLO what the layer does not know.
	Advertise func(*proto.Hello)

	Heard  func(*Neighbor) // it sent a new HELLO
	Up     func(*Neighbor) // its link has become usable
	Failed func(*Neighbor) // the paths that lead through it are dead
	Silent func(*Neighbor) // it has stopped answering DATA, and is being probed
}

// A Layer wires the link layer's parts together.
type Layer struct {
	Table  *Table
	Radio  *Radio
	Intake *Intake
	Beacon *Beacon
	Prober *Prober
	Twins  *Twins

	env        *env.Env
	ledger     *reputation.Ledger
	hooks      Hooks
	listener   listener
	foreigners *foreigners
	handshakes *handshaker
	witnesses  *witnesses
	antenna    *antenna
	strangers  env.Limiter
}

// New returns a layer with no links.
func New(e *env.Env, s *signer.Signer, ledger *reputation.Ledger, hooks Hooks) *Layer {
	l := &Layer{env: e, ledger: ledger, hooks: hooks}
	l.Table, l.Radio, l.Intake = newTable(l), &Radio{Layer: l}, newIntake(l)
	l.Beacon, l.Prober, l.Twins = newBeacon(l, s), &Prober{Layer: l}, &Twins{env: e}
	l.listener, l.foreigners = listener{l}, newForeigners(e)
	l.handshakes, l.witnesses, l.antenna = newHandshaker(l), newWitnesses(l), newAntenna(l)
	return l
}

// SetLink takes a link that has come up or changed.
func (l *Layer) SetLink(link env.Link) {
	if link.MTU < proto.MinFrame {
		l.RemoveLink(link.ID)
		return
	}
	link.MTU = min(link.MTU, proto.MaxFrame)
	if l.Radio.set(link) {
		for n := range l.Table.All() {
			n.fitMTU()
		}
		l.Beacon.hurry()
		l.antenna.start()
	}
}

// RemoveLink forgets a link and the neighbours that only it reached.
func (l *Layer) RemoveLink(id env.LinkID) {
	l.Radio.remove(id)
	l.antenna.start()
	for n := range l.Table.All() {
		if n.port.Link == id && !n.switchPort() {
			l.Table.Remove(n, "its interface went away")
		}
	}
}

// Send is the layer's outbound sink.
func (l *Layer) Send(m env.Message) {
	if m.Peer.IsZero() {
		l.Radio.broadcast(m)
	} else if n := l.Table.Get(m.Peer); l.env.Check(n != nil, env.DropLinkDown) {
		n.send(m.Code, m.Body)
	}
}

// AffordReserved is Afford for a message that has a small reserve of its own, such as a path's
// receipt. Whoever sends much through a neighbour can empty that neighbour's budget, but not this.
// The reserves of paths that others set up have a common cap, since those may be many.
func (l *Layer) AffordReserved(m env.Message, reserve *env.Limiter, ours bool) bool {
	n := l.Table.Get(m.Peer)
	return (l.env.Allow(reserve, reservedWork) && (ours || (n != nil && l.env.Allow(&n.reserveWork, neighborWork)))) || l.Afford(m)
}

// Afford spends one costly operation from the budget of a message's sender. Anyone can put a
// neighbour's address on a broadcast, so that never draws on the budget of its sealed messages.
func (l *Layer) Afford(m env.Message) bool {
	if n := l.Table.Get(m.Peer); n != nil {
		return l.env.Afford(&n.sealedWork, neighborWork)
	}
	if n := l.Table.At(m.From); n != nil && n.settled() {
		return l.env.Afford(&n.broadcastWork, neighborWork)
	}
	return l.env.Afford(&l.strangers, strangerWork)
}
