package queue

import (
	"slices"
	"testing"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/env/envtest"
	"racsd/internal/proto"
	"racsd/internal/reputation"
)

type fixture struct {
	*Queue
	order []*path
}

type path struct {
	Lane
	f            *fixture
	blocked      bool
	served, shed int
}

func (p *path) Ready(env.Opening) bool { return !p.blocked }
func (p *path) Shed()                  { p.shed++ }

func (p *path) Depart(b *env.Buffer) {
	p.served++
	p.f.order = append(p.f.order, p)
	p.f.env.Pool.Free(b)
}

func newFixture() *fixture { return &fixture{Queue: New(envtest.New(1))} }

func (f *fixture) path(from identity.ShortID, rank reputation.Rank) *path {
	p := &path{Lane: Lane{From: from, Rank: rank}, f: f}
	p.Owner = p
	return p
}

func (p *path) offer(count int) {
	for range count {
		p.f.env.Advance(p.f.env.Now + time.Nanosecond)
		p.f.Push(&p.Lane, p.f.env.Buffer(proto.CodeData, nil))
	}
}

func (f *fixture) saturate(rounds int, paths ...*path) {
	for range rounds {
		for _, p := range paths {
			p.offer(1)
		}
		f.Serve(env.Opening{})
	}
}

func TestReputationOrderThenFirstComeFirstServed(t *testing.T) {
	f := newFixture()
	low, early, late := f.path(1, 1), f.path(2, 5), f.path(3, 5)
	low.offer(2)
	f.Serve(env.Opening{}) // the even turn
	early.offer(1)
	late.offer(1)
	early.offer(1)
	for f.Serve(env.Opening{}) {
	}
	if !slices.Equal(f.order, []*path{low, early, late, early, low}) || f.env.Pool.InUse() != 0 {
		t.Errorf("served out of order, or %d buffers leaked", f.env.Pool.InUse())
	}
}

func TestATenthIsSharedAmongPreviousHopsThenPaths(t *testing.T) {
	f := newFixture()
	top, lone, many := f.path(1, 9), f.path(2, 0), []*path{f.path(3, 0), f.path(3, 0), f.path(3, 0), f.path(3, 0)}
	f.saturate(12000, append([]*path{top, lone}, many...)...)
	if top.served != 11200 || lone.served != 400 || many[0].served != 100 || many[3].served != 100 {
		t.Errorf("served %d, %d and %d each", top.served, lone.served, many[0].served)
	}
}

func TestFullQueueShedsTheLowestLongestBacklog(t *testing.T) {
	f := newFixture()
	top, long, short := f.path(1, 9), f.path(2, 0), f.path(3, 0)
	long.offer(100)
	short.offer(50)
	top.offer(130)
	if f.Len() != 250 || long.shed != 30 || short.shed+top.shed != 0 {
		t.Errorf("%d queued; shed %d, %d and %d", f.Len(), top.shed, long.shed, short.shed)
	}
	top.offer(500)
	if long.Len() != 8 || short.Len() != 8 {
		t.Errorf("the low lanes keep %d and %d frames, want their share of a tenth", long.Len(), short.Len())
	}
}

func TestOwnTrafficIsLevelWithTheBest(t *testing.T) {
	f := newFixture()
	own, relayed := f.path(1, 0), f.path(2, 900)
	own.Own = true
	for range 2000 { // neither is always the first to come
		f.saturate(1, own, relayed)
		f.saturate(1, relayed, own)
	}
	if own.served < 1800 || relayed.served < 1800 {
		t.Errorf("served %d of our own and %d relayed", own.served, relayed.served)
	}
}

func TestBlockedLaneHoldsUpNoOther(t *testing.T) {
	f := newFixture()
	blocked, free := f.path(1, 9), f.path(2, 0)
	blocked.blocked = true
	f.saturate(20, blocked, free)
	if blocked.served != 0 || free.served != 20 {
		t.Errorf("served %d and %d", blocked.served, free.served)
	}
}

func TestNothingLeavesLaterThanTheHoldLimit(t *testing.T) {
	f := newFixture()
	p := f.path(1, 0)
	p.offer(2)
	f.env.Advance(498*time.Millisecond + 2*time.Nanosecond) // (m−1)τ after the second
	f.Serve(env.Opening{})
	if p.shed != 1 || p.served != 1 {
		t.Errorf("%d shed and %d served, want one of each", p.shed, p.served)
	}
}

func TestStandingBacklogIsThinned(t *testing.T) {
	f := newFixture()
	p := f.path(1, 0)
	p.offer(100)
	for range 20000 { // as much comes as leaves, so only drops can shorten the backlog
		f.env.Advance(f.env.Now + time.Millisecond)
		f.saturate(1, p)
	}
	if p.Len() > 9 || p.shed > 100 {
		t.Errorf("%d frames still stand after %d drops", p.Len(), p.shed)
	}
}

func TestGreedySourceLeavesOthersTheirPartOfTheTrickle(t *testing.T) {
	f := newFixture()
	greedy, modest := f.path(1, reputation.PenalizedRank), f.path(1, reputation.PenalizedRank)
	greedy.Source, modest.Source = 1, 2
	const steps, gap = 6000, 10 * time.Millisecond
	for step := range steps {
		f.env.Advance(f.env.Now + gap)
		f.env.Aired(gap / 4)
		if greedy.offer(1); step%1000 == 999 {
			modest.offer(1)
		}
		for f.Serve(env.Opening{}) {
		}
	}
	if modest.shed > 0 || greedy.served > steps/20 {
		t.Errorf("the modest source lost %d frames, and the greedy one got %d of %d through", modest.shed, greedy.served, steps)
	}
}
