package flow

import (
	"slices"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
)

const (
	maxAttempts = 3 // paths being set up at once
	// margin is how many hops cheaper a route must be to be worth leaving a working one.
	margin = 1.5
	// The first reply is not always the best, so a young path is left for less.
	youth, youngMargin = time.Second, 0.5
	// shunLife is how long a failed route is kept away from, while receipts find the culprit.
	shunLife    = 3 * time.Second
	memoryLife  = 2 * time.Minute
	maxMemories = 8
	// A path is replaced at rekeyAge or after rekeyPackets, which gives it new keys.
	rekeyAge     = 5 * time.Minute
	rekeyPackets = 1 << 31
	// A flow that sends busyPackets between two upkeeps gets a spare path.
	busyPackets  = 25
	leastHold    = time.Second
	longestHold  = 64 * time.Second
	spareBackOff = 30 * time.Second
)

// ladder is the effort of successive route requests; after its end it repeats from steadyFrom.
var ladder = [...]proto.Effort{
	proto.Quick, proto.Shuffled, proto.Careful, proto.FloodReply,
	proto.Quick, proto.Shuffled, proto.Quick, proto.Careful, proto.Quick, proto.Shuffled, proto.Quick, proto.FloodReply,
}

const steadyFrom, patientRungs = 4, 4

var attemptRate = env.Rate{Every: 200 * time.Millisecond, Burst: 8}

// A memory is how badly a route did.
type memory struct {
	route   topology.Route
	badness float64
	at      env.Moment
}

// A search keeps a flow supplied with paths.
type search struct {
	flow     *flow
	attempts []*path
	memories []memory
	last     topology.Route // of the last active path
	limiter  env.Limiter
	timer    env.Timer
	reported env.Moment // the destination was last reported unreachable

	requests    int // since the flow last worked
	fruitless   int // since a path was last set up
	nextRequest time.Duration

	// hold doubles with each complaint in a row, so that overload cannot make routes flap.
	hold       time.Duration
	complained env.Moment

	spareWanted bool
	spareAsked  env.Moment
	spareWait   time.Duration
}

func (s *search) init(f *flow) {
	s.flow, s.spareWait = f, spareBackOff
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
		const settle = 20 * time.Millisecond
		s.nextRequest = min(s.nextRequest, s.flow.Env.Now+settle)
		s.timer.Within(settle)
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
	if choice, tried := s.offer(true); (!tried || !first || !choice.Sound) && s.overdue() {
		s.request(s.shunned())
	}
}

// overdue reports that no attempt is young enough to be waited for.
func (s *search) overdue() bool {
	e := s.flow.Env
	return !slices.ContainsFunc(s.attempts, func(p *path) bool { return p.sound && e.Since(p.began) < e.HopWait() })
}

// request asks the network for routes, with more effort and after a longer pause each time.
func (s *search) request(shun []topology.Route) {
	f := s.flow
	if wait := s.nextRequest - f.Env.Now; wait > 0 {
		s.timer.Within(wait)
		return
	}
	effort, crowded := s.effort(), f.Links.Table.Crowded()
	if wait := f.Finder.Request(f.to, effort, s.directions(effort, shun)); wait > 0 {
		s.timer.Within(wait + f.Env.Jitter(100*time.Millisecond))
		return
	}
	pause := min(f.Env.HopWait()*time.Duration(2+s.requests*s.requests/2)/2, 2*time.Second)
	if s.requests > 60 {
		pause *= 2
	}
	if crowded { // each hop collects copies for longer
		pause = max(pause, 300*f.Env.Tuning.ProcessTime)
	}
	s.requests++
	s.fruitless++
	s.nextRequest = f.Env.Now + pause
}

// effort climbs the ladder. On a crowded channel one careful flood takes as long as ten quick
// ones, so there it climbs only while no path opens at all, and more slowly.
func (s *search) effort() proto.Effort {
	rung := s.requests
	if s.flow.Links.Table.Crowded() {
		if rung = s.fruitless - patientRungs; rung < 0 {
			return proto.Effort(s.fruitless % 2)
		}
	}
	if rung >= len(ladder) {
		rung = steadyFrom + (rung-steadyFrom)%(len(ladder)-steadyFrom)
	}
	return ladder[rung]
}

// directions returns a request's avoid list. The first try after a failure also names the old
// route, to keep the flood close to it.
func (s *search) directions(effort proto.Effort, shun []topology.Route) []proto.Avoid {
	f, limit := s.flow, proto.MaxAvoid
	if f.Links.Table.Crowded() {
		shun, limit = nil, proto.MaxAvoid/4 // another way is sure to be found, and every byte is flooded
	} else if effort == proto.Quick {
		limit /= 2
	}
	var guides []proto.Avoid
	if effort == proto.Quick && s.fruitless == 0 && len(s.last) <= proto.MaxAvoid/2 && f.Env.Age(f.wanted) < verdictLife {
		for _, hop := range s.last {
			guides = append(guides, proto.Avoid{To: hop.ID.Short()})
		}
	}
	return append(guides, f.Graph.Avoid(f.to, shun, limit)...)
}

// shunned lists the routes that have just failed.
func (s *search) shunned() []topology.Route {
	var routes []topology.Route
	for _, m := range s.memories {
		if s.flow.Env.Age(m.at) < shunLife {
			routes = append(routes, m.route)
		}
	}
	return routes
}

// offer sets up the best known route if the flow has a use for it. To hedge is to start a second
// attempt beside one that is slow to answer.
func (s *search) offer(hedge bool) (topology.Choice, bool) {
	f := s.flow
	young := func(p *path) bool { return f.Env.Since(p.began) < 2*f.Env.HopWait() }
	if hedge && f.Links.Table.Crowded() && slices.ContainsFunc(s.attempts, young) {
		return topology.Choice{}, false
	}
	shun := s.shunned()
	if hedge {
		for _, p := range s.attempts {
			shun = append(shun, p.route)
		}
	}
	choice, ok := f.Graph.Best(f.to, shun)
	switch {
	case !ok:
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

// opened finds a role for a path that has been set up.
func (s *search) opened(p *path) {
	f := s.flow
	s.attempts = slices.DeleteFunc(s.attempts, func(other *path) bool { return other == p })
	s.fruitless = 0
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

// renews reports whether a path that is becoming active only replaces one on the same route.
func (s *search) renews(p *path) bool {
	same := s.flow.active != nil && slices.Equal(s.last, p.route)
	s.last = p.route
	return same
}

// improves reports whether the flow should leave its active path for a route.
func (s *search) improves(route topology.Route) bool {
	f := s.flow
	if slices.Equal(route, f.active.route) {
		return false
	}
	if f.Env.Age(f.active.ailed) < max(s.hold, shunLife) {
		return s.badness(route) < f.active.badness/2
	}
	gain := margin
	if f.Env.Since(f.active.began) < youth {
		gain = youngMargin
	}
	return s.badness(route) == 0 && f.Graph.Price(route)+gain < f.Graph.Price(f.active.route)
}

func (s *search) fitForSpare(route topology.Route) bool {
	f := s.flow
	shared := slices.ContainsFunc(route.Relays(), func(h topology.Hop) bool { return f.active.route.Has(h.ID) })
	return !shared && !slices.Equal(route, f.active.route) && s.badness(route) == 0 &&
		f.Graph.Price(route) < f.Graph.Price(f.active.route)+3*margin
}

func (s *search) worn(p *path) bool {
	return s.flow.Env.Since(p.began) > rekeyAge || p.seq > rekeyPackets
}

// badness is how a route did the last time that it fell short, or 0.
func (s *search) badness(route topology.Route) float64 {
	for _, m := range s.memories {
		if slices.Equal(m.route, route) && s.flow.Env.Age(m.at) < memoryLife {
			return m.badness
		}
	}
	return 0
}

func (s *search) remember(route topology.Route, badness float64) {
	s.memories = slices.DeleteFunc(s.memories, func(m memory) bool { return slices.Equal(m.route, route) })
	if len(s.memories) == maxMemories {
		s.memories = slices.Delete(s.memories, 0, 1)
	}
	m := memory{route: route, badness: badness}
	s.flow.Env.Mark(&m.at)
	s.memories = append(s.memories, m)
}

// failed records a path that has stopped working, or never started.
func (s *search) failed(p *path) {
	s.attempts = slices.DeleteFunc(s.attempts, func(other *path) bool { return other == p })
	s.remember(p.route, max(p.badness, s.badness(p.route))) // a broken link excuses no earlier loss
}

// working records that the active path is delivering.
func (s *search) working(p *path) {
	if s.flow.Env.Age(p.ailed) > 2*max(s.hold, shunLife) && s.requests > 0 {
		s.requests, s.nextRequest = 0, 0
	}
}

// ailing acts on an active path that loses or delays too much, and reports whether it did.
func (s *search) ailing(p *path) bool {
	f := s.flow
	switch since := f.Env.Age(s.complained); {
	case since < s.hold:
		return false
	case since > 2*s.hold+verdictLife:
		s.hold = leastHold
	default:
		s.hold = min(2*s.hold, longestHold)
	}
	f.Env.Mark(&s.complained)
	f.Env.Mark(&p.ailed)
	p.badness = p.monitor.takeBadness()
	s.remember(p.route, p.badness)
	if f.spare != nil && s.improves(f.spare.route) {
		f.activate(f.spare)
	} else if choice, tried := s.offer(false); !tried || !choice.Sound {
		s.request(s.shunned())
	}
	return true
}

// review looks after a flow that has a path: new keys, a better route, a spare.
func (s *search) review(packets int) {
	f := s.flow
	if packets > 0 && f.Env.Age(f.active.ailed) > s.hold && f.active.confirmed > 0 {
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
