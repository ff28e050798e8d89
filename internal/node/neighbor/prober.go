package neighbor

import (
	"time"

	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	// doubtProbes go unanswered before a link counts as failed. Counting probes rather than time
	// keeps a stall of our own from failing every link.
	doubtProbes = 4
	// A lossy link gets up to mostDoubtProbes: as many as it would lose in a row only by rareChance.
	mostDoubtProbes, rareChance = 16, 0.02
	leastProbeGap               = 70 * time.Millisecond
	// eagerProbes is how many are sent at probeGap before the pace slows.
	eagerProbes = 100
	probeGap    = 300 * time.Millisecond
	// A link that has carried no DATA for missedFor is probed only as far as idleProbeRate goes.
	missedFor = 2 * time.Minute
	// Every varyEvery unanswered probes something else is tried, and every rekeyEvery a new key.
	varyEvery, rekeyEvery = 3, 9
	echoSize              = proto.DataHeaderSize + 1
)

// echoRate is well above what probing and an echo test send together.
var echoRate = env.Rate{Every: 25 * time.Millisecond, Burst: 40}

var idleProbeRate = env.Rate{Every: 500 * time.Millisecond, Burst: 8}

// health is whether a neighbour answers DATA.
type health struct {
	doubted, silent bool
	unanswered      int
	since, failed   env.Moment // it was doubted, and found silent
	probes, echoes  int
	timer           env.Timer
	replies         env.Limiter
}

// Silent reports whether the link has failed and not answered since.
func (n *Neighbor) Silent() bool { return n.health.silent }

// Probes counts the probes sent to the neighbour, and those that it relayed back.
func (n *Neighbor) Probes() (sent, returned int) { return n.health.probes, n.health.echoes }

// Reachable reports whether unanswered probes in the last stretch of time can be held against the
// neighbour: either it acknowledged a frame under the key in use, or it ignored our handshakes altogether.
// Anything between may be a third party's interference.
func (n *Neighbor) Reachable(stretch time.Duration) bool {
	e := n.layer.env
	// A short entry in its HELLO may be for a key made to begin like ours. Then only an
	// acknowledgement, late in the stretch, shows that it hears us.
	if !n.Hellos.names(e.ID) {
		return n.current != nil && e.Age(n.current.answered) <= stretch/2
	}
	return (n.current != nil && e.Age(n.current.answered) <= stretch) || e.Age(n.handshake.replied) > stretch
}

// probesToFail is how many echoes in a row the link would hardly lose by chance.
func (n *Neighbor) probesToFail() int {
	delivery := float64(n.quality) / fullQuality
	probes, chance := 0, 1.0
	for ; probes < doubtProbes || (probes < mostDoubtProbes && chance > rareChance); probes++ {
		chance *= 1 - delivery*delivery
	}
	return probes
}

// A Prober tests links with DATA of our own, which the neighbour is to relay straight back. Probes
// bypass standing and the queue, so an honest node always answers.
type Prober struct{ *Layer }

// doubt starts probing a link on which acknowledgements have stopped.
func (p *Prober) doubt(n *Neighbor) {
	if h := &n.health; !h.doubted && !n.gone {
		h.doubted, h.unanswered = true, 0
		p.env.Mark(&h.since)
		n.failLink()
		p.tick(n)
	}
}

// fail takes a link out of use until it answers a probe.
func (p *Prober) fail(n *Neighbor) {
	h := &n.health
	needed := len(n.unsent) > 0 || n.current != nil
	for range n.unsent {
		p.env.Drop(env.DropLinkDown)
	}
	n.unsent = nil
	if h.silent || (!needed && !n.twoWay) {
		return
	}
	h.doubted, h.silent, h.unanswered = true, true, 0
	p.env.Mark(&h.failed)
	h.timer.Set(probeGap)
	p.upper.Failed(n)
	p.upper.Silent(n)
}

// resume goes on probing a failed link on which there is a new sign of life.
func (p *Prober) resume(n *Neighbor) {
	if n.health.silent {
		n.health.timer.Within(0)
	}
}

func (p *Prober) tick(n *Neighbor) {
	h := &n.health
	switch {
	case !h.silent && n.current != nil && n.current.TookData(p.env.Age(h.since)):
		h.doubted = false // it was only late
		n.link.answered()
		return
	case !h.silent && h.unanswered >= n.probesToFail():
		p.fail(n)
		return
	case !h.silent:
		gap := leastProbeGap
		if n.current != nil {
			gap = max(gap, n.current.Timeout())
		}
		h.timer.Set(gap)
	case h.unanswered >= doubtProbes && (p.env.Age(n.heard) >= p.env.Age(h.failed) || !n.within(n.heard, staleAfter)):
		return // it has most likely moved away; its next HELLO resumes the probing
	case p.env.Age(n.carried) > missedFor && !p.env.Spare(&p.idleProbes, idleProbeRate):
		return // nothing waits for this link, so its next HELLO is soon enough
	case h.unanswered < eagerProbes:
		h.timer.Set(min(p.env.Stretch(probeGap), n.HelloInterval/3))
	default:
		h.timer.Set(n.HelloInterval / 3)
	}
	h.unanswered++
	if h.unanswered%varyEvery == 0 {
		p.vary(n)
	}
	p.Probe(n, n.way, false)
}

// vary tries what else might explain the silence: another address or witness, a link that loses
// only unicast, a peer that has lost our key.
func (p *Prober) vary(n *Neighbor) {
	n.failLink()
	n.wayBack = nil
	if n.health.silent {
		p.Probe(n, proto.Broadcast, false)
		if n.health.unanswered%rekeyEvery == varyEvery {
			p.Rekey(n)
		}
	}
}

// Rekey agrees a new link key, in case the neighbour no longer holds the one that we use.
func (p *Prober) Rekey(n *Neighbor) { p.handshakes.start(n) }

// Probe sends one probe, small or as large as the link allows.
func (p *Prober) Probe(n *Neighbor, way proto.Way, fullSize bool) {
	if n.current == nil {
		if n.health.unanswered%varyEvery == 0 {
			p.Rekey(n)
		}
		n.health.probes++ // refusing keys is no way out of relaying
		return
	}
	size := echoSize
	if fullSize {
		size = n.current.Room(proto.CodeData)
	}
	if p.Radio.sendFrame(n, way, n.current.echo(uint32(n.health.probes)&^surveyEcho, way, size)) {
		n.health.probes++
	}
}

func (s *session) echo(number uint32, way proto.Way, size int) []byte {
	body := make([]byte, size)
	proto.AppendDataHeader(body[:0], proto.LabelEcho, number).U8(uint8(way))
	return s.Datagram(nil, proto.CodeData, body)
}

func (p *Prober) receive(s *session, data proto.Data) {
	n := s.neighbor
	if !p.env.Check(len(data) >= echoSize && proto.Way(data[echoSize-1]) <= proto.Witnessed, env.DropMalformed) {
		return
	}
	way := proto.Way(data[echoSize-1])
	if data.Label() == proto.LabelEchoReply {
		if data.Seq()&surveyEcho != 0 {
			p.surveyor.answered(n, data.Seq())
		} else {
			p.answered(n, way)
		}
		return
	}
	if !p.env.Afford(&n.health.replies, echoRate) {
		return
	}
	reply := append(proto.Data(nil), data[:min(len(data), s.Room(proto.CodeData))]...)
	reply.SetLabel(proto.LabelEchoReply)
	frame := s.Datagram(nil, proto.CodeData, reply)
	if !p.Radio.sendFrame(n, min(way, proto.Broadcast), frame) {
		p.env.Mark(&n.snubbed)
	}
	if n.way == proto.Witnessed {
		p.witnesses.send(n, frame)
	}
}

func (p *Prober) answered(n *Neighbor, way proto.Way) {
	h := &n.health
	h.echoes++
	if way != n.way {
		return // it is honest, but the link is still no use for traffic
	}
	if h.doubted {
		n.link.answered()
		if n.current != nil {
			n.current.Resume()
		}
	}
	revived := h.silent
	h.doubted, h.silent = false, false
	h.timer.Stop()
	if revived {
		p.upper.Up(n)
	}
}
