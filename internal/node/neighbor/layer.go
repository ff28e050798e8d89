// Package neighbor is the link layer: who is in range, the keys shared with each, and the frames
// that pass between them, on two-way links and one-way ones.
package neighbor

import (
	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/signer"
	"racsd/internal/proto"
	"racsd/internal/reputation"
)

// Upper is what the layer needs of the parts above it.
type Upper interface {
	// Deliver takes every message that is not the layer's own business.
	Deliver(env.Message)
	// Admit reports whether a node may take part, given the membership that it showed, if any.
	Admit(id identity.ID, membership []byte) bool
	// Advertise adds to a HELLO what the layer does not know.
	Advertise(*proto.Hello)

	Heard(*Neighbor)      // it sent a new HELLO
	Up(*Neighbor)         // its link has become usable
	Introduced(*Neighbor) // it has announced its abilities
	Failed(*Neighbor)     // the paths that lead through it are dead
	Silent(*Neighbor)     // it has stopped answering DATA, and is being probed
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
	upper      Upper
	abilities  proto.Ability
	listener   listener
	foreigners *foreigners
	handshakes *handshaker
	witnesses  *witnesses
	antenna    *antenna
	idleProbes env.Limiter
	surveyor   *surveyor
	carried    env.Moment // DATA last passed to or from any neighbour

	sealedWork, unsealedWork, errands *env.Share
}

// New returns a layer with no links. Attach must follow.
func New(e *env.Env, s *signer.Signer, ledger *reputation.Ledger) *Layer {
	l := &Layer{env: e, ledger: ledger, sealedWork: env.NewShare(e, workRate), unsealedWork: env.NewShare(e, workRate)}
	l.errands = env.NewShare(e, errandRate)
	l.Table, l.Radio, l.Intake = newTable(l), &Radio{Layer: l}, newIntake(l)
	l.Beacon, l.Prober, l.Twins = newBeacon(l, s), &Prober{Layer: l}, &Twins{env: e}
	l.listener, l.foreigners = listener{l}, newForeigners(e)
	l.handshakes, l.witnesses, l.antenna = newHandshaker(l), newWitnesses(l), newAntenna(l)
	l.surveyor, l.abilities = newSurveyor(l), proto.AbleStream
	return l
}

// Carrying reports whether DATA has lately passed to or from any neighbour.
func (l *Layer) Carrying() bool { return l.env.Age(l.carried) < l.env.Network.Round }

// Attach gives the layer the parts above it.
func (l *Layer) Attach(upper Upper) { l.upper = upper }

// SetRate takes the driver's figure for what a station's link carries, in bits a second.
func (l *Layer) SetRate(station env.Port, rate int64) {
	if n := l.Table.At(station); n != nil && rate > 0 {
		speed := &n.linkAt(station).speed
		speed.report(l.env, float64(rate))
		l.env.Mark(&l.Radio.find(station.Link).rated)
	}
}

// Heard counts a broadcast towards the load, once it is known to bear something authentic.
func (l *Layer) Heard(m env.Message) { l.env.Aired(ordinaryAirtime(l.env, len(m.Body))) }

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
		if !n.removeLinks(func(l *link) bool { return l.port.Link == id }) {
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
