package link

import (
	"testing"
	"time"
)

type fakeQueue struct{ queued, limited int }

func (q *fakeQueue) bytes() int      { return q.queued }
func (q *fakeQueue) limit(bytes int) { q.limited = bytes }

func TestQueueSettlesAtAFewMillisecondsOfTheLink(t *testing.T) {
	for _, c := range []struct{ megabits, least, most int }{{1, minQueue, minQueue}, {20, 4, 14}, {200, 32, maxQueue}, {1000, maxQueue, maxQueue}} {
		queue, now := &fakeQueue{}, time.Second
		p := newPacer(queue)
		for range 50 {
			queue.queued = queue.limited
			p.blocked(now)
			queue.queued /= 2
			now += time.Duration(p.frames/2*12_000/c.megabits) * time.Microsecond
			p.waited(now, true)
		}
		if frames := queue.limited / frameCharge; frames < c.least || frames > c.most || p.allowance(now) > frames/2 {
			t.Errorf("%d Mbit/s: a queue of %d frames, pulling %d", c.megabits, frames, p.allowance(now))
		}
	}
}

func TestBatchesGrowOnlyWhileTheLinkKeepsUp(t *testing.T) {
	p := newPacer(&fakeQueue{})
	grow := func(now time.Duration) int {
		for range 10 {
			p.allowance(now)
			p.tookAll()
		}
		return p.allowance(now)
	}
	free := grow(0)
	p.blocked(time.Second)
	if limited, again := grow(time.Second), grow(2*time.Second); free != batchSize || limited != firstQueue/4 || again != batchSize {
		t.Errorf("pulled %d, %d and %d", free, limited, again)
	}
}

func TestStalledQueueIsPassed(t *testing.T) {
	queue := &fakeQueue{queued: firstQueue * frameCharge}
	p := newPacer(queue)
	p.blocked(0)
	queue.queued -= frameCharge
	if p.waited(stallTime, false); p.frames != firstQueue {
		t.Errorf("a slow link got a queue of %d", p.frames)
	}
	p.blocked(stallTime)
	if p.waited(2*stallTime, false); p.frames != maxQueue {
		t.Errorf("a stalled link got a queue of %d", p.frames)
	}
}
