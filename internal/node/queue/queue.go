// Package queue is the node's one message queue (§2): m frames, served in order of their source's
// reputation, first come first served among equals.
package queue

import (
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/reputation"
)

// evenShare: one part in this many of the service and of the space is shared evenly, whatever
// the ranks, so that nobody starves.
const evenShare = 10

// On a busy channel penalised sources share a trickle. Order within one queue is not enough, since what
// we send for them is air that our neighbours' queues wait for. A frame costs tricklePrice, and more as
// the channel fills, which gives a lone source about one a second. On a clear path it costs only one for
// every trickleUnit bytes: colluders can get an honest node penalised, and must not cut it off that way.
const trickleFrames, trickleBurst, tricklePrice, trickleUnit = 2, 4096, 60, 32

// An Owner is the path that a lane belongs to.
type Owner interface {
	// Ready reports whether the next hop could take an opening now.
	Ready(env.Opening) bool
	// Depart takes over a frame whose turn has come.
	Depart(b *env.Buffer)
	// Shed says that the queue dropped one of the lane's frames.
	Shed()
}

// A Lane is one path's backlog.
type Lane struct {
	Owner  Owner
	From   identity.ShortID // the previous hop
	Source identity.ShortID
	Rank   reputation.Rank
	// Own marks this node's traffic. It ranks level with the best that is waiting: above it, a busy
	// node would stop relaying, and below it, relaying would cost the node its own service.
	Own bool
	// RoundTrip is about how long the path's senders take to notice a drop.
	RoundTrip time.Duration
	// Clear is when the path ahead was last confirmed, if it showed no queue then.
	Clear env.Moment

	frames env.FIFO
	group  *group
	turn   uint64 // when it last had an even turn
	codel  codel
}

// Len is the number of frames waiting.
func (l *Lane) Len() int { return l.frames.Len() }

// A group is the waiting lanes of one previous hop.
type group struct {
	lanes int
	turn  uint64
}

// A Queue holds the lanes that have frames waiting.
type Queue struct {
	env     *env.Env
	lanes   []*Lane
	groups  map[identity.ShortID]*group
	spare   []*group
	length  int
	served  uint64
	trickle *env.Share
}

// New returns an empty queue.
func New(e *env.Env) *Queue {
	trickle := env.NewShare(e, env.Rate{Every: trickleFrames * e.FrameTime(), Burst: trickleBurst})
	return &Queue{env: e, groups: make(map[identity.ShortID]*group), trickle: trickle}
}

// Len is the number of frames waiting.
func (q *Queue) Len() int { return q.length }

// Own counts this node's own frames, up to depth for each lane.
func (q *Queue) Own(depth int) (count int) {
	for _, l := range q.lanes {
		if l.Own {
			count += min(l.Len(), depth)
		}
	}
	return count
}

// Push takes over b. If the queue is full, the oldest frame of the least deserving lane makes way.
func (q *Queue) Push(l *Lane, b *env.Buffer) {
	if l.group == nil {
		q.join(l)
	}
	b.Since = q.env.Now
	l.frames.Push(b)
	q.length++
	if q.length > q.env.Tuning.QueueLength {
		q.shed(q.victim(), env.DropQueueFull)
	}
}

// Withdraw moves all of a lane's frames to dst.
func (q *Queue) Withdraw(l *Lane, dst *env.FIFO) {
	for l.Len() > 0 {
		dst.Push(q.pop(l))
	}
}

// Serve lets one frame take an opening, and reports whether one did. A ride is open only to the lanes
// for one neighbour, so it is no turn: if it were, those lanes could use up all the even ones.
func (q *Queue) Serve(o env.Opening) bool {
	ride := o.Peer != 0
	for {
		even := !ride && q.served%evenShare == 0
		l := q.choose(o, even)
		if l == nil || (ride && len(l.frames.Head().Bytes) > o.Room) {
			return false
		}
		wait := q.env.Since(l.frames.Head().Since)
		switch {
		case wait > q.env.HoldLimit() && !l.Own: // the limit is on holding others' packets
			q.shed(l, env.DropExpired)
		case !l.Own && l.Rank < reputation.StrangerRank && !q.spares(l):
			q.shed(l, env.DropQueueFull)
		case l.codel.drops(q.env.Now, wait, q.target(l), max(codelInterval, l.RoundTrip), l.Len()):
			q.shed(l, env.DropQueueDelay)
		default:
			if !ride {
				q.served++
			}
			if even {
				l.turn, l.group.turn = q.served, q.served
			}
			l.Owner.Depart(q.pop(l))
			return true
		}
	}
}

// spares reports whether the channel has room for a frame of a penalised source.
func (q *Queue) spares(l *Lane) bool {
	const queued, unqueued env.Claimant = 0, 1
	price, kind := int(tricklePrice/q.env.Calm()), queued
	if q.env.Age(l.Clear) < q.env.Network.Round {
		price, kind = 1+len(l.frames.Head().Bytes)/trickleUnit, unqueued
	}
	return !q.env.Busy() || q.trickle.Allow(price, kind, env.Claimant(l.From), env.Claimant(l.Source))
}

// target is the standing delay that the queue tolerates: a few frames' worth, and more on a long
// path, whose TCP would otherwise leave it half empty after each drop.
func (q *Queue) target(l *Lane) time.Duration {
	return max(4*q.env.Tuning.ProcessTime, (l.RoundTrip-codelInterval)/3)
}

func (q *Queue) choose(o env.Opening, even bool) *Lane {
	var best, own *Lane
	for _, l := range q.lanes {
		switch {
		case even:
			if (best == nil || l.longerUnserved(best)) && l.Owner.Ready(o) {
				best = l
			}
		case l.Own:
			if (own == nil || l.earlier(own)) && l.Owner.Ready(o) {
				own = l
			}
		case (best == nil || l.Rank > best.Rank || (l.Rank == best.Rank && l.earlier(best))) && l.Owner.Ready(o):
			best = l
		}
	}
	if own != nil && (best == nil || own.earlier(best)) {
		return own
	}
	return best
}

func (l *Lane) earlier(other *Lane) bool { return l.frames.Head().Since < other.frames.Head().Since }

func (l *Lane) longerUnserved(other *Lane) bool {
	if l.group != other.group {
		return l.group.turn < other.group.turn
	}
	return l.turn < other.turn
}

// victim returns the lowest-ranked, longest lane among those over their even share of the space.
func (q *Queue) victim() *Lane {
	top := reputation.LowestRank
	for _, l := range q.lanes {
		if !l.Own {
			top = max(top, l.Rank)
		}
	}
	rank := func(l *Lane) reputation.Rank {
		if l.Own {
			return top
		}
		return l.Rank
	}
	var victim *Lane
	for _, l := range q.lanes {
		// The shares add up to a tenth of a full queue, so some lane is always over its own.
		if l.Len()*l.group.lanes*len(q.groups)*evenShare <= q.env.Tuning.QueueLength {
			continue
		}
		if victim == nil || rank(l) < rank(victim) || (rank(l) == rank(victim) && l.Len() > victim.Len()) {
			victim = l
		}
	}
	return victim
}

func (q *Queue) shed(l *Lane, why env.Drop) {
	q.env.Drop(why)
	q.env.Pool.Free(q.pop(l))
	l.Owner.Shed()
}

func (q *Queue) pop(l *Lane) *env.Buffer {
	q.length--
	if l.Len() == 1 {
		q.leave(l)
	}
	return l.frames.Pop()
}

func (q *Queue) join(l *Lane) {
	g := q.groups[l.From]
	if g == nil {
		if last := len(q.spare) - 1; last >= 0 {
			g, q.spare = q.spare[last], q.spare[:last]
		} else {
			g = new(group)
		}
		g.turn, q.groups[l.From] = l.turn, g
	}
	g.lanes++
	l.group = g
	q.lanes = append(q.lanes, l)
}

func (q *Queue) leave(l *Lane) {
	l.group.lanes--
	if l.group.lanes == 0 {
		delete(q.groups, l.From)
		q.spare = append(q.spare, l.group)
	}
	l.group = nil
	i := slices.Index(q.lanes, l)
	q.lanes = slices.Delete(q.lanes, i, i+1)
}
