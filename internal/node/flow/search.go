package flow

import (
	"slices"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/node/topology"
)

const (
	maxAttempts = 3 // paths being set up at once
	// margin is how many hops cheaper a route must be to be worth leaving a working one.
	margin = 1.5
	// The first reply is not always the best, so a young path is left for less.
	youth, youngMargin = time.Second, 0.5
	// A spare may cost up to spareMargin hops more than the active path.
	spareMargin = 3 * margin
	// hurryWait lets a new link settle before a search that was backing off tries it.
	hurryWait = 20 * time.Millisecond
	// A path is replaced at rekeyAge or after rekeyPackets, which gives it new keys.
	rekeyAge     = 5 * time.Minute
	rekeyPackets = 1 << 31
	// A flow that sends busyPackets between two upkeeps gets a spare path.
	busyPackets  = 25
	spareBackOff = 30 * time.Second
)

var attemptRate = env.Rate{Every: 200 * time.Millisecond, Burst: 8}

// A search keeps a flow supplied with paths.
type search struct {
	flow     *flow
	attempts []*path
	limiter  env.Limiter
	timer    env.Timer

	asker  asker
	memory memory
	hold   holdDown

	spareWanted bool
	spareAsked  env.Moment
	spareWait   time.Duration
}

func (s *search) init(f *flow) {
	*s = search{flow: f, asker: asker{flow: f}, memory: memory{clock: &f.Env.Clock}, spareWait: spareBackOff}
	s.timer.Init(&f.Env.Clock, s.step)
}

func (s *search) stop() {
	s.timer.Stop()
	for _, p := range s.attempts {
		p.retire()
	}
	s.attempts = nil
}

// begin starts looking for a path, unless that is under way.
func (s *search) begin() {
	if !s.timer.Running() {
		s.step()
	}
}

// hurry cuts the back-off short.
func (s *search) hurry() {
	if s.timer.Running() {
		s.asker.within(hurryWait)
		s.timer.Within(hurryWait)
	}
}

// step tries the best route that we know, and asks the network unless that one looks good.
func (s *search) step() {
	f := s.flow
	if f.active != nil || !f.waiting() {
		return
	}
	s.timer.Set(f.Env.HopWait())
	first := len(s.attempts) == 0
	choice, tried := s.offer(true)
	if (!tried || !first || !choice.Sound) && s.overdue() {
		s.request(s.memory.shunned())
	}
}

// overdue reports that no attempt is young enough to be waited for.
func (s *search) overdue() bool {
	e := s.flow.Env
	return !slices.ContainsFunc(s.attempts, func(p *path) bool { return p.sound && e.Since(p.began) < e.HopWait() })
}

// request asks the network for routes, or comes back when it may.
func (s *search) request(shun []topology.Route) {
	if wait := s.asker.ask(shun); wait > 0 {
		s.timer.Within(wait)
	}
}

// offer sets up the best known route if the flow has a use for it. To hedge is to start a second
// attempt beside one that is slow to answer.
func (s *search) offer(hedge bool) (topology.Choice, bool) {
	f := s.flow
	young := func(p *path) bool { return f.Env.Since(p.began) < 2*f.Env.HopWait() }
	if hedge && f.Links.Table.Crowded() && slices.ContainsFunc(s.attempts, young) {
		return topology.Choice{}, false
	}
	shun := s.memory.shunned()
	if hedge {
		for _, p := range s.attempts {
			shun = append(shun, p.route)
		}
	}
	choice, ok := f.Graph.Best(f.to, shun)
	shunned := slices.ContainsFunc(shun, func(r topology.Route) bool { return slices.Equal(r, choice.Route) })
	switch {
	case !ok:
		return choice, false
	case f.active == nil && s.asker.choosy() && (shunned || f.Graph.Suspects(choice.Route)):
		return choice, false
	case f.active == nil:
		cheaper := !slices.ContainsFunc(s.attempts, func(p *path) bool { return f.Graph.Price(p.route) < choice.Cost+1 })
		return choice, f.waiting() && (hedge || cheaper) && s.attempt(choice)
	case s.improves(choice.Route):
		return choice, s.attempt(choice)
	case s.spareWanted && f.spare == nil && len(s.attempts) == 0:
		choice, ok = f.Graph.Best(f.to, append(shun, f.active.route))
		return choice, ok && s.fitForSpare(choice.Route) && s.attempt(choice)
	}
	return choice, false
}

func (s *search) attempt(choice topology.Choice) bool {
	f := s.flow
	if f.spare != nil && slices.Equal(f.spare.route, choice.Route) {
		f.activate(f.spare)
		return true
	}
	underWay := slices.ContainsFunc(s.attempts, func(p *path) bool { return slices.Equal(p.route, choice.Route) })
	if underWay || len(s.attempts) == maxAttempts || !f.Env.Allow(&s.limiter, attemptRate) {
		return false
	}
	p := newPath(f, choice)
	if p != nil {
		s.attempts = append(s.attempts, p)
		p.open()
	}
	return p != nil
}

// conclude takes a path off the attempts, if it is among them.
func (s *search) conclude(p *path) {
	s.attempts = slices.DeleteFunc(s.attempts, func(other *path) bool { return other == p })
}

// opened finds a role for a path that has been set up.
func (s *search) opened(p *path) {
	f := s.flow
	s.conclude(p)
	s.asker.opened()
	switch {
	case f.active == nil || (s.worn(f.active) && slices.Equal(p.route, f.active.route)) || s.improves(p.route):
		s.timer.Stop()
		f.activate(p)
	case f.spare == nil && s.fitForSpare(p.route):
		f.spare, s.spareWait = p, spareBackOff
		p.probe(0)
	default:
		p.retire()
	}
}

// improves reports whether the flow should leave its active path for a route.
func (s *search) improves(route topology.Route) bool {
	f := s.flow
	if slices.Equal(route, f.active.route) {
		return false
	}
	if f.Env.Age(f.active.ailed) < s.hold.probation() {
		return s.memory.badness(route) < f.active.badness/2
	}
	gain := margin
	if f.Env.Since(f.active.began) < youth {
		gain = youngMargin
	}
	return s.memory.badness(route) == 0 && f.Graph.Price(route)+gain < f.Graph.Price(f.active.route)
}

func (s *search) fitForSpare(route topology.Route) bool {
	f := s.flow
	shared := slices.ContainsFunc(route.Relays(), func(h topology.Hop) bool { return f.active.route.Has(h.ID) })
	return !shared && !slices.Equal(route, f.active.route) && s.memory.badness(route) == 0 &&
		f.Graph.Price(route) < f.Graph.Price(f.active.route)+spareMargin
}

func (s *search) worn(p *path) bool {
	return s.flow.Env.Since(p.began) > rekeyAge || p.seq > rekeyPackets
}

// failed records a path that has stopped working, or never started.
func (s *search) failed(p *path) {
	s.conclude(p)
	s.memory.add(p.route, max(p.badness, s.memory.badness(p.route))) // a broken link excuses no earlier loss
}

// working records that the active path is delivering.
func (s *search) working(p *path) {
	if s.flow.Env.Age(p.ailed) > 2*s.hold.probation() {
		s.asker.worked()
	}
}

// ailing acts on an active path that loses or delays too much, and reports whether it did.
func (s *search) ailing(p *path) bool {
	f := s.flow
	if !s.hold.complain(&f.Env.Clock) {
		return false
	}
	f.Env.Mark(&p.ailed)
	p.badness = p.monitor.takeBadness()
	s.memory.add(p.route, p.badness)
	if f.spare != nil && s.improves(f.spare.route) {
		f.activate(f.spare)
	} else if choice, tried := s.offer(false); !tried || !choice.Sound {
		s.request(s.memory.shunned())
	}
	return true
}

// review looks after a flow that has a path: new keys, a better route, a spare.
func (s *search) review(packets int) {
	f := s.flow
	if packets > 0 && f.Env.Age(f.active.ailed) > s.hold.length && f.active.confirmed > 0 {
		f.Graph.Proved(f.active.route)
	}
	s.spareWanted = packets >= busyPackets
	if f.spare != nil && (s.worn(f.spare) || f.Env.Age(f.wanted) > spareBackOff) {
		f.lose(f.spare, "")
	} else if f.spare != nil {
		f.spare.probe(0)
	}
	if packets == 0 {
		return
	}
	worn := s.worn(f.active)
	if worn {
		s.attempt(topology.Choice{Route: f.active.route})
	}
	_, tried := s.offer(false)
	if worn {
		s.request(nil)
	} else if !tried && s.spareWanted && f.spare == nil && f.Env.Age(s.spareAsked) > s.spareWait {
		f.Env.Mark(&s.spareAsked)
		s.spareWait = min(2*s.spareWait, rekeyAge)
		s.request([]topology.Route{f.active.route})
	}
}
