package env

import (
	"math"
	"time"
)

// Never is the deadline of a node with nothing to do.
const Never = time.Duration(math.MaxInt64)

// A Clock holds the driver's time and the timers that wait on it.
type Clock struct {
	Now     time.Duration
	first   time.Duration // when the first timer is due, if there is one; asked for after every frame
	timers  []alarm       // a binary heap
	armed   uint64
	started bool
	origin  time.Duration
}

// A Timer calls its function from Clock.Advance. It must not be copied after Init.
type Timer struct {
	clock *Clock
	fire  func()
	at    time.Duration
	place int // in the heap, plus one; 0 while stopped
}

// Advance moves the clock, never backwards, and fires the timers that are due. They see the new
// time: after a freeze each fires once, instead of replaying the time that was lost.
func (c *Clock) Advance(now time.Duration) {
	c.Now = max(c.Now, now)
	if !c.started {
		c.started, c.origin = true, c.Now
	}
	for c.Deadline() <= c.Now {
		t := c.timers[0].timer
		t.Stop()
		t.fire()
	}
}

// Deadline is when the next timer is due.
func (c *Clock) Deadline() time.Duration {
	if len(c.timers) == 0 {
		return Never
	}
	return c.first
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
	if !t.Running() {
		c.timers = append(c.timers, alarm{})
		t.place = len(c.timers)
	}
	t.at = c.Now + wait
	c.settle(t.place-1, alarm{t.at, c.armed, t})
}

// Within makes the timer fire after wait, unless it is set to fire sooner.
func (t *Timer) Within(wait time.Duration) {
	if !t.Running() || t.at > t.clock.Now+wait {
		t.Set(wait)
	}
}

// Stop cancels the timer.
func (t *Timer) Stop() {
	if !t.Running() {
		return
	}
	c := t.clock
	hole, end := t.place-1, len(c.timers)-1
	last := c.timers[end]
	c.timers[end], c.timers, t.place = alarm{}, c.timers[:end], 0
	if hole < end {
		c.settle(hole, last)
	}
}

// Running reports whether the timer is set.
func (t *Timer) Running() bool { return t.place != 0 }

// An alarm is an entry in the heap. It repeats its timer's time, so that sifting stays within the
// slice; with container/heap, a large simulation spends a twentieth of its time on cache misses here.
type alarm struct {
	at    time.Duration
	order uint64 // breaks ties, so that runs repeat
	timer *Timer
}

func (a alarm) before(b alarm) bool { return a.at < b.at || (a.at == b.at && a.order < b.order) }

// settle puts an alarm into the heap, starting from a hole.
func (c *Clock) settle(hole int, a alarm) {
	move := func(from int) {
		c.timers[hole] = c.timers[from]
		c.timers[hole].timer.place, hole = hole+1, from
	}
	for hole > 0 && a.before(c.timers[(hole-1)/2]) {
		move((hole - 1) / 2)
	}
	for child := 2*hole + 1; child < len(c.timers); child = 2*hole + 1 {
		if child+1 < len(c.timers) && c.timers[child+1].before(c.timers[child]) {
			child++
		}
		if !c.timers[child].before(a) {
			break
		}
		move(child)
	}
	c.timers[hole], a.timer.place = a, hole+1
	c.first = c.timers[0].at
}
