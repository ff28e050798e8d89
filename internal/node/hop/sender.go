package hop

import (
	"time"

	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	maxTries     = 3   // one transmission and two retransmissions (§3)
	maxWaiting   = 192 // control frames that may wait for the window
	firstFlights = 4   // the ring's size at first; a power of two
	// slack covers a receiver whose process is scheduled late.
	slack = 25 * time.Millisecond
	// assumedRTT stands in until the first measurement.
	assumedRTT = 20 * time.Millisecond
)

// A flight is a frame that has been sent and not yet acknowledged.
type flight struct {
	buffer       *env.Buffer
	first, sent  time.Duration
	transmission uint64 // the place of its latest try among all of the session's
	tries        int
	due          bool // for another try
}

// A sender is the outgoing half of a stream.
type sender struct {
	env   *env.Env
	owner Owner

	waiting       env.FIFO
	flights       []flight // a ring indexed by sequence number; it grows to proto.Window
	base, next    uint32
	due           int
	transmissions uint64

	rtt      env.RTT
	timer    env.Timer
	progress time.Duration // when anything was last acknowledged
	dataSeen env.Moment    // when DATA was
}

func (s *sender) init(e *env.Env, owner Owner) {
	s.env, s.owner, s.flights = e, owner, make([]flight, firstFlights)
	s.timer.Init(&e.Clock, s.expire)
}

func (s *sender) close() {
	s.timer.Stop()
	for seq := s.base; seq != s.next; seq++ {
		s.finish(s.flight(seq))
	}
	s.base = s.next
	s.env.Discard(&s.waiting, env.DropLinkDown)
}

func (s *sender) flight(seq uint32) *flight { return &s.flights[seq&uint32(len(s.flights)-1)] }

func (s *sender) hasRoom() bool {
	return s.next-s.base < proto.Window && s.next <= lastSeq
}

func (s *sender) canSend() bool { return s.waiting.Len() > 0 && s.hasRoom() }

func (s *sender) push(b *env.Buffer) {
	if b != nil {
		s.waiting.Push(b)
		s.owner.Wake()
	}
}

// first returns the next frame to be sent for the first time.
func (s *sender) first() (*env.Buffer, uint32) {
	if !s.canSend() {
		return nil, 0
	}
	if int(s.next-s.base) == len(s.flights) {
		grown := make([]flight, 2*len(s.flights))
		for seq := s.base; seq != s.next; seq++ {
			grown[seq&uint32(len(grown)-1)] = *s.flight(seq)
		}
		s.flights = grown
	}
	f := s.flight(s.next)
	*f = flight{buffer: s.waiting.Pop(), first: s.env.Now}
	s.next++
	return s.transmit(f), s.next - 1
}

// again returns the oldest frame that is due for another try.
func (s *sender) again() (*env.Buffer, uint32) {
	for seq := s.base; s.due > 0 && seq != s.next; seq++ {
		if f := s.flight(seq); f.due {
			f.due = false
			s.due--
			s.env.Count.Retransmissions++
			return s.transmit(f), seq
		}
	}
	return nil, 0
}

func (s *sender) transmit(f *flight) *env.Buffer {
	s.transmissions++
	f.sent, f.transmission = s.env.Now, s.transmissions
	f.tries++
	s.timer.Within(s.timeout(f.tries))
	return f.buffer
}

// timeout adapts to the round trip and doubles with each try, up to τ′.
func (s *sender) timeout(tries int) time.Duration {
	return min((s.rtt.Bound(assumedRTT)+ackDelay+slack+s.env.Contention())<<(tries-1), s.env.Network.AckWait)
}

func (s *sender) acknowledge(ack proto.HopAck) {
	var newest flight // of those that this acknowledgement is the first to cover
	for seq := s.base; seq != s.next; seq++ {
		if f := s.flight(seq); f.buffer != nil && ack.Has(seq) {
			if f.buffer.Code == proto.CodeData {
				s.env.Mark(&s.dataSeen)
			}
			// After a second try there is no telling which one arrived.
			if f.tries == 1 {
				newest = *f
			}
			s.progress = s.env.Now
			s.owner.Outcome(true)
			s.finish(f)
		}
	}
	if newest.tries > 0 {
		s.rtt.Add(s.env.Since(newest.sent) - ack.Delay)
		// A link keeps order, so what was sent before a frame that arrived has been lost.
		for seq := s.base; seq != s.next; seq++ {
			if f := s.flight(seq); f.buffer != nil && !f.due && f.transmission < newest.transmission {
				s.lost(f)
			}
		}
	}
	s.slide()
}

func (s *sender) expire() {
	unanswered := false
	for seq := s.base; seq != s.next; seq++ {
		f := s.flight(seq)
		if f.buffer == nil || f.due {
			continue
		}
		// While acknowledgements come, the frame may only be waiting its turn below us.
		deadline := min(max(f.sent, s.progress)+s.timeout(f.tries), f.sent+s.env.Network.AckWait)
		if deadline > s.env.Now {
			s.timer.Within(deadline - s.env.Now)
		} else {
			unanswered = s.lost(f) || unanswered
		}
	}
	s.slide()
	if unanswered {
		s.owner.Unanswered()
	}
}

// lost schedules another try, or gives the frame up. It reports whether it gave up on a link that
// has acknowledged no DATA since the first try; on any other link a lost frame is only counted.
func (s *sender) lost(f *flight) (unanswered bool) {
	s.owner.Outcome(false)
	if f.tries < maxTries {
		f.due = true
		s.due++
		return false
	}
	s.env.Drop(env.DropLinkLoss)
	unanswered = s.env.Age(s.dataSeen) > s.env.Since(f.first)
	s.finish(f)
	return unanswered
}

func (s *sender) finish(f *flight) {
	if f.due {
		s.due--
	}
	if f.buffer != nil {
		s.env.Pool.Free(f.buffer)
	}
	*f = flight{}
}

func (s *sender) slide() {
	for s.base != s.next && s.flight(s.base).buffer == nil {
		s.base++
	}
	if s.base == s.next {
		s.timer.Stop()
	}
	if s.due > 0 || s.canSend() {
		s.owner.Wake()
	}
}
