package audit

import (
	"time"

	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	maxLaps = 32
	// lapWidth is how far apart packets may leave and still share one timing.
	lapWidth = 5 * time.Millisecond
	// sustained is how many timings it takes before a delay counts as more than a hiccup.
	sustained = 3
)

// A lap is a run of packets that left at about the same time.
type lap struct {
	first, last uint32
	at          time.Duration
}

// A Stopwatch times packets from their leaving to their END_ACK. It remembers the extremes of the
// current round and the one before.
type Stopwatch struct {
	env     *env.Env
	laps    [maxLaps]lap
	head    int
	length  int
	periods [2]period
}

type period struct {
	began        time.Duration
	least, worst time.Duration
	samples      int
}

func (s *Stopwatch) lap(i int) *lap { return &s.laps[(s.head+i)%maxLaps] }

// NewStopwatch returns a Stopwatch that has timed nothing.
func NewStopwatch(e *env.Env) Stopwatch { return Stopwatch{env: e} }

// Start notes that a packet leaves.
func (s *Stopwatch) Start(seq uint32) {
	if s.length > 0 {
		if l := s.lap(s.length - 1); s.env.Since(l.at) < lapWidth {
			l.last = max(l.last, seq)
			return
		}
	}
	if s.length < maxLaps {
		*s.lap(s.length) = lap{seq, seq, s.env.Now}
		s.length++
	}
}

// Stop takes an END_ACK, and returns the round trip, or 0 if its packet was not timed.
func (s *Stopwatch) Stop(ack proto.Progress) (rtt time.Duration) {
	for s.length > 0 && s.lap(0).first <= ack.Highest {
		if l := s.lap(0); ack.Highest <= l.last {
			rtt = max(s.env.Since(l.at)-ack.Delay, time.Microsecond)
		}
		s.head, s.length = (s.head+1)%maxLaps, s.length-1
	}
	if rtt > 0 {
		p := &s.periods[0]
		if age := s.env.Since(p.began); age > s.env.Network.Round || p.samples == 0 {
			s.periods = [2]period{{began: s.env.Now, least: rtt}, *p}
			if age > 2*s.env.Network.Round {
				s.periods[1] = period{}
			}
		}
		p.least, p.worst, p.samples = min(p.least, rtt), max(p.worst, rtt), p.samples+1
	}
	return rtt
}

// Returns gives the shortest and longest recent round trips, and how many were timed. A packet
// that is still out counts towards the longest.
func (s *Stopwatch) Returns() (least, worst time.Duration, samples int) {
	now, before := s.periods[0], s.periods[1]
	least, worst, samples = now.least, max(now.worst, before.worst), now.samples+before.samples
	if before.samples > 0 {
		least = min(least, before.least)
	}
	if s.length > 0 {
		worst = max(worst, s.env.Since(s.lap(0).at))
	}
	return least, worst, samples
}
