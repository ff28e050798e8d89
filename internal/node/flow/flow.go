package flow

import (
	"net/netip"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/queue"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/view"
)

const (
	maxHeld = 128
	// feedDepth is the backlog up to which held packets join the queue.
	feedDepth = 3
	// maxUnconfirmed packets are kept after sending, to be sent again if their path fails.
	maxUnconfirmed = 64
	idleLife       = 2 * time.Minute
	// strandedAfter is how long traffic may go nowhere before its senders are told, and
	// verdictLife how long that is remembered.
	strandedAfter = 2500 * time.Millisecond
	verdictLife   = 10 * time.Second
	leastHoldLife = 4 * time.Second
	ownWaitFactor = 3
	reportGap     = time.Minute // between events that say a destination is unreachable
)

var resendRate = env.Rate{Every: 250 * time.Millisecond, Burst: 4}

// holdLife is how long a packet waits for a path before it is answered with ICMP: never less than
// the network allows one hop for its three tries.
func (t *Table) holdLife() time.Duration { return max(leastHoldLife, 3*t.Env.Network.AckWait) }

// A flow is our traffic to one node.
type flow struct {
	*Table
	to          netip.Addr
	destination identity.ID // zero until a path has reached it
	id          uint64
	number      uint16 // of the last packet

	active, spare *path
	lastRoute     topology.Route // of the last active path
	search        search
	upkeep        upkeep
	steering      steering

	// A packet waits in held if there was no path, then in lane, then in unconfirmed.
	held, unconfirmed env.FIFO
	lane              queue.Lane
	resends           env.Limiter
	diagnostics       []*diagnostic

	wanted    env.Moment // the host last sent a packet
	starved   env.Moment // since when it has had no path that delivers
	withdrawn env.Moment // the destination last said that its uplink is down
	reported  env.Moment // the destination was last reported unreachable
	abandoned abandonedPath

	holdTimer env.Timer
}

func newFlow(t *Table, to netip.Addr) *flow {
	f := &flow{Table: t, to: to, id: t.Env.Random.Uint64()}
	f.lane = queue.Lane{Owner: f, From: t.Env.ID.Short(), Own: true}
	f.search.init(f)
	f.holdTimer.Init(&t.Env.Clock, f.tendHeld)
	f.upkeep.init(f)
	f.steering.init(f)
	return f
}

func (f *flow) close() {
	f.flows.Delete(f.to)
	f.holdTimer.Stop()
	f.upkeep.timer.Stop()
	f.search.stop()
	for _, p := range []*path{f.active, f.spare} {
		if p != nil {
			p.retire()
		}
	}
	f.active, f.spare = nil, nil
	f.Queue.Withdraw(&f.lane, &f.held)
	f.Env.Discard(&f.held, env.DropUnreachable)
	f.release(0)
}

// want records that there is traffic for the flow, and starts the search if it has no path.
func (f *flow) want() {
	if f.Env.Age(f.wanted) > verdictLife {
		f.starved = env.Moment{}
	}
	f.Env.Mark(&f.wanted)
	if f.active == nil {
		f.starve()
		f.search.begin()
	}
}

func (f *flow) starve() {
	if f.Env.Age(f.starved) == env.Never {
		f.Env.Mark(&f.starved)
	}
}

func (f *flow) stranded() bool {
	starved := f.Env.Age(f.starved)
	return starved != env.Never && starved > strandedAfter && f.Env.Age(f.wanted) < verdictLife
}

// listed reports whether the destination is on the map.
func (f *flow) listed() bool { return f.Graph.Map.Get(topology.ShortOf(f.to)) != nil }

// waiting reports whether anything is waiting for a path.
func (f *flow) waiting() bool { return f.held.Len() > 0 || len(f.diagnostics) > 0 }

func (f *flow) send(b *env.Buffer) {
	f.upkeep.packets++
	if f.active != nil {
		f.Queue.Push(&f.lane, b)
	} else {
		if f.held.Len() >= maxHeld || (f.held.Len() > 0 && !f.Env.Pool.Roomy()) {
			f.reject(f.stranded(), env.DropQueueFull)
		}
		f.held.Push(b)
		f.search.pace.packets++
		f.holdTimer.Within(f.holdLife())
	}
	f.want()
}

// reject drops the oldest held packet. It is answered with ICMP only if nothing is getting through.
func (f *flow) reject(unreachable bool, otherwise env.Drop) {
	b := f.held.Pop()
	if unreachable {
		f.Host.Reject(b.Bytes[proto.FlowNumberSize:], env.DropUnreachable)
	} else {
		f.Env.Drop(otherwise)
	}
	f.Env.Pool.Free(b)
}

// patience is how long the flow holds a packet. It is longer while the packet waits for us, and not
// for the mesh: for the flow's turn to set up a path, or for room in our queue.
func (f *flow) patience() time.Duration {
	if f.active != nil || f.Env.Age(f.search.pace.queued) < f.holdLife()/2 {
		return ownWaitFactor * f.holdLife()
	}
	return f.holdLife()
}

// tendHeld gives up on packets that have waited too long, and sends the rest once there is a path.
func (f *flow) tendHeld() {
	for f.held.Len() > 0 && f.Env.Since(f.held.Head().Born) >= f.patience() {
		f.reject(f.active == nil, env.DropExpired)
		if f.active == nil && f.Env.Age(f.reported) > reportGap {
			f.Env.Mark(&f.reported)
			f.Env.Emit(view.Event{Type: view.Unreachable, Node: f.destination, Address: f.to.String()})
		}
	}
	switch {
	case f.held.Len() == 0:
	case f.active == nil:
		f.holdTimer.Set(max(f.holdLife()-f.Env.Since(f.held.Head().Born), f.Env.HopWait()))
	default:
		f.feed()
	}
}

// feed sends the next held packet. All at once, they would wait at some relay for longer than it may hold
// them. On a path that queues already they would also crowd out others' set-ups, so there they slow
// down, as far as half the pace at which they came.
func (f *flow) feed() {
	var slowest time.Duration
	// Many flows that catch up at once would overflow the queue. One long lane is no matter: it would make way.
	if f.Queue.Own(feedDepth) > f.Env.Tuning.QueueLength/4 {
		f.holdTimer.Set(f.Env.HopWait())
		return
	}
	if f.lane.Len() < feedDepth {
		b := f.held.Pop()
		if f.held.Len() > 0 {
			slowest = 2 * (f.held.Head().Born - b.Born)
		}
		f.Queue.Push(&f.lane, b)
	}
	fastest := f.Env.FrameTime() * time.Duration(len(f.active.route)) / 4
	f.holdTimer.Set(max(fastest, min(2*f.active.monitor.queueing(), slowest)))
}

// Ready implements queue.Owner.
func (f *flow) Ready(o env.Opening) bool { return f.active.first.Ready(o) }

// Shed implements queue.Owner. The packet had no sequence number yet, so no path is blamed for it.
func (f *flow) Shed() {}

// Depart implements queue.Owner.
func (f *flow) Depart(b *env.Buffer) {
	f.lane.RoundTrip = f.active.monitor.rtt.Smoothed
	b.Seq = f.active.send(b.Bytes)
	f.active.monitor.economise()
	f.unconfirmed.Push(b)
	if f.Env.Pool.Roomy() && f.Env.Tuning.Uses(env.Resending) {
		f.release(maxUnconfirmed)
	} else {
		f.release(0)
	}
}

// release frees the oldest unconfirmed packets, down to keep.
func (f *flow) release(keep int) {
	for f.unconfirmed.Len() > keep {
		f.Env.Pool.Free(f.unconfirmed.Pop())
	}
}

// confirm frees the packets that an END_ACK covers, and those too old to be worth sending again.
// A thin flow sends again what the END_ACK shows to be lost, if there is air for that; to a bulk flow,
// loss is a signal.
func (f *flow) confirm(ack proto.Progress) {
	resends := f.active.monitor.gauge.showing().goodput < bulkRate && f.Env.Load() < quietLoad
	for range f.unconfirmed.Len() {
		switch b := f.unconfirmed.Pop(); {
		case ack.Covers(b.Seq) || f.Env.Since(b.Born) > f.holdLife():
			f.Env.Pool.Free(b)
		case b.Seq < ack.Highest && resends && f.Env.Spare(&f.resends, resendRate):
			f.Queue.Push(&f.lane, b)
		default:
			f.unconfirmed.Push(b)
		}
	}
}

// recall takes back all that was meant for the active path, oldest first.
func (f *flow) recall() {
	for f.unconfirmed.Len() > 0 && f.Env.Since(f.unconfirmed.Head().Born) >= f.holdLife() {
		f.Env.Pool.Free(f.unconfirmed.Pop())
	}
	f.Queue.Withdraw(&f.lane, &f.unconfirmed)
	f.unconfirmed.Take(&f.held)
	f.held.Take(&f.unconfirmed)
}

// activate puts the flow on a path, in place of none or of one that is due for new keys.
func (f *flow) activate(p *path) {
	if p == f.spare {
		f.spare = nil
	}
	old := f.active
	if old != nil {
		old.retire()
		f.release(0)
	}
	p.monitor.gauge.restart()
	f.take(p)
	if old == nil {
		f.announce()
	}
}

// announce reports the active path as the one that the flow has settled on.
func (f *flow) announce() {
	f.lastRoute = f.active.route
	f.Env.Count.RouteChanges++
	f.Env.Emit(view.Event{Type: view.RouteUp, Node: f.destination, Path: f.lastRoute.IDs()})
}

// swap makes the active path and the spare change places. What the active one has not confirmed is
// either copied to the other, or left to arrive.
func (f *flow) swap(copied bool) {
	if copied {
		f.recall()
	} else {
		f.release(0)
	}
	p := f.spare
	f.spare = f.active
	f.take(p)
}

func (f *flow) take(p *path) {
	f.active = p
	f.tendHeld()
	for _, e := range f.diagnostics {
		e.begin(p)
	}
}

// lose gives up a path, whatever its role.
func (f *flow) lose(p *path, why string) {
	p.retire()
	switch p {
	case f.spare:
		if f.steering.away != atHome {
			f.Env.Emit(view.Event{Type: view.RouteDown, Node: f.destination, Path: p.route.IDs(), Detail: why})
			f.announce()
		}
		f.spare, f.steering.away = nil, atHome
		f.search.failed(p)
	case f.active:
		if f.steering.away != atHome {
			f.steering.back()
			f.lose(p, why)
			return
		}
		f.Env.Emit(view.Event{Type: view.RouteDown, Node: f.destination, Path: p.route.IDs(), Detail: why})
		f.recall()
		f.active = nil
		f.search.failed(p)
		if f.spare != nil {
			f.activate(f.spare)
		} else if f.waiting() {
			f.holdTimer.Within(0)
			f.search.begin()
		}
		if f.Env.Age(f.wanted) < f.holdLife() {
			f.starve()
		}
	default:
		f.search.failed(p)
		f.search.offer(p.watch != nil)
	}
}
