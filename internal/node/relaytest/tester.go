// Package relaytest catches the relay that silently drops. Receipts narrow a loss to one link, and
// nobody else can tell which end lies; but the honest end can find out. It sends traffic of its own
// through the doubted neighbour to each of that neighbour's other neighbours, and sees if any arrives.
package relaytest

import (
	"fmt"
	"time"

	"racsd/internal/apd"
	"racsd/internal/identity"
	"racsd/internal/node/audit"
	"racsd/internal/node/env"
	"racsd/internal/node/linkmap"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/reputation"
	"racsd/internal/support/lru"
	"racsd/internal/view"
)

const (
	// The pause after a test doubles while the outcome stays the same, so that nobody can keep us
	// testing by complaining.
	leastPause, longestPause = 15 * time.Second, 2 * time.Minute
	// findingLife is how long a test's finding holds unless another renews it.
	findingLife = 10 * time.Minute
	// maxRunning tests run at once for each cause. Most end with their first packet.
	// The others cost much airtime, and a node with few neighbours affords one in longTestGap.
	maxRunning, longTestGap = 2, 2 * time.Second
	// voidRepeats is how often a test that lost packets but showed nothing is repeated unprompted.
	voidRepeats = 3
	// probation is how many passes it takes to undo the penalties for failing.
	probation = 3
)

// A Finder looks for a node whose key we lack.
type Finder interface {
	Seek(identity.ID)
}

// Parts are what relay tests need of the rest of the core.
type Parts struct {
	Env     *env.Env
	Post    env.Sink
	Links   *neighbor.Layer
	Ledger  *reputation.Ledger
	Auditor *audit.Auditor
	Graph   *topology.Graph
	Map     *linkmap.Map
	Finder  Finder
}

// A cause is why a neighbour is tested. Each has its own places, so that busy neighbours cannot keep
// a dropper from being tested.
type cause int

const (
	doubt cause = iota
	burden
	causes
)

// A result is how one test ended.
type result struct {
	outcome view.Outcome
	detail  string
	at      env.Moment
}

// A subject is a neighbour that has been tested.
type subject struct {
	running *test
	last    result
	finding result // the last that was not void
	pause   time.Duration
	voids   int // in a row
	repeat  bool
	owed    int // passes until its probation ends

	use     env.Limiter // of us as a relay
	wanting env.Moment  // a test had last got nothing through it, and no excuse
}

// A Tester runs a node's relay tests, and holds what they found.
type Tester struct {
	Parts
	subjects *lru.Map[identity.ID, *subject]
	tries    map[proto.PathID]*try
	running  [causes]int
	budget   env.Limiter
	naming   naming
}

// New returns a Tester that has tested nobody.
func New(parts Parts) *Tester {
	t := &Tester{Parts: parts, subjects: lru.New[identity.ID, *subject](proto.MaxHeard), tries: make(map[proto.PathID]*try)}
	t.naming.init(t)
	return t
}

// Heard tests a neighbour that has just sent a HELLO, if that is called for. The link is then known
// to work, and the HELLO says who its other neighbours are.
func (t *Tester) Heard(n *neighbor.Neighbor) {
	t.naming.catchUp()
	s, known := t.subjects.Get(n.ID)
	if !known {
		s = new(subject)
	}
	switch {
	case !n.Lasting() || !t.mayTest(n, s, doubt) || (s.owed == 0 && !t.opportune(n)):
	case !t.Auditor.TakeDoubt(n.ID) && !t.secondOpinion(n.ID) && !s.repeat:
	case !t.spend(new(t.budget)):
		t.Auditor.Doubt(n.ID)
	default:
		t.start(n, s, doubt)
	}
}

func (t *Tester) mayTest(n *neighbor.Neighbor, s *subject, why cause) bool {
	resting := s.running != nil || t.Env.Age(s.last.at) < s.pause
	return !resting && t.running[why] < maxRunning && n.Usable() && !n.Leaving && t.Env.Tuning.Uses(env.RelayTests)
}

func (t *Tester) start(n *neighbor.Neighbor, s *subject, why cause) {
	t.subjects.Put(n.ID, s)
	t.running[why]++
	s.running = startTest(t, n, s, why)
}

// opportune puts a test off at random, in a crowd: there are others who can make it, and doubts come
// just when sources are searching and need the air. The dearer the link and the fuller the channel, the longer.
func (t *Tester) opportune(n *neighbor.Neighbor) bool {
	odds := max(1, n.Cost()) / t.Env.Calm()
	return !t.Links.Table.Crowded() || t.Env.Random.Float64()*odds*odds*t.Links.Table.Crowding() < 2
}

// spend charges a budget for one long test.
func (t *Tester) spend(budget *env.Limiter) bool {
	return t.Env.Spare(budget, env.Rate{Every: t.Links.Table.Divide(longTestGap), Burst: maxRunning})
}

// secondOpinion reports whether others' accusations call for our own test now. The neighbours in a
// crowd would fill the channel if all began at once, and are in no hurry once the node is named.
func (t *Tester) secondOpinion(id identity.ID) bool {
	if len(t.naming.accusers[id]) == 0 || !t.Map.Lasting(id) {
		return false
	}
	odds := t.Links.Table.Crowding() / 2
	if t.naming.names(id) {
		odds *= odds
	}
	return t.Env.Random.Float64()*odds < 1
}

// conclude acts on a test that has ended.
func (t *Tester) conclude(x *test, outcome view.Outcome, detail string) {
	s, id := x.subject, x.relay.ID
	s.running = nil
	t.running[x.cause]--
	if outcome != s.last.outcome || t.Env.Age(s.last.at) > findingLife {
		s.pause, s.voids = 0, 0
	}
	s.pause = min(max(2*s.pause, leastPause), longestPause)
	if outcome != view.Passed {
		t.spend(&t.budget)
	}
	if outcome == view.Failed {
		s.pause = min(max(s.pause, t.Links.Table.Divide(leastPause)), longestPause)
	}
	s.last = result{outcome: outcome, detail: detail}
	t.Env.Mark(&s.last.at)
	t.Env.Emit(view.Event{Type: view.RelayTested, Node: id, Reason: string(outcome), Detail: detail})

	switch outcome {
	case view.Failed:
		s.finding, s.owed = s.last, probation
		t.penalize(id, x.lost)
	case view.Passed:
		s.finding = s.last
		if s.owed > 0 {
			s.owed--
			t.Ledger.Reformed(id)
		}
	case view.Void:
		s.voids++
	}
	s.repeat = (s.owed > 0 && t.Env.Age(s.finding.at) < findingLife) || (outcome == view.Void && x.lost+len(x.unknown) > 0 && s.voids <= voidRepeats)
	t.naming.review()
}

// penalize hands a failure to the APD, unless the node has already lost all that it can lose that way.
func (t *Tester) penalize(id identity.ID, successors int) {
	if t.Ledger.Standing(id) == view.Good {
		t.Ledger.Decided(id, apd.Dropping(t.Ledger.Record(id), successors, proto.MaxHops),
			fmt.Sprintf("failed our relay test: nothing that we sent through it reached any of %d neighbours", successors))
	}
}

// found returns what our own tests say of a node now: Void if nothing.
func (t *Tester) found(id identity.ID) view.Outcome {
	if s, ok := t.subjects.Get(id); ok && t.Env.Age(s.finding.at) < findingLife {
		return s.finding.outcome
	}
	return view.Void
}

// Finding returns the test by which we judge a node, or else the last void one, or nil.
func (t *Tester) Finding(id identity.ID) *view.RelayTest {
	s, ok := t.subjects.Get(id)
	if !ok || t.Env.Age(s.last.at) >= findingLife {
		return nil
	}
	r := s.last
	if t.found(id) != view.Void {
		r = s.finding
	}
	return &view.RelayTest{Outcome: r.outcome, Detail: r.detail, Age: t.Env.Age(r.at).Seconds()}
}

// Pardon forgets that a node failed, and reports whether it had.
func (t *Tester) Pardon(id identity.ID) bool {
	if t.found(id) != view.Failed {
		return false
	}
	s, _ := t.subjects.Get(id)
	*s = subject{running: s.running}
	t.naming.review()
	return true
}
