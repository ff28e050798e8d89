package flow

import (
	"time"

	"racsd/internal/node/audit"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	// A path is silent after maxStalls waits in a row with no END_ACK. Each but the last ends in a
	// probe, so that one lost packet, or a stall of our own, does not fail it.
	maxStalls = 3
	leastWait = 160 * time.Millisecond

	// Loss is judged by a cumulative sum: each lost packet adds lossWeight and each sent one takes
	// one away, so up to 1% is tolerated for ever and more is noticed after a few packets.
	lossWeight = 100
	lossLimit  = 3 * lossWeight

	// A path is slow once every round trip for slowFor has taken over slowBase, plus slowPerHop
	// times τ for each hop.
	slowFor    = time.Second
	slowBase   = 100 * time.Millisecond
	slowPerHop = 10
)

// A monitor decides from a path's END_ACKs whether it is silent, lossy or slow.
type monitor struct {
	path  *path
	setUp time.Duration   // how long the set-up took
	laps  audit.Stopwatch // for authentic END_ACKs only, unlike the watch's
	rtt   env.RTT
	timer env.Timer

	highest, count uint32
	stalls         int
	excess         int64

	// The packets since loss began, or since the last complaint.
	spellSent, spellLost int64
	slowSince            env.Moment
	slow                 bool
}

func (m *monitor) init(p *path) {
	m.path, m.laps = p, audit.NewStopwatch(p.env)
	m.timer.Init(&p.env.Clock, m.stall)
}

// wait follows the round trip, up to the share of Γ that is its due.
func (m *monitor) wait() time.Duration {
	e := m.path.env
	wait := max(m.rtt.Bound(min(m.setUp, leastWait)), time.Duration(len(m.path.route))*e.Contention()/2)
	wait = min(wait, m.path.watch.Gamma/maxStalls+e.HoldLimit())
	if m.stalls == 0 {
		return wait + proto.ProgressGap + e.Contention()
	}
	return wait + leastWait // a probe is acknowledged at once, but may need its retransmissions
}

func (m *monitor) sent(seq uint32) {
	m.laps.Start(seq)
	if !m.timer.Running() && m.path.state == open {
		m.timer.Set(m.wait())
	}
}

func (m *monitor) stall() {
	m.stalls++
	if m.stalls < maxStalls {
		m.timer.Set(m.wait())
		m.path.probe(0)
		return
	}
	m.path.badness = 1
	m.path.flow.fellShort(m.path, audit.Silence)
}

// progress takes an authentic END_ACK.
func (m *monitor) progress(ack proto.Progress) {
	sent := int64(ack.Highest) - int64(m.highest)
	lost := sent - int64(ack.Count-m.count)
	m.highest, m.count, m.stalls = ack.Highest, ack.Count, 0
	if m.path.state != open {
		return
	}
	if rtt := m.laps.Stop(ack); rtt > 0 {
		m.rtt.Add(rtt)
		m.timeTrip(rtt)
	}
	m.timer.Stop()
	if ack.Highest < m.path.seq {
		m.timer.Set(m.wait())
	}

	if m.excess == 0 {
		m.spellSent, m.spellLost = 0, 0
	}
	m.spellSent, m.spellLost = m.spellSent+sent, m.spellLost+lost
	// The cap lets the sum fall back soon after a burst that the hold-down made us sit through.
	m.excess = min(max(0, m.excess+lossWeight*lost-sent), 2*lossLimit)
	switch {
	case m.excess > lossLimit && lost > 0:
		m.path.flow.fellShort(m.path, audit.Loss)
	case m.slow:
		m.path.flow.fellShort(m.path, audit.Slowness)
	}
}

func (m *monitor) timeTrip(rtt time.Duration) {
	e := m.path.env
	switch limit := slowBase + slowPerHop*time.Duration(len(m.path.route))*e.Tuning.ProcessTime; {
	case rtt <= limit:
		m.slowSince, m.slow = env.Moment{}, false
	case e.Age(m.slowSince) == env.Never:
		e.Mark(&m.slowSince)
	default:
		m.slow = e.Age(m.slowSince) >= slowFor
	}
}

// takeBadness sums up the trouble since the last complaint: the share lost, plus half the round
// trip in seconds if that is slow.
func (m *monitor) takeBadness() float64 {
	badness := float64(max(m.spellLost, 0)) / float64(max(m.spellSent, 1))
	if m.slow {
		badness += m.rtt.Smoothed.Seconds() / 2
	}
	m.spellSent, m.spellLost = 0, 0
	return badness
}
