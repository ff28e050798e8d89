package env

import (
	"container/heap"
	"math"
	"time"
)

// Never is the deadline of a node with nothing to do.
const Never = time.Duration(math.MaxInt64)

// A Clock holds the driver's time and the timers that wait on it.
type Clock struct {
	Now     time.Duration
	timers  timerHeap
	armed   uint64
	started bool
	origin  time.Duration
}

// A Timer calls its function from Clock.Advance. It must not be copied after Init.
type Timer struct {
	clock *Clock
	fire  func()
	at    time.Duration
	order uint64 // breaks ties, so that runs repeat
	place int    // in the heap, plus one; 0 while stopped
}

// Advance moves the clock, never backwards, and fires the timers that are due. They see the new
// time: after a freeze each fires once, instead of replaying the time that was lost.
func (c *Clock) Advance(now time.Duration) {
	c.Now = max(c.Now, now)
	if !c.started {
		c.started, c.origin = true, c.Now
	}
	for c.Deadline() <= c.Now {
		t := c.timers[0]
		t.Stop()
		t.fire()
	}
}

// Deadline is when the next timer is due.
func (c *Clock) Deadline() time.Duration {
	if len(c.timers) == 0 {
		return Never
	}
	return c.timers[0].at
}

// Running is the time since the first Advance.
func (c *Clock) Running() time.Duration { return c.Now - c.origin }

// Since is the time that has passed since then.
func (c *Clock) Since(then time.Duration) time.Duration { return c.Now - then }

// After calls fire once, after wait.
func (c *Clock) After(wait time.Duration, fire func()) {
	t := new(Timer)
	t.Init(c, fire)
	t.Set(wait)
}

// Init binds a stopped timer to its clock and function.
func (t *Timer) Init(c *Clock, fire func()) { t.clock, t.fire = c, fire }

// Set makes the timer fire after wait, whatever it was set to.
func (t *Timer) Set(wait time.Duration) {
	c := t.clock
	c.armed++
	t.at, t.order = c.Now+wait, c.armed
	if t.Running() {
		heap.Fix(&c.timers, t.place-1)
	} else {
		heap.Push(&c.timers, t)
	}
}

// Within makes the timer fire after wait, unless it is set to fire sooner.
func (t *Timer) Within(wait time.Duration) {
	if !t.Running() || t.at > t.clock.Now+wait {
		t.Set(wait)
	}
}

// Stop cancels the timer.
func (t *Timer) Stop() {
	if t.Running() {
		heap.Remove(&t.clock.timers, t.place-1)
	}
}

// Running reports whether the timer is set.
func (t *Timer) Running() bool { return t.place != 0 }

type timerHeap []*Timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	return h[i].at < h[j].at || (h[i].at == h[j].at && h[i].order < h[j].order)
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i+1, j+1
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	*h = append(*h, t)
	t.place = len(*h)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h, t.place = nil, (*h)[:last], 0
	return t
}
