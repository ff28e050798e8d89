package neighbor

import (
	"cmp"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/signer"
	"racsd/internal/proto"
)

const (
	// A HELLO with news waits for more of it.
	newsWait, newsJitter = 20 * time.Millisecond, 60 * time.Millisecond
	// On a new link the first HELLO goes at once, and rushedHellos more come early: each gap is four
	// times the one before, up to the usual interval.
	rushedHellos = 2
	rushJitter   = 20 * time.Millisecond
	answerGap    = time.Second // between HELLO_ACKs
)

// A Beacon sends our HELLOs and HELLO_ACKs (§3).
type Beacon struct {
	*Layer
	signer *signer.Signer
	number uint32
	timer  env.Timer
	rush   int // HELLOs still to be sent early, because a link is new

	began          env.Moment // an interface last came up
	early, answers env.Limiter
}

func newBeacon(l *Layer, s *signer.Signer) *Beacon {
	b := &Beacon{Layer: l, signer: s}
	b.timer.Init(&l.env.Clock, b.Announce)
	return b
}

// Number is that of our last HELLO.
func (b *Beacon) Number() uint32 { return b.number }

// Soon brings the next HELLO forward, because it has news.
func (b *Beacon) Soon() {
	if b.env.Spare(&b.early, env.Rate{Every: 2 * b.env.Attributes.HelloInterval, Burst: 3}) {
		b.timer.Within(newsWait + b.env.Jitter(newsJitter))
	}
}

func (b *Beacon) hurry() {
	b.rush = rushedHellos
	b.env.Mark(&b.began)
	b.timer.Within(b.env.Jitter(rushJitter))
}

// Announce sends a HELLO at once.
func (b *Beacon) Announce() {
	if len(b.Radio.outlets) == 0 {
		return
	}
	b.number++
	b.Table.noteTurnover()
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
	b.upper.Advertise(&m)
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
		if n.within(n.heard, staleAfter) {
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
	apart := offset(ours, theirs)
	return apart.dot(apart)
}

func (b *Beacon) near(n *Neighbor) proto.Near {
	entry := proto.Near{ID: n.ID, Downlink: n.twoWay, Attributes: n.Attributes}
	entry.Name = ""
	if last, ok := n.Hellos.Last(); ok && b.env.Since(last.Heard) < lifetime*n.HelloInterval {
		entry.Latest, entry.Recent = last.HelloRef, n.Hellos.recent
		entry.Age = uint32(proto.MillisOf(b.env.Now) - proto.MillisOf(last.Heard))
	}
	if b.env.Age(n.snubbed) < 2*b.env.Attributes.HelloInterval {
		entry.Recent &^= 1 // we could not answer it, so its echo test of us must be void
	}
	return entry
}

// answer sends a HELLO_ACK. If the channel cannot spare one, the next HELLO has to do. So it has in
// a crowd, where those that have missed us are far off and cost most to reach.
func (b *Beacon) answer(n *Neighbor) {
	if b.Table.Crowded() {
		return
	}
	if (n.way == proto.Witnessed && !n.dueForSearch()) || !b.env.Spare(&b.answers, env.Rate{Every: b.Table.Divide(answerGap), Burst: 4}) {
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
