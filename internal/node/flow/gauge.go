package flow

import (
	"time"

	"racsd/internal/node/audit"
	"racsd/internal/node/env"
)

const (
	// Loss is judged by a cumulative sum: each lost packet adds lossWeight and each sent one takes
	// one away, so up to 1% is tolerated for ever and more is noticed after a few packets.
	lossWeight = 100
	lossLimit  = 3 * lossWeight

	// A path is slow once every round trip for slowFor has taken slowBase longer than its links explain.
	slowFor  = time.Second
	slowBase = 100 * time.Millisecond

	// A gauge speaks for the last one or two periods.
	gaugePeriod = 2 * time.Second
	// A period needs leastCount packets, so that a thin flow is judged on more than one or two.
	leastCount = 16
)

// A tally is the traffic of one period.
type tally struct {
	began                time.Duration
	bytes, counted, lost int64
	congested            bool
}

// A gauge says how well a path has been carrying traffic.
type gauge struct {
	clock     *env.Clock
	slowLimit time.Duration

	now, before tally
	excess      int64
	rtt         time.Duration // the latest
	slowSince   env.Moment
}

// A showing is how a path did over some time.
type showing struct {
	goodput float64 // bytes a second
	pace    float64 // packets a second
	loss    float64
	counted int64
	rtt     time.Duration
	lossy   bool
	slow    bool
	// congested means that the channel around us could explain trouble.
	congested bool
}

func (s showing) ailing() bool { return s.lossy || s.slow }

// plain reports whether the trouble is more than the load that we can see would explain.
func (s showing) plain() bool { return s.ailing() && (s.loss > heavyLoss || !s.congested) }

// owes reports that some of what the path has not confirmed may be lost, and is little enough to send again.
func (s showing) owes() bool { return s.loss > 0 && s.goodput < bulkRate }

func (s showing) symptom() audit.Symptom {
	if s.slow && (!s.lossy || s.loss < blameLoss) {
		return audit.Slowness
	}
	return audit.Loss
}

// restart forgets the past, because the path is about to take up the flow.
func (g *gauge) restart() {
	g.now = tally{began: g.clock.Now}
	g.before, g.excess, g.slowSince = g.now, 0, env.Moment{}
}

func (g *gauge) sent(bytes int) { g.now.bytes += int64(bytes) }

func (g *gauge) timed(rtt time.Duration) {
	g.rtt = rtt
	if rtt <= g.slowLimit {
		g.slowSince = env.Moment{}
	} else if g.clock.Age(g.slowSince) == env.Never {
		g.clock.Mark(&g.slowSince)
	}
}

// counted takes the news that of so many more packets, so many were lost.
func (g *gauge) counted(sent, lost int64, congested bool) {
	g.now.congested = g.now.congested || congested
	g.now.counted, g.now.lost = g.now.counted+sent, g.now.lost+lost
	// The cap lets the sum fall back soon after a burst.
	g.excess = min(max(0, g.excess+lossWeight*lost-sent), 2*lossLimit)
	if g.clock.Since(g.now.began) > gaugePeriod && g.now.counted >= leastCount {
		g.before, g.now = g.now, tally{began: g.clock.Now}
	}
}

func (g *gauge) showing() showing {
	s := showing{counted: g.now.counted + g.before.counted, rtt: g.rtt, congested: g.now.congested || g.before.congested}
	s.loss = float64(max(0, g.now.lost+g.before.lost)) / float64(max(1, s.counted))
	seconds := max(g.clock.Since(g.before.began), time.Millisecond).Seconds()
	s.goodput, s.pace = float64(g.now.bytes+g.before.bytes)*(1-s.loss)/seconds, float64(s.counted)/seconds
	s.lossy = g.excess > lossLimit && s.loss > 0
	slow := g.clock.Age(g.slowSince)
	s.slow = slow != env.Never && slow >= slowFor
	return s
}
