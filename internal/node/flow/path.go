package flow

import (
	"math"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/audit"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/pathkey"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
)

// retiredLife is how long a path is kept after use, for its last END_ACK and its receipts.
const retiredLife = 12 * time.Second

// A route that has let a flow down gets another hasty try until more than hastyTries have failed.
const hastyTries = 3

type state int

const (
	opening state = iota
	open
	retired
)

// A path is a route with keys.
type path struct {
	flow  *flow
	env   *env.Env
	route topology.Route
	sound bool
	first *neighbor.Neighbor
	state state
	began time.Duration
	timer env.Timer // for the set-up's answer, and then for being forgotten

	request []byte
	keys    *pathkey.Origin
	watch   *audit.Watch // nil unless the set-up succeeded

	seq                uint32
	packets, confirmed uint32
	bytes, credited    uint64

	monitor     monitor
	inquiry     inquiry
	trial       trial
	retried     bool // its route had let us down before, and the search has found no better
	hunting     bool // another path of the search has lost packets at a known link
	discredited bool // it did badly while it stood
	located     bool // and receipts have shown where
	tampered    bool // it has brought a forged END_ACK
}

func newPath(f *flow, choice topology.Choice) *path {
	e, route := f.Env, choice.Route
	first := f.Links.Table.Get(route[0].ID)
	if first == nil {
		return nil
	}
	keys, request, err := pathkey.NewOrigin(e, f.id, route.Keys())
	if !e.Decoded(err) {
		return nil
	}
	p := &path{flow: f, env: e, route: route, sound: choice.Sound, first: first, began: e.Now, request: request, keys: keys}
	p.retried = f.search.record.letDowns > hastyTries && f.search.memory.discredited(route)
	p.hunting = f.search.record.sawLoss
	p.timer.Init(&e.Clock, p.timeOut)
	p.monitor.init(p)
	p.inquiry.init(p)
	p.trial.path = p
	return p
}

// patience is how long the source waits for an answer that every hop has a part in.
func (p *path) patience() time.Duration { return p.env.PathWait(len(p.route), p.first.RTT()) }

func (p *path) open() {
	p.flow.paths[p.keys.ID()] = p
	p.timer.Set(p.patience())
	p.flow.Post.Unicast(p.first.ID, proto.CodeSetup, p.request)
}

func (p *path) timeOut() {
	if p.state == opening {
		p.doubtFirst()
		p.broke(0, "its first hop did not answer the set-up")
		return
	}
	delete(p.flow.paths, p.keys.ID())
	p.inquiry.close()
}

func (p *path) retire() {
	if p.state == retired {
		return
	}
	p.state = retired
	p.monitor.timer.Stop()
	p.timer.Set(retiredLife)
	if p.watch != nil {
		p.watch.Close()
	}
}

// fail gives up a path that no longer delivers: the flow moves first, and asks why afterwards.
func (p *path) fail(symptom audit.Symptom, why string) {
	p.discredited = true
	p.diagnose(symptom)
	p.flow.lose(p, why)
}

// refused reports that the path has ended before any hop could have grown tired of waiting for its set-up.
func (p *path) refused() bool { return p.watch == nil && p.env.Since(p.began) < p.env.HopWait() }

// broke gives the path up because of the link into hop i.
func (p *path) broke(i int, why string) {
	weight := topology.Broke
	shown := p.flow.Graph.Cut(p.route, i)
	// Movement hardly explains a link that was attested a moment ago, or silence on one that both its ends list.
	from, to := p.flow.Graph.Ends(p.route, i)
	if p.state == opening && (shown < p.patience() || (p.flow.Graph.MapsLink(from.Short(), to.Short()) && !p.refused())) {
		weight = topology.WentDark
	}
	p.flow.Graph.Blame(p.route, i, weight)
	p.flow.lose(p, why)
}

// reply checks the attestations from the nearest hop outwards. The first that is missing or fails
// marks the link where the set-up ended.
func (p *path) reply(r proto.PathReply) {
	graph := p.flow.Graph
	var relays []proto.Attributes
	attested := p.keys.Accept(r)
	for i, a := range attested {
		hop := p.route[i]
		graph.Describe(hop, a.Attributes)
		if a.Leaving {
			graph.Leaving(hop)
			p.flow.lose(p, "a relay is leaving")
			return
		}
		relays = append(relays, a.Attributes)
	}
	last := len(p.route) - 1
	if len(attested) <= last {
		p.broke(len(attested), "the set-up got no further")
		return
	}
	p.timer.Stop()
	p.state, p.request = open, nil
	p.watch = p.flow.Auditor.Watch(audit.Subject{
		Path: p.keys.ID(), Source: p.env.ID, Next: p.first, Ahead: p.route.Keys(),
		Place: audit.Place{Before: 1, Nodes: len(p.route) + 1}, Gamma: audit.Gamma(p.env, relays[:last]),
	})
	p.monitor.setUp = p.env.Since(p.began)
	// A cheat can slow a set-up too, so that counts only as far as the links' costs bear it out.
	explained := min(p.monitor.setUp, time.Duration(graph.LinkCosts(p.route)*float64(neighbor.DelayPerCost)))
	p.monitor.gauge = gauge{clock: &p.env.Clock, slowLimit: slowBase + explained + time.Duration(len(p.route))*10*p.env.Tuning.ProcessTime}
	graph.Learn(p.route, nil)
	p.flow.destination = p.route[last].ID
	p.noteUplink(attested[last].Uplink)
	p.flow.search.opened(p)
}

func (p *path) noteUplink(working bool) {
	p.flow.withdrawn = env.Moment{}
	if !working {
		p.env.Mark(&p.flow.withdrawn)
	}
}

// seal encrypts plain and tags it for each relay. It returns nil if it cannot.
func (p *path) seal(plain []byte) *env.Buffer {
	if !p.env.Check(p.seq < math.MaxUint32, env.DropNoPath) { // a number must never be used twice
		return nil
	}
	b := p.env.Buffer(proto.CodeData, nil)
	if b == nil {
		return nil
	}
	p.seq++
	b.Bytes = p.keys.Seal(b.Bytes, p.seq, plain)
	p.bytes += uint64(max(0, len(plain)-proto.FlowNumberSize))
	p.watch.Sent(p.seq, len(plain) > 0)
	p.monitor.sent(p.seq, len(plain))
	return b
}

// send puts a numbered packet on the path, and returns its sequence number.
func (p *path) send(plain []byte) uint32 {
	if b := p.seal(plain); b != nil {
		p.packets++
		p.first.SendData(b)
	}
	return p.seq
}

// probe sends DATA with so many bytes of padding and no packet, which is acknowledged at once.
func (p *path) probe(padding int) uint32 { return p.post(make([]byte, padding)) }

// post sends a probe with any contents.
func (p *path) post(plain []byte) uint32 {
	p.monitor.patient = false
	if b := p.seal(plain); b != nil {
		p.flow.Post.Unicast(p.first.ID, proto.CodeData, b.Bytes)
		p.env.Pool.Free(b)
	}
	return p.seq
}

func (p *path) progress(body []byte, ack proto.Progress) {
	f := p.flow
	if p.watch.Progress(ack, body); p.watch.Acks == 1 {
		p.inquiry.acknowledged()
	}
	if !p.env.Check(p.keys.Authentic(ack) && ack.Count <= ack.Highest && ack.Highest <= p.seq, env.DropForged) {
		p.tampered = true
		return
	}
	if !p.env.Check(ack.Count > p.monitor.count, env.DropReplay) {
		return
	}
	delivered := p.monitor.arrivals(ack)
	if ack.Packets > p.confirmed {
		p.env.Count.PacketsConfirmed += uint64(ack.Packets - p.confirmed)
		p.confirmed = ack.Packets
		f.Outcomes.Confirmed(f.to)
	}
	p.noteUplink(ack.Uplink)
	if slices.Contains(f.search.attempts, p) {
		p.trial.progress(ack, delivered)
	}
	switch p {
	case f.active:
		f.confirm(ack)
		if delivered {
			f.starved = env.Moment{}
			f.search.asker.worked()
		}
	case f.spare:
		f.Graph.Learn(p.route, nil)
	}
	for _, e := range slices.Clone(f.diagnostics) {
		e.progress(p, ack)
	}
	p.monitor.progress(ack, delivered)
}

// round credits each relay with what the destination has signed for (§3.1).
func (p *path) round(m env.Message, r proto.Round) {
	confirmed := min(r.Bytes, p.bytes)
	if !p.env.Check(r.Signer == p.route[len(p.route)-1].Key && confirmed > p.credited, env.DropReplay) ||
		!p.watch.Afford(m) || !p.env.Verify(r.Signer, identity.KindEndAck, m.Body[1:]) {
		return
	}
	for _, hop := range p.route.Relays() {
		p.flow.Ledger.Relayed(hop.ID, confirmed-p.credited)
	}
	p.credited = confirmed
	p.watch.Settle()
}

func (p *path) routeError(m env.Message, e proto.RouteError) {
	i := slices.IndexFunc(p.route.Relays(), func(h topology.Hop) bool { return h.Key == e.Signer })
	if p.state != open || !p.env.Check(i >= 0, env.DropUnexpected) ||
		!p.watch.Afford(m) || !p.env.Verify(e.Signer, identity.KindRouteError, m.Body) {
		return
	}
	relay := p.route[i]
	switch failed := relay.ID.Brief() + " reported that its next link failed"; {
	case e.Leaving: // That is no offence, but a cheat could use it as an excuse again and again.
		p.flow.Graph.Leaving(relay)
		p.broke(i+1, relay.ID.Brief()+" is leaving")
	case i+2 == len(p.route) && !p.flow.search.memory.has(p.route) && p.flow.Graph.MapsLink(relay.ID.Short(), p.route[i+1].ID.Short()):
		// The destination may only have restarted. If it has not, the next set-up is turned back at once;
		// if it has, all its sources would otherwise leave its best links together. A link that has faded
		// instead will show that in its record, so only a mapped one gets this benefit.
		p.located = true
		p.flow.lose(p, failed)
	default:
		p.broke(i+1, failed)
	}
}
