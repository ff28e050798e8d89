package flow

import (
	"math"
	"slices"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/node/topology"
)

const (
	maxAttempts = 3 // paths being set up or on trial at once
	// Colluders can list cheap links without end, so one try from the map in waryEvery is a wary one.
	waryEvery = 4
	// hurryWait lets a new link settle before a search that was backing off tries it.
	hurryWait = 20 * time.Millisecond
	// The map gets mapTries before we flood as well, and up to loadTries more on a full channel, where
	// set-ups fail for want of air and a flood would only take more.
	mapTries, loadTries = 2, 8
	// A first flood waits one to two times fillWait for each node beyond fewNodes on a map that is still filling.
	fillWait, fewNodes = 10 * time.Millisecond, 16
)

var attemptRate = env.Rate{Every: 200 * time.Millisecond, Burst: 8}

// A record is how a search has gone since its flow last had a good round.
type record struct {
	tries    int
	refusals int  // set-ups that were promptly turned back, so the map was wrong
	letDowns int  // paths that fell silent, or did not deliver
	sawLoss  bool // receipts have shown packets vanishing on one
}

// A search keeps a flow supplied with paths.
type search struct {
	flow     *flow
	attempts []*path
	limiter  env.Limiter
	timer    env.Timer

	record      record
	began, held time.Duration // when the flow began, and its draw of the wait for the map

	pace   pace
	asker  asker
	memory memory
}

func (s *search) init(f *flow) {
	*s = search{flow: f, asker: asker{flow: f}, memory: memory{clock: &f.Env.Clock}}
	s.began, s.held = f.Env.Now, fillWait+f.Env.Jitter(fillWait)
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
		s.pace.until = 0
		s.asker.within(hurryWait)
		s.timer.Within(hurryWait)
	}
}

// step tries the best route that we know, and floods a request if that will not do.
func (s *search) step() {
	f := s.flow
	if f.active != nil || !f.waiting() {
		return
	}
	s.timer.Set(f.Env.HopWait())
	if wait := s.pace.wait(f.Table); wait > 0 {
		s.timer.Within(wait)
		if s.swallowed() {
			s.request(s.memory.shunned())
		}
		return
	}
	first := len(s.attempts) == 0
	choice, tried := s.offer(true)
	switch {
	case s.asker.mapped() && (choice.Route != nil || !first):
		if !s.outruns(choice) {
			return
		}
	case tried && first && choice.Sound, !s.overdue(), s.awaitsMap():
		return
	}
	s.request(s.memory.shunned())
}

// outruns reports whether the search needs more than the map has. A way that is merely bad counts for
// less in a crowd, where the map has many others. But the map lacks the weakest links, so they are
// sought as soon as its best way passes a known suspect.
func (s *search) outruns(best topology.Choice) bool {
	f, r := s.flow, s.record
	if r.letDowns > 0 && s.pace.unanswered == 1 && best.Route != nil && f.Graph.Suspects(best.Route) {
		return true
	}
	failures := float64(r.refusals) + float64(r.letDowns+max(0, len(s.attempts)-1))/f.crowding()
	return s.swallowed() || failures >= mapTries+math.Floor(loadTries*f.Env.Load())
}

// swallowed reports that set-ups go unanswered, and that no crowd seems to be the cause: the channel has
// room, and nobody else is after the same node. A relay that ignores set-ups mostly ignores floods too.
func (s *search) swallowed() bool {
	f := s.flow
	return s.pace.unanswered > 0 && f.Env.Load() < quietLoad/2 && s.overdue() && !f.Finder.Sought(f.to)
}

// awaitsMap keeps the nodes of a mesh that is starting up from all flooding at once.
func (s *search) awaitsMap() bool {
	f := s.flow
	return f.destination.IsZero() && f.Graph.Map.Filling() && f.Env.Since(s.began) < s.held*time.Duration(f.Graph.Map.Len()-fewNodes)
}

// overdue reports that no attempt is young enough to be waited for.
func (s *search) overdue() bool {
	e := s.flow.Env
	return !slices.ContainsFunc(s.attempts, func(p *path) bool { return p.sound && e.Since(p.began) < e.HopWait() })
}

// request floods a request, or comes back when it may. A flow that has a path asks only for what
// the map lacks, another way than the shunned ones, and only while there is air to spare.
func (s *search) request(shun []topology.Route) {
	f := s.flow
	if f.active != nil && s.asker.mapped() {
		if choice, ok := f.Graph.Best(f.to, shun); (ok && !among(shun, choice.Route)) || f.Env.Load() > 1.0/loadTries {
			return
		}
	}
	if wait := s.asker.ask(shun); wait > 0 {
		s.timer.Within(wait)
	}
}

// spurns reports whether a route is shunned, suspected or out of date, while another request may yet find a better.
func (s *search) spurns(route topology.Route, shun ...topology.Route) bool {
	g := s.flow.Graph
	return s.asker.choosy() && (among(shun, route) || g.Suspects(route) || g.LinkCosts(route) >= lastResort)
}

func among(routes []topology.Route, route topology.Route) bool {
	return slices.ContainsFunc(routes, func(r topology.Route) bool { return slices.Equal(r, route) })
}

// young reports whether an attempt is too young to start another beside it. A flood's route gets
// longer, since the next reply will bring a better one than the last had left over.
func (s *search) young(p *path) bool {
	e := s.flow.Env
	if p.state == open {
		return p.trial.awaited()
	}
	if s.asker.mapped() {
		return e.Since(p.began) < e.Stretch(e.HopWait()*9/10)
	}
	return e.Since(p.began) < 2*e.HopWait()
}

func (s *search) wary() bool { return s.record.tries%waryEvery == waryEvery-1 && s.flow.listed() }

// choose returns the route to try next.
func (s *search) choose(shun []topology.Route) (topology.Choice, bool) {
	f, wary := s.flow, s.wary()
	if wary {
		shun = append(shun, s.memory.located()...)
	}
	return f.Graph.Cautious(f.to, shun, s.record.letDowns, wary)
}

// offer sets up the best known route if the flow has a use for it. To hedge is to start a second
// attempt beside one that is slow to answer or to confirm.
func (s *search) offer(hedge bool) (topology.Choice, bool) {
	f := s.flow
	if f.active != nil {
		return topology.Choice{}, f.upkeep.improve()
	}
	if (hedge && slices.ContainsFunc(s.attempts, s.young)) || s.pace.wait(f.Table) > 0 {
		return topology.Choice{}, false
	}
	shun := s.memory.shunned()
	if hedge {
		for _, p := range s.attempts {
			shun = append(shun, p.route)
		}
	}
	choice, ok := s.choose(shun)
	if !ok || (!s.wary() && s.spurns(choice.Route, shun...)) {
		return choice, false
	}
	cheaper := !slices.ContainsFunc(s.attempts, func(p *path) bool { return f.Graph.Price(p.route) < choice.Cost+1 })
	return choice, f.waiting() && (hedge || cheaper) && s.attempt(choice)
}

func (s *search) attempt(choice topology.Choice) bool {
	f := s.flow
	underWay := slices.ContainsFunc(s.attempts, func(p *path) bool { return slices.Equal(p.route, choice.Route) })
	if underWay || len(s.attempts) == maxAttempts || !f.Env.Allow(&s.limiter, attemptRate) {
		return false
	}
	p := newPath(f, choice)
	if p != nil {
		s.attempts = append(s.attempts, p)
		s.record.tries++
		f.Env.Spare(&f.setUps, setUpRate)
		if f.active == nil && s.asker.mapped() {
			s.pace.began(f.Table)
		}
		p.open()
	}
	return p != nil
}

// found takes a flood's route. Its relays have just passed something on, which is more than the map
// can say of its own, so it goes first when set-ups are being swallowed. A cheat can bring many replies,
// so one attempt is kept for the map.
func (s *search) found(route topology.Route) {
	f := s.flow
	wanted := f.active == nil && f.waiting() && s.pace.unanswered > 0 && len(s.attempts) < maxAttempts-1
	trusted := !s.memory.has(route) && !f.Graph.Suspects(route) && f.Graph.Price(route) < lastResort
	if !wanted || !trusted || !s.attempt(topology.Choice{Route: route}) {
		s.offer(false)
	}
}

// conclude takes a path off the attempts, if it is among them.
func (s *search) conclude(p *path) {
	s.attempts = slices.DeleteFunc(s.attempts, func(other *path) bool { return other == p })
}

// opened takes a path that has been set up. The first is trusted, and any after a let-down is put on trial.
func (s *search) opened(p *path) {
	s.asker.opened()
	s.pace = pace{}
	if f := s.flow; f.active == nil && s.record.letDowns > 0 && f.held.Len() > 0 {
		p.trial.send()
		s.timer.Within(p.trial.due - f.Env.Now)
	} else {
		s.accept(p)
	}
}

// accept gives the flow a path that is ready for it.
func (s *search) accept(p *path) {
	s.conclude(p)
	if s.flow.active == nil {
		s.timer.Stop()
	}
	s.flow.upkeep.opened(p)
}

// failed records a path that has stopped working, or never started.
func (s *search) failed(p *path) {
	s.conclude(p)
	switch {
	case s.flow.active != nil:
	case p.refused():
		s.record.refusals++
		s.pace = pace{}
	default:
		s.record.letDowns++
	}
	s.memory.add(p)
}
