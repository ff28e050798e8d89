package flow

import (
	"time"

	"racsd/internal/node/env"
)

const leastHold, longestHold = time.Second, 64 * time.Second

// A holdDown spaces a flow's complaints about its path. It doubles with each in a row, so that
// overload cannot make routes flap.
type holdDown struct {
	length     time.Duration
	complained env.Moment
}

// complain records a complaint, unless it comes too soon, and reports whether it did.
func (h *holdDown) complain(clock *env.Clock) bool {
	switch since := clock.Age(h.complained); {
	case since < h.length:
		return false
	case since > 2*h.length+verdictLife:
		h.length = leastHold
	default:
		h.length = min(2*h.length, longestHold)
	}
	clock.Mark(&h.complained)
	return true
}

// probation is how long after a complaint a path still counts as ailing.
func (h *holdDown) probation() time.Duration { return max(h.length, shunLife) }
