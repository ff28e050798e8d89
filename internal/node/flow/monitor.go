package flow

import (
	"cmp"
	"time"

	"racsd/internal/node/audit"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	// A path is silent after maxStalls waits in a row with no END_ACK. Each but the last ends in a
	// probe, so that one lost packet, or a stall of our own, does not fail it.
	maxStalls = 3
	// The first wait has stallSlack beyond the END_ACK's own gap. Later ones begin at probeWait, and double.
	stallSlack, probeWait = 20 * time.Millisecond, 160 * time.Millisecond
	longestTrip           = 4 * time.Second

	// A path is dark once so many packets in a row are lost although probes arrive: darkAfter if it
	// has ever delivered one, and otherwise darkAtFirst.
	darkAfter, darkAtFirst = 8, 3

	// A flow of under thinPace packets a second draws an END_ACK for nearly each.
	thinPace = 3
)

// A monitor watches a path's END_ACKs for a halt. How well a path does while they come is for its gauge to say.
type monitor struct {
	path  *path
	setUp time.Duration   // how long the set-up took
	laps  audit.Stopwatch // for authentic END_ACKs only, unlike the watch's
	rtt   env.RTT
	timer env.Timer
	gauge gauge

	highest, count uint32
	delivered      uint32 // packets that are known to have arrived, as against probes
	undelivered    int64  // DATA lost since the last of those
	stalls         int
	patient        bool // the destination has been told that its END_ACKs can wait
}

func (m *monitor) init(p *path) {
	m.path, m.laps = p, audit.NewStopwatch(p.env)
	m.timer.Init(&p.env.Clock, m.stall)
}

// trip is two round trips, or more if they vary much.
func (m *monitor) trip() time.Duration {
	least := time.Duration(len(m.path.route)) * m.path.env.Contention() / 2
	return min(max(m.rtt.Bound(m.setUp), 2*m.rtt.Smoothed, least), longestTrip)
}

func (m *monitor) wait() time.Duration {
	e := m.path.env
	switch {
	case m.stalls > 0:
		return (probeWait + m.trip()) << (m.stalls - 1) // a probe is acknowledged at once
	case m.fresh():
		return m.trip() + e.Stretch(max(stallSlack, e.Contention())) // and so is a path's first packet
	}
	gap := proto.ProgressGap
	if m.patient && m.path.seq-m.highest <= proto.PatientPackets {
		gap = proto.PatientGap
	}
	return gap + m.trip() + max(stallSlack, e.Contention())
}

// economise has the destination confirm a thin flow less often while airtime is scarce, since an
// END_ACK for each packet takes half as much again. The price is that a halt shows later. A destination
// that is not on the map may run the first release, which knows no patience.
func (m *monitor) economise() {
	p, e := m.path, m.path.env
	switch {
	case m.patient && (e.Idle() || m.gauge.showing().pace > 2*thinPace):
		p.probe(0)
	case !m.patient && m.delivered > 0 && !m.stalled() && e.Busy() && m.gauge.showing().pace < thinPace && p.flow.listed():
		p.post(append(make([]byte, proto.FlowNumberSize), proto.Patience...))
		m.patient = true
		m.timer.Set(m.wait())
	}
}

// queueing is how much longer the latest round trip took than the links explain.
func (m *monitor) queueing() time.Duration {
	return max(0, cmp.Or(m.gauge.rtt, m.setUp)-m.gauge.slowLimit)
}

// fresh reports that the path has yet to confirm anything, and is to be left in haste if it does not.
// A route that we have come back to for want of a better is spared that. So is one that was slow to set
// up, unless a dropper is about: it may be merely congested, and more set-ups would make that worse.
func (m *monitor) fresh() bool {
	return m.count == 0 && !m.path.retried && (m.path.hunting || m.setUp < m.path.env.HopWait()*3/4)
}

func (m *monitor) stalled() bool { return m.stalls > 0 }

func (m *monitor) sent(seq uint32, bytes int) {
	m.laps.Start(seq)
	m.gauge.sent(bytes)
	if queried := m.fresh() && m.stalled(); !queried && m.path.state == open && (!m.timer.Running() || !m.stalled()) {
		m.timer.Within(m.wait())
	}
}

func (m *monitor) stall() {
	p := m.path
	m.stalls++
	if m.fresh() {
		p.query()
		p.flow.steering.stalled(p)
		return
	}
	if m.stalls == maxStalls {
		p.fail(audit.Silence, "its confirmations stopped")
		return
	}
	m.timer.Set(m.wait())
	p.probe(0)
	if m.stalls > 1 || !m.frugal() {
		p.flow.steering.stalled(p)
	}
}

// frugal reports that a thin flow crosses a congested channel. One lost packet is enough to stall it, and
// a set-up for each would make more flows lose one. So it sees first whether its probe arrives.
func (m *monitor) frugal() bool {
	return m.gauge.showing().pace < thinPace && (m.path.env.Busy() || m.queueing() > 0)
}

// arrivals takes an authentic END_ACK, and reports whether it shows that more packets have arrived.
func (m *monitor) arrivals(ack proto.Progress) bool {
	// The destination's own count leaves out packets that it refuses, for which the path is not to blame.
	probes := m.path.seq - m.path.packets
	delivered := max(ack.Packets, ack.Count-min(ack.Count, probes))
	more := delivered > m.delivered
	m.delivered = max(m.delivered, delivered)
	return more
}

// progress follows arrivals.
func (m *monitor) progress(ack proto.Progress, delivered bool) {
	p := m.path
	sent := int64(ack.Highest) - int64(m.highest)
	lost := sent - int64(ack.Count-m.count)
	m.highest, m.count, m.stalls = ack.Highest, ack.Count, 0
	if p.state != open {
		return
	}
	if rtt := m.laps.Stop(ack); rtt > 0 {
		m.rtt.Add(rtt)
		m.gauge.timed(rtt)
	}
	m.timer.Stop()
	if ack.Highest < p.seq {
		m.timer.Set(m.wait())
	}
	m.gauge.counted(sent, lost, m.patient || p.env.Load() >= quietLoad)

	if m.undelivered += lost; delivered {
		m.undelivered = 0
	}
	if m.undelivered >= darkAfter || (m.delivered == 0 && p.packets > 0 && m.undelivered >= darkAtFirst) {
		p.fail(audit.Loss, "it delivers nothing but probes")
		return
	}
	p.flow.steering.progressed(p)
}
