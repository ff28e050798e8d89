package neighbor

import (
	"time"
	"unique"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	// deafAfter is how many HELLOs in a row must leave us out before the link counts as one-way.
	deafAfter = 3
	// A HELLO vouches for the link if it lists one of our last listedDepth, and a HELLO_ACK if it
	// answers one of our last answeredDepth.
	listedDepth, answeredDepth = 8, 3
	// secondLinkGap is how soon the same HELLO must come on a second link.
	secondLinkGap = time.Second
)

var helloWork = env.Rate{Every: 50 * time.Millisecond, Burst: 16}

// A listener takes in the HELLOs and HELLO_ACKs of others (§3). What it learns is kept in each Neighbor.
type listener struct{ *Layer }

// check does what HELLO and HELLO_ACK share. It returns the sender, or nil if the message is dropped.
func (l listener) check(a arrival, kind identity.Kind, m *proto.Hello, statement []byte) *Neighbor {
	e := l.env
	id := m.Signer.ID()
	n := l.Table.Get(id)
	budget, rate := &l.strangers, strangerWork
	if n != nil && n.settled() && n.at(a.from) {
		budget, rate = &n.helloWork, helloWork
	}
	switch {
	case !e.Check(!l.ledger.Convicted(id), env.DropBarred):
	case !e.Afford(budget, rate) || !e.Verify(m.Signer, kind, statement):
	case m.Signer == e.Key:
		l.Twins.Saw(m.Boot, uint64(m.Time))
	case !e.Check(l.hooks.Admit(id, m.Membership), env.DropBarred):
	case n == nil:
		return l.Table.add(m.Signer, a.port(), claimHeard)
	case n.current != nil && m.Boot != n.boot:
		l.handshakes.start(n) // a restart or a replay: only a handshake can tell
	case !n.gone:
		return n
	}
	return nil
}

func (l listener) receive(a arrival, statement []byte) {
	m, err := proto.DecodeHelloFor(statement, l.env.ID)
	if !l.env.Decoded(err) || (m.Signer == l.env.Key && m.Boot == l.env.Boot) {
		return
	}
	if m.Network != l.env.Network {
		l.env.Drop(env.DropNetwork)
		l.foreigners.heard(statement)
		return
	}
	if n := l.Table.Get(m.Signer.ID()); n != nil && !n.Hellos.isNew(m.Ref()) {
		l.repeated(n, a.from, statement)
		return
	}
	n := l.check(a, identity.KindHello, &m, statement)
	if n == nil {
		return
	}
	first := n.Hellos.Len() == 0
	keep := min(evidence.Window(l.env.Network, m.HelloInterval)+1, proto.MaxWindow)
	n.Hellos.add(Record{m.Ref(), m.Time, l.env.Now, unique.Make(string(statement))}, keep)
	l.update(n, a, &m)
	l.judgeLink(n, &m)
	l.Twins.mentioned(&m)
	if first && l.Table.Sparse() {
		l.Beacon.Soon()
	}
	l.Prober.resume(n)
	l.hooks.Heard(n)
}

// repeated takes a HELLO that is not new. A neighbour that we hear on two links sends each on both.
func (l listener) repeated(n *Neighbor, from env.Port, statement []byte) {
	last, _ := n.Hellos.Last()
	switch same := last.statement == unique.Make(string(statement)); {
	case same && from.Link != n.port.Link && l.env.Since(last.Heard) < secondLinkGap:
		n.otherPort = from
	case same && from == n.port && n.otherPort.Link != n.port.Link:
		l.env.Mark(&n.portSeen)
	default:
		l.env.Drop(env.DropReplay)
	}
}

func (l listener) update(n *Neighbor, a arrival, m *proto.Hello) {
	n.boot, n.Attributes, n.Leaving, n.Digest = m.Boot, m.Attributes, m.Leaving, m.Digest
	n.mtu, n.directional = min(int(m.MTU), proto.MaxFrame), env.MAC(m.Directional)
	if n.mtu < proto.MaxFrame {
		l.env.Mark(&l.Radio.narrowHeard)
	}
	l.env.Mark(&n.described)
	n.fitMTU()
	n.notice(a)
	n.expiry.Within(lifetime * n.HelloInterval)
}

// judgeLink reads from a HELLO whether its sender hears us, and answers if it does not say so.
func (l listener) judgeLink(n *Neighbor, m *proto.Hello) {
	heard, listed := m.Hears(l.env.ID)
	// An entry from before our restart has a number that we have not reached, or left far behind.
	missed := uint16(l.Beacon.Number()) - heard.Latest
	if listed && missed < listedDepth {
		n.hearsUs = heard.Recent
		if missed == 0 {
			l.env.Mark(&n.listed)
		}
		n.confirm()
	} else {
		// In a crowd a newcomer's hurried HELLOs go unanswered, and come before it could have heard ours.
		if l.Table.Sparse() || n.unlistedAt != l.Beacon.Number() {
			n.unlisted, n.unlistedAt = n.unlisted+1, l.Beacon.Number()
		}
		if n.unlisted >= deafAfter && !n.within(n.reached, reachedFor) {
			usable := n.way != proto.Witnessed && n.current != nil
			n.twoWay, n.hearsUs, n.way = false, 0, proto.Witnessed
			if usable {
				l.hooks.Failed(n)
			}
		}
		l.Beacon.answer(n)
	}
	if n.current == nil && l.Table.Sparse() && (n.twoWay || (n.way == proto.Witnessed && n.dueForSearch())) && !n.Silent() {
		l.handshakes.start(n)
	}
}

func (l listener) receiveAck(a arrival, statement []byte) {
	m, err := proto.DecodeHello(statement)
	if !l.env.Decoded(err) || !l.env.Check(len(m.Near) > 0 && m.Network == l.env.Network, env.DropUnexpected) {
		return
	}
	answered := m.Near[0]
	fresh := answered.ID == l.env.ID && answered.Latest.Boot == l.env.Boot && l.Beacon.Number()-answered.Latest.Number < answeredDepth
	if known := l.Table.Get(m.Signer.ID()); !l.env.Check(fresh && (known == nil || answered.Latest.Number > known.acknowledged), env.DropReplay) {
		return
	}
	if n := l.check(a, identity.KindHelloAck, &m, statement); n != nil {
		n.acknowledged, n.hearsUs = answered.Latest.Number, answered.Recent
		l.update(n, a, &m)
		n.confirm()
		if n.current == nil && l.Table.Sparse() {
			l.handshakes.start(n)
		}
	}
}
