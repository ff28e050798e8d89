package relay

import (
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/audit"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/pathkey"
	"racsd/internal/node/queue"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/reputation"
)

// rankLife spares each packet a look at the ledger.
const rankLife = time.Second / 4

// A path is clear while its packets are confirmed within the time of clearFrames.
const clearFrames = 50

// A link has faded when it costs over fadedCost, and fadedFactor times what it did at the set-up.
const fadedCost, fadedFactor = 4, 2

// ackRate is above the pace at which a destination acknowledges. It is looser the farther a relay
// is from there, so that only a cheat's own neighbour ever drops its excess.
func ackRate(hopsAhead int) env.Rate {
	return env.Rate{Every: probeAckGap - time.Duration(hopsAhead)*100*time.Microsecond, Burst: 32 * (1 + hopsAhead)}
}

// A tally counts a path's traffic.
type tally struct {
	offered, forwarded uint32
	bytes              uint64 // of the IP packets forwarded
}

// A transit is a path that we relay.
type transit struct {
	*path
	next      *neighbor.Neighbor
	nextLabel proto.Label
	ahead     topology.Route // from next to the destination
	place     audit.Place
	watch     *audit.Watch // nil until the path is set up
	lane      queue.Lane
	ranked    env.Moment
	rankedAt  uint32 // total.offered by then
	broken    bool
	cost      float64 // of the next link, at the set-up
	began     time.Duration
	setUp     time.Duration // how long the hops ahead took over the set-up
	acks      env.Limiter

	// wait runs while a set-up or an enquiry of the source's is with the hops ahead.
	wait env.Timer
	// asked is how the counts stood when that enquiry passed. It keeps its place among the packets
	// on each link, so every hop counts the same ones.
	asked struct{ received, queued uint32 }

	total, settled tally
	credited       uint64
	settling       env.Timer
	dropped        uint32
	slowest        proto.Hold
	meanHold       time.Duration
}

func openTransit(p *path, request []byte, nodes topology.Route, place int) {
	next := p.Links.Table.Get(nodes[place+1].ID)
	if p.Env.Leaving || next == nil || !next.Usable() {
		p.attest(nil, nil)
		return
	}
	t := &transit{path: p, next: next, ahead: nodes[place+1:], place: audit.Place{Before: place + 1, Nodes: len(nodes)}}
	t.lane = queue.Lane{Owner: t, From: p.previous.ID.Short(), Source: p.source.ID.Short()}
	t.wait.Init(&p.Env.Clock, t.giveUpWaiting)
	t.settling.Init(&p.Env.Clock, t.settle)
	p.transit = t
	p.enter()
	t.ask(proto.CodeSetup, request)
	t.began = p.Env.Now
}

// ask passes a request on. Each hop waits less than the one before it, so that the hop nearest to
// a fault is the one that answers.
func (t *transit) ask(code proto.Code, body []byte) {
	t.wait.Set(t.Env.PathWait(len(t.ahead), t.next.RTT()))
	t.Post.Unicast(t.next.ID, code, body)
}

func (t *transit) giveUpWaiting() {
	t.wait.Stop()
	if t.watch == nil {
		t.doubtNext()
		t.attest(nil, nil)
		t.close()
	} else {
		t.sendReceipt(t.enquired, nil)
	}
}

func (t *transit) reply(r proto.PathReply) {
	if !t.Env.Check(t.watch == nil && len(r.Attestations) <= len(t.ahead), env.DropUnexpected) {
		return
	}
	t.wait.Stop()
	t.attest(r.Attestations, nil)
	if len(r.Attestations) < len(t.ahead) {
		t.close()
		return
	}
	relays := []proto.Attributes{t.Env.Attributes}
	for _, a := range r.Attestations[1:] {
		relays = append(relays, a.Attributes)
	}
	t.nextLabel, t.setUp, t.cost = r.Label, t.Env.Since(t.began), t.next.Cost()
	t.watch = t.Auditor.Watch(audit.Subject{
		Path: t.id, Source: t.source.ID, Next: t.next, Ahead: t.ahead.Keys(), Behind: t.claim, Place: t.place,
		Gamma: audit.Gamma(t.Env, relays), Overdue: func() { t.sendReceipt(0, nil) },
	})
}

// forward is a relay's whole part in a packet's journey, until the queue calls Depart.
func (t *transit) forward(data proto.Data) {
	onward, authentic := pathkey.Untag(t.keys.Data, data, proto.LabelSize)
	if !t.Env.Check(authentic && proto.Data(onward).Valid(), env.DropForged) || !t.accept(data.Seq()) {
		return
	}
	t.total.offered++
	if t.Env.Age(t.ranked) > rankLife {
		t.rank()
		t.checkLink()
	}
	if !t.settling.Running() {
		t.settling.Set(t.Env.Network.Round)
	}
	if !t.Env.Check(t.watch != nil && !t.broken, env.DropLinkDown) {
		t.dropped++
	} else if b := t.Env.Buffer(proto.CodeData, onward); b == nil {
		t.dropped++
	} else {
		t.Queue.Push(&t.lane, b)
	}
}

// Ready implements queue.Owner.
func (t *transit) Ready(o env.Opening) bool { return t.next.Ready(o) }

// Shed implements queue.Owner.
func (t *transit) Shed() { t.dropped++ }

// Depart implements queue.Owner.
func (t *transit) Depart(b *env.Buffer) {
	data, held := proto.Data(b.Bytes), t.Env.Since(b.Since)
	t.meanHold += (held - t.meanHold) / 16
	if t.slowest.Seq == 0 || held > time.Duration(t.slowest.Out-t.slowest.In+1)*time.Millisecond {
		t.slowest = proto.Hold{Seq: data.Seq(), In: proto.MillisOf(b.Since), Out: proto.MillisOf(t.Env.Now)}
	}
	payload := len(data) - proto.DataHeaderSize - proto.FlowNumberSize - proto.AEADSize - proto.RelayTagSize*(len(t.ahead)-1)
	if payload > 0 {
		t.total.bytes += uint64(payload)
		t.Env.Count.PacketsRelayed++
	}
	t.total.forwarded++
	t.watch.Sent(data.Seq(), payload > 0)
	data.SetLabel(t.nextLabel)
	t.next.SendData(b)
}

// settle charges the source for what we have relayed since the last time.
func (t *transit) settle() {
	if bytes := t.total.bytes - t.settled.bytes; bytes > 0 {
		t.Ledger.Carried(t.source.ID, bytes, uint64(t.total.offered-t.settled.offered), uint64(t.total.forwarded-t.settled.forwarded))
		t.settled = t.total
	}
}

// rank places the source in the queue. Where there is not room for all, a neighbour that asks us to
// relay has to show that it would too.
func (t *transit) rank() {
	packets := int(t.total.offered - t.rankedAt)
	t.Env.Mark(&t.ranked)
	t.lane.Rank, t.rankedAt = t.Ledger.Rank(t.source.ID), t.total.offered
	stranger := t.previous.ID == t.source.ID && t.lane.Rank == reputation.StrangerRank && t.Env.Tuning.Uses(env.Reputation)
	if stranger && t.Env.Busy() && t.Tester.Burdens(t.previous, packets) {
		t.lane.Rank = reputation.PenalizedRank
	}
}

// checkLink gives the path up once its next link has faded. The radio's repeats would hide that from
// the source, at many times the airtime. If there is no better way, the source will set this one up again.
func (t *transit) checkLink() {
	if t.watch != nil && t.next.Cost() > max(fadedCost, fadedFactor*t.cost) {
		t.fail(false)
	}
}

func (t *transit) progress(m env.Message, ack proto.Progress) {
	if t.Env.Afford(&t.acks, ackRate(len(t.ahead))) {
		if t.watch.Progress(ack, m.Body); t.watch.Acks == 1 && t.wait.Running() {
			t.wait.Set(t.Env.PathWait(len(t.ahead), t.next.RTT())) // as the hops ahead of us now do
		}
		least, worst, _ := t.watch.Returns()
		t.lane.RoundTrip, t.lane.Clear = min(t.previous.RTT()+least, time.Second), env.Moment{}
		if worst > 0 && worst < clearFrames*t.Env.FrameTime() {
			t.Env.Mark(&t.lane.Clear)
		}
		t.sendBack(proto.CodeEndAck, m.Body)
	}
}

// round credits the relays after us for what the destination confirms, and we did send.
func (t *transit) round(m env.Message, r proto.Round) {
	confirmed := min(r.Bytes, t.total.bytes)
	if !t.Env.Check(r.Signer == t.ahead[len(t.ahead)-1].Key && confirmed > t.credited, env.DropReplay) ||
		!t.watch.Afford(m) || !t.Env.Verify(r.Signer, identity.KindEndAck, m.Body[1:]) {
		return
	}
	// On an open network, throwaway keys could otherwise send each other traffic to pay a relay.
	if relays := t.ahead.Relays(); !t.Env.Network.Open() || t.Ledger.Established(t.source.ID) {
		for _, h := range relays {
			t.Ledger.RelayedOnward(h.ID, confirmed-t.credited, 1/float64(len(relays)))
		}
	}
	t.credited = confirmed
	t.watch.Settle()
	t.sendBack(proto.CodeEndAck, m.Body)
}

func (t *transit) routeError(m env.Message, e proto.RouteError) {
	if t.Env.Check(!t.broken && t.ahead.Relays().Has(e.Signer.ID()), env.DropUnexpected) &&
		t.watch.Afford(m) && t.Env.Verify(e.Signer, identity.KindRouteError, m.Body) {
		t.sendBack(proto.CodeRouteError, m.Body)
		t.retire()
	}
}

// fail reports that the path ends with us: our next link has failed or faded, or we are leaving.
func (t *transit) fail(leaving bool) {
	if t.watch == nil {
		t.giveUpWaiting()
		return
	}
	if t.broken {
		return
	}
	t.retire()
	t.sendBack(proto.CodeRouteError, t.Signer.RouteError(proto.RouteError{Path: t.id, Leaving: leaving}))
	if t.wait.Running() {
		t.giveUpWaiting()
	} else if leaving && t.received > 0 {
		t.sendReceipt(0, nil)
	}
}

// retire stops forwarding, but keeps the path for a while in case its receipt is asked for.
func (t *transit) retire() {
	t.broken = true
	t.expiry.Set(unusedLife)
	t.drain()
}

func (t *transit) drain() {
	var unsent env.FIFO
	t.Queue.Withdraw(&t.lane, &unsent)
	t.dropped += uint32(unsent.Len())
	t.Env.Discard(&unsent, env.DropLinkDown)
	if t.watch != nil {
		t.watch.Close()
	}
}

func (t *transit) stop() {
	t.broken = true
	t.drain()
	t.wait.Stop()
	t.settling.Stop()
	t.settle()
}

// doubtNext prompts a relay test of the next hop, unless that is the destination.
func (t *transit) doubtNext() {
	if len(t.ahead) > 1 {
		t.Auditor.Doubt(t.next.ID)
	}
}

func (t *transit) enquire(onward []byte) {
	t.doubtNext()
	t.asked.received, t.asked.queued = t.received, uint32(t.lane.Len())
	switch {
	case t.watch == nil:
	case t.next.Usable():
		t.ask(proto.CodeEnquiry, onward)
		if t.watch.Acks == 0 {
			t.wait.Within(t.Env.FirstWait(len(t.ahead), t.setUp))
		}
	default:
		t.giveUpWaiting()
	}
}

func (t *transit) receipts(m env.Message, chain proto.Chain) {
	r, authentic := t.watch.Receipts(m, chain)
	if authentic && t.wait.Running() && r.Enquiry == t.enquired && len(chain) <= len(t.ahead) {
		t.wait.Stop()
		t.sendReceipt(t.enquired, chain)
	}
}

func (t *transit) describe(r *proto.Receipt) {
	r.Forwarded, r.Queued, r.Dropped = t.total.forwarded, uint32(t.lane.Len()), t.dropped
	r.Slowest, r.MeanHold = t.slowest, t.meanHold
	if r.Enquiry != 0 {
		r.Received, r.Queued = t.asked.received, t.asked.queued
	}
	if w := t.watch; w != nil {
		r.Acks, r.AckSum = w.Acks, w.AckSum
		r.LeastReturn, r.WorstReturn, _ = w.Returns()
	}
}
