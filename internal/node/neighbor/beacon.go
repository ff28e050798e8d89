package neighbor

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/node/signer"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// deafAfter is how many HELLOs in a row must leave us out before the link counts as one-way.
const deafAfter = 3

var (
	helloWork   = env.Rate{Every: 50 * time.Millisecond, Burst: 16}
	answerRate  = env.Rate{Every: 250 * time.Millisecond, Burst: 16}
	foreignRate = env.Rate{Every: time.Second, Burst: 4}
)

// A Beacon sends our HELLOs and takes in those of others (§3).
type Beacon struct {
	*Layer
	signer *signer.Signer
	number uint32
	timer  env.Timer
	rush   int // HELLOs still to be sent early, because a link is new

	early, answers, denseAnswers, foreigners env.Limiter
	mismatched                               *lru.Map[identity.NetworkID, env.Moment]
}

func newBeacon(l *Layer, s *signer.Signer) *Beacon {
	b := &Beacon{Layer: l, signer: s, mismatched: lru.New[identity.NetworkID, env.Moment](16)}
	b.timer.Init(&l.env.Clock, b.announce)
	return b
}

// Number is that of our last HELLO.
func (b *Beacon) Number() uint32 { return b.number }

// Soon brings the next HELLO forward, because it has news.
func (b *Beacon) Soon() {
	if b.env.Allow(&b.early, env.Rate{Every: 2 * b.env.Attributes.HelloInterval, Burst: 3}) {
		b.timer.Within(20*time.Millisecond + b.env.Jitter(60*time.Millisecond))
	}
}

// Now sends a HELLO at once.
func (b *Beacon) Now() { b.announce() }

func (b *Beacon) hurry() {
	b.rush = 2
	b.timer.Within(b.env.Jitter(20 * time.Millisecond))
}

func (b *Beacon) announce() {
	if len(b.Radio.links) == 0 {
		return
	}
	b.number++
	m := b.describe()
	m.Near, m.Heard = b.neighbors()
	b.Radio.broadcast(env.Message{Code: proto.CodeHello, Body: b.signer.Hello(identity.KindHello, m)})

	interval := b.env.Attributes.HelloInterval >> (2 * b.rush)
	b.rush = max(0, b.rush-1)
	b.timer.Set(interval*9/10 + b.env.Jitter(interval/5))
}

func (b *Beacon) describe() proto.Hello {
	m := proto.Hello{
		Number: b.number, Network: b.env.Network, Attributes: b.env.Attributes,
		MTU: uint16(b.Radio.mtu()), Leaving: b.env.Leaving,
	}
	if l := b.antenna.link(); l != nil {
		m.Directional = l.Addr.MAC()
	}
	b.hooks.Advertise(&m)
	return m
}

// neighbors lists the nearest downlink and uplink neighbours in full, and the rest in short.
func (b *Beacon) neighbors() (near []proto.Near, heard []proto.Heard) {
	type candidate struct {
		*Neighbor
		distance float64
	}
	var all []candidate
	for n := range b.Table.All() {
		if n.within(n.heard, 5) {
			all = append(all, candidate{n, b.distance(n)})
		}
	}
	slices.SortStableFunc(all, func(x, y candidate) int { return cmp.Compare(x.distance, y.distance) })
	downlinks, uplinks := 0, 0
	for _, n := range all {
		entry := b.near(n.Neighbor)
		switch {
		case entry.Downlink && downlinks < proto.NearDownlinks:
			near, downlinks = append(near, entry), downlinks+1
		case entry.Latest.Number == 0:
		case uplinks < proto.NearUplinks:
			near, uplinks = append(near, entry), uplinks+1
		default:
			heard = append(heard, proto.Heard{Prefix: proto.PrefixOf(n.ID), Latest: uint16(entry.Latest.Number), Recent: entry.Recent})
		}
	}
	return near, heard
}

// distance orders neighbours: by position where both are known, and after those by link.
func (b *Beacon) distance(n *Neighbor) float64 {
	const unplaced = 1e20
	ours, theirs := b.env.Attributes.Position, n.Position
	if ours == nil || theirs == nil {
		return unplaced * n.Cost()
	}
	north := float64(theirs.Latitude) - float64(ours.Latitude)
	east := (float64(theirs.Longitude) - float64(ours.Longitude)) * math.Cos(float64(ours.Latitude)*1e-7*math.Pi/180)
	return north*north + east*east
}

func (b *Beacon) near(n *Neighbor) proto.Near {
	entry := proto.Near{ID: n.ID, Downlink: n.twoWay, Attributes: n.Attributes}
	entry.Name = ""
	if last, ok := n.Hellos.Last(); ok && b.env.Since(last.Heard) < lifetime*n.HelloInterval {
		entry.Latest, entry.Recent = last.HelloRef, n.Hellos.recent
		entry.Age = uint32(proto.MillisOf(b.env.Now) - proto.MillisOf(last.Heard))
	}
	if b.env.Age(n.snubbed) < 2*b.env.Attributes.HelloInterval {
		entry.Recent &^= 1 // we could not answer it, so its trial of us must be void
	}
	return entry
}

// check does what HELLO and HELLO_ACK share. It returns the sender, or nil if the message is dropped.
func (b *Beacon) check(a arrival, kind identity.Kind, m *proto.Hello, statement []byte) *Neighbor {
	e := b.env
	id := m.Signer.ID()
	n := b.Table.Get(id)
	budget, rate := &b.strangers, strangerWork
	if n != nil && n.settled() && n.at(a.from) {
		budget, rate = &n.helloWork, helloWork
	}
	switch {
	case !e.Check(b.ledger.Standing(id) != view.Convicted, env.DropBarred):
	case !e.Afford(budget, rate) || !e.Verify(m.Signer, kind, statement):
	case m.Signer == e.Key:
		b.Twins.Saw(m.Boot, uint64(m.Time))
	case !e.Check(b.hooks.Admit(id, m.Membership), env.DropBarred):
	case n == nil:
		return b.Table.add(m.Signer, a.port(), claimHeard)
	case n.current != nil && m.Boot != n.boot:
		b.handshakes.start(n) // a restart or a replay: only a handshake can tell
	case !n.gone:
		return n
	}
	return nil
}

func (b *Beacon) receive(a arrival, statement []byte) {
	m, err := proto.DecodeHello(statement)
	if !b.env.Decoded(err) || (m.Signer == b.env.Key && m.Boot == b.env.Boot) {
		return
	}
	if m.Network != b.env.Network {
		b.env.Drop(env.DropNetwork)
		b.foreign(statement)
		return
	}
	if n := b.Table.Get(m.Signer.ID()); n != nil && !n.Hellos.isNew(m.Ref()) {
		last, _ := n.Hellos.Last()
		if a.from.Link != n.port.Link && b.env.Since(last.Heard) < time.Second && bytes.Equal(last.Statement, statement) {
			n.otherPort = a.from // the same HELLO on a second link
		} else if a.from == n.port && n.otherPort.Link != n.port.Link && bytes.Equal(last.Statement, statement) {
			b.env.Mark(&n.portSeen)
		} else {
			b.env.Drop(env.DropReplay)
		}
		return
	}
	n := b.check(a, identity.KindHello, &m, statement)
	if n == nil {
		return
	}
	first := n.Hellos.Len() == 0
	keep := min(evidence.Window(b.env.Network, m.HelloInterval)+1, proto.MaxWindow)
	n.Hellos.add(Record{m.Ref(), m.Time, b.env.Now, statement}, keep)
	b.update(n, a, &m)
	b.judgeLink(n, &m)
	b.Twins.mentioned(&m)
	if first && b.Table.Sparse() {
		b.Soon()
	}
	b.Prober.resume(n)
	b.hooks.Heard(n)
}

func (b *Beacon) update(n *Neighbor, a arrival, m *proto.Hello) {
	n.boot, n.Attributes, n.Leaving, n.Digest = m.Boot, m.Attributes, m.Leaving, m.Digest
	n.mtu, n.directional = min(int(m.MTU), proto.MaxFrame), env.MAC(m.Directional)
	if n.mtu < proto.MaxFrame {
		b.env.Mark(&b.Radio.narrowHeard)
	}
	n.fitMTU()
	n.notice(a)
	n.expiry.Within(lifetime * n.HelloInterval)
}

// judgeLink reads from a HELLO whether its sender hears us, and answers if it does not say so.
func (b *Beacon) judgeLink(n *Neighbor, m *proto.Hello) {
	heard, listed := m.Hears(b.env.ID)
	// An entry from before our restart has a number that we have not reached, or left far behind.
	missed := uint16(b.number) - heard.Latest
	if listed && missed < 8 {
		n.hearsUs = heard.Recent
		if missed == 0 {
			b.env.Mark(&n.listed)
		}
		n.confirm()
	} else {
		if n.unlisted++; n.unlisted >= deafAfter && !n.within(n.reached, 4) {
			usable := n.way != proto.Witnessed && n.current != nil
			n.twoWay, n.hearsUs, n.way = false, 0, proto.Witnessed
			if usable {
				b.hooks.Failed(n)
			}
		}
		b.answer(n)
	}
	if n.current == nil && b.Table.Sparse() && (n.twoWay || (n.way == proto.Witnessed && n.dueForSearch())) && !n.Silent() {
		b.handshakes.start(n)
	}
}

// answer sends a HELLO_ACK. Where neighbours are many, the next HELLO usually has to do.
func (b *Beacon) answer(n *Neighbor) {
	budget, rate := &b.answers, answerRate
	if !b.Table.Sparse() && (n.current == nil || n.way != proto.Witnessed) {
		budget, rate = &b.denseAnswers, env.Rate{Every: 4 * b.env.Attributes.HelloInterval, Burst: 1}
	}
	if (n.way == proto.Witnessed && !n.dueForSearch()) || !b.env.Allow(budget, rate) {
		return
	}
	m := b.describe()
	m.Near = []proto.Near{b.near(n)}
	near, _ := b.neighbors()
	for _, entry := range near {
		if entry.Downlink && entry.ID != n.ID && len(m.Near) <= proto.NearDownlinks {
			m.Near = append(m.Near, entry)
		}
	}
	for _, frame := range b.Radio.frames(proto.CodeHelloAck, b.signer.Hello(identity.KindHelloAck, m)) {
		b.Radio.sendFrame(n, n.way, frame)
	}
}

func (b *Beacon) receiveAck(a arrival, statement []byte) {
	m, err := proto.DecodeHello(statement)
	if !b.env.Decoded(err) || !b.env.Check(len(m.Near) > 0 && m.Network == b.env.Network, env.DropUnexpected) {
		return
	}
	answered := m.Near[0]
	fresh := answered.ID == b.env.ID && answered.Latest.Boot == b.env.Boot && b.number-answered.Latest.Number < 3
	if known := b.Table.Get(m.Signer.ID()); !b.env.Check(fresh && (known == nil || answered.Latest.Number > known.acknowledged), env.DropReplay) {
		return
	}
	if n := b.check(a, identity.KindHelloAck, &m, statement); n != nil {
		n.acknowledged, n.hearsUs = answered.Latest.Number, answered.Recent
		b.update(n, a, &m)
		n.confirm()
		if n.current == nil && b.Table.Sparse() {
			b.handshakes.start(n)
		}
	}
}

// foreign tells the operator of a node in range that is set up differently. It repeats itself
// once a minute at most, so that the warning can lapse when the node is put right.
func (b *Beacon) foreign(statement []byte) {
	if !b.env.Allow(&b.foreigners, foreignRate) {
		return
	}
	m, err := proto.DecodeHello(statement)
	if err != nil || m.Network == b.env.Network {
		return
	}
	id := m.Network.ID()
	if told, _ := b.mismatched.Get(id); b.env.Age(told) > time.Minute && id.Verify(b.env.Keys, m.Signer, identity.KindHello, statement) {
		b.env.Mark(&told)
		b.mismatched.Put(id, told)
		b.env.Emit(view.Event{
			Type: view.NetworkMismatch, Node: m.Signer.ID(),
			Detail: strings.Join(b.env.Network.Differences(m.Network), "; "),
		})
	}
}
