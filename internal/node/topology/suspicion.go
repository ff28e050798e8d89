package topology

import (
	"cmp"
	"math"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/support/lru"
)

// What a failure adds to a link's cost, in hops.
const (
	Broke    = 1.0 // the link was reported broken, or a set-up ended there
	WentDark = 4.0 // receipts stop there
	Lost     = 8.0 // receipts show packets vanishing or waiting there
)

// Heavy is a node's suspicion for a minute after packets vanished beside it.
const Heavy = Lost * 3 / 8

const (
	// Suspicion doubles up to settled, and fades slowly. Beyond that it still rises, or a short route through a
	// cheat would for ever beat a long one whose relays had all been suspected; but that part soon fades.
	settled                           = 64
	suspicionHalfLife, excessHalfLife = 3 * time.Minute, 15 * time.Second
	maxSuspects                       = 1024
	relief                            = 0.7 // what is left of a node's suspicion after a round of good service
)

// A suspect is a link, without direction, or a node if low is zero.
type suspect struct{ low, high identity.ShortID }

func linkOf(a, b identity.ShortID) suspect { return suspect{min(a, b), max(a, b)} }

type level struct {
	value float64
	at    time.Duration
}

// Suspicion is what this node's own traffic has taught it about links. It steers routes and
// nothing else, so it may follow any failure, whatever the excuse.
type Suspicion struct {
	clock  *env.Clock
	levels *lru.Map[suspect, level]
}

func newSuspicion(clock *env.Clock) *Suspicion {
	return &Suspicion{clock, lru.New[suspect, level](maxSuspects)}
}

func (s *Suspicion) of(key suspect) float64 {
	l, ok := s.levels.Get(key)
	if !ok {
		return 0
	}
	age := float64(s.clock.Since(l.at))
	value := min(l.value, settled) * math.Exp2(-age/float64(suspicionHalfLife))
	if l.value > settled {
		value += (l.value - settled) * math.Exp2(-age/float64(excessHalfLife))
	}
	return value
}

func (s *Suspicion) set(key suspect, value float64) {
	s.levels.Put(key, level{value, s.clock.Now})
}

// Link is the suspicion of the link between a and b.
func (s *Suspicion) Link(a, b identity.ShortID) float64 { return s.of(linkOf(a, b)) }

// Node is the suspicion that a node has gathered by being at the end of failing links.
func (s *Suspicion) Node(id identity.ShortID) float64 { return s.of(suspect{high: id}) }

// raise adds weight to a suspicion, or multiplies it by 1 + growth if that is more. Colluders can
// invent links without end, so mere adding would never catch up with what they claim to save.
func (s *Suspicion) raise(key suspect, weight, growth float64) {
	value := s.of(key)
	s.set(key, value+max(min(value, settled)*growth, weight))
}

// relieve lowers the suspicion of a node that is carrying our traffic well.
func (s *Suspicion) relieve(id identity.ShortID) {
	if value := s.Node(id); value > 0 {
		s.set(suspect{high: id}, min(value, settled)*relief)
	}
}

// Forget clears a node and its links.
func (s *Suspicion) Forget(id identity.ShortID) {
	for key := range s.levels.All() {
		if key.low == id || key.high == id {
			s.levels.Delete(key)
		}
	}
}

// Worst lists all that is suspected by a hop's worth or more, the worst first.
func (s *Suspicion) Worst() []proto.Avoid {
	var list []proto.Avoid
	for key := range s.levels.All() {
		if value := s.of(key); value >= 1 {
			list = append(list, proto.Avoid{From: key.low, To: key.high, Cost: proto.CostOf(value)})
		}
	}
	slices.SortStableFunc(list, func(a, b proto.Avoid) int { return cmp.Compare(b.Cost, a.Cost) })
	return list
}
