package flow

import (
	"crypto/hmac"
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

	request   []byte
	hash      pathkey.Hash
	handshake identity.Handshake

	label proto.Label
	keys  []pathkey.Hop
	end   *pathkey.End
	watch *audit.Watch // nil unless the set-up succeeded

	seq                uint32
	packets, confirmed uint32
	bytes, credited    uint64

	monitor  monitor
	inquiry  inquiry
	ailed    env.Moment
	badness  float64
	tampered bool // it has brought a forged END_ACK
}

func newPath(f *flow, choice topology.Choice) *path {
	e, route := f.Env, choice.Route
	first := f.Links.Table.Get(route[0].ID)
	if first == nil {
		return nil
	}
	request := proto.PathRequest{Source: e.Key, Flow: f.id, Attributes: e.Attributes, Hops: route.Keys()}
	handshake, noise, err := e.Keys.Initiate(e.Entropy, route[len(route)-1].Key, pathkey.Context(e.NetworkID, request), nil)
	if !e.Decoded(err) {
		return nil
	}
	request.Noise = noise
	p := &path{flow: f, env: e, route: route, sound: choice.Sound, first: first, began: e.Now, request: request.Encode(), handshake: handshake}
	p.hash = pathkey.HashOf(e.NetworkID, p.request)
	p.timer.Init(&e.Clock, p.timeOut)
	p.monitor.init(p)
	p.inquiry.init(p)
	return p
}

// patience is how long the source waits for an answer that every hop has a part in.
func (p *path) patience() time.Duration { return time.Duration(len(p.route)+1) * p.env.HopWait() }

func (p *path) open() {
	p.flow.paths[p.hash.ID()] = p
	p.timer.Set(p.patience())
	p.flow.Post.Unicast(p.first.ID, proto.CodeSetup, p.request)
}

func (p *path) timeOut() {
	if p.state == opening {
		p.broke(0, "its first hop did not answer the set-up")
		return
	}
	delete(p.flow.paths, p.hash.ID())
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

// broke gives the path up because of the link into hop i.
func (p *path) broke(i int, why string) {
	weight := topology.Broke
	shown := p.flow.Graph.Cut(p.route, i)
	if p.state == opening && shown < p.patience() {
		weight = topology.WentDark // movement hardly explains a link that was attested a moment ago
	}
	p.flow.Graph.Blame(p.route, i, weight)
	p.flow.lose(p, why)
}

// reply checks the attestations from the nearest hop outwards. The first that is missing or fails
// marks the link where the set-up ended.
func (p *path) reply(r proto.PathReply) {
	graph := p.flow.Graph
	var relays []proto.Attributes
	for i, hop := range p.route {
		place := len(r.Attestations) - 1 - i
		pair, err := p.env.Keys.Agree(hop.Key)
		if err != nil || place < 0 || !p.env.Check(attests(p.hash, pair, r, place), env.DropForged) {
			p.broke(i, "the set-up got no further")
			return
		}
		a := r.Attestations[place]
		graph.Describe(hop, a.Attributes)
		if a.Leaving {
			graph.Leaving(hop)
			p.flow.lose(p, "a relay is leaving")
			return
		}
		p.keys, relays = append(p.keys, p.hash.Hop(pair, a.Nonce)), append(relays, a.Attributes)
	}
	last := len(p.route) - 1
	answer := r.Attestations[len(r.Attestations)-1-last]
	keys, err := p.handshake.Finish(answer.Noise)
	if !p.env.Check(err == nil, env.DropForged) {
		p.broke(last, "the destination's handshake failed")
		return
	}
	p.timer.Stop()
	p.state, p.label, p.end, p.request, p.handshake = open, r.Label, pathkey.NewEnd(keys.Send, keys.Receive), nil, nil
	p.watch = p.flow.Auditor.Watch(audit.Subject{
		Path: p.hash.ID(), Source: p.env.ID, Next: p.first, Ahead: p.route.Keys(),
		Place: audit.Place{Before: 1, Nodes: len(p.route) + 1}, Gamma: audit.Gamma(p.env, relays[:last]),
	})
	p.monitor.setUp = p.env.Since(p.began)
	graph.Learn(p.route, nil)
	p.flow.destination = p.route[last].ID
	p.noteUplink(answer.Uplink)
	p.flow.search.opened(p)
}

func attests(hash pathkey.Hash, pair identity.Secret, r proto.PathReply, place int) bool {
	want := hash.Attest(pair, r, place)
	return hmac.Equal(want[:], r.Attestations[place].MAC[:])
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
	b.Bytes = p.end.Seal(proto.AppendDataHeader(b.Bytes, p.label, p.seq), p.seq, plain)
	for _, keys := range slices.Backward(p.keys[:len(p.keys)-1]) {
		b.Bytes = pathkey.Tag(keys.Data, b.Bytes, proto.LabelSize)
	}
	p.bytes += uint64(max(0, len(plain)-proto.FlowNumberSize))
	p.watch.Sent(p.seq, len(plain) > 0)
	p.monitor.sent(p.seq)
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
func (p *path) probe(padding int) uint32 {
	if b := p.seal(make([]byte, padding)); b != nil {
		p.flow.Post.Unicast(p.first.ID, proto.CodeData, b.Bytes)
		p.env.Pool.Free(b)
	}
	return p.seq
}

func (p *path) progress(body []byte, ack proto.Progress) {
	f := p.flow
	p.watch.Progress(ack, body)
	if !p.env.Check(ack.Tag == p.end.AckTag(ack) && ack.Count <= ack.Highest && ack.Highest <= p.seq, env.DropForged) {
		p.tampered = true
		return
	}
	if !p.env.Check(ack.Count > p.monitor.count, env.DropReplay) {
		return
	}
	delivered := ack.Packets > p.confirmed
	if delivered {
		p.env.Count.PacketsConfirmed += uint64(ack.Packets - p.confirmed)
		p.confirmed = ack.Packets
	}
	p.noteUplink(ack.Uplink)
	switch p {
	case f.active:
		f.confirm(ack)
		if delivered {
			f.starved = env.Moment{}
			f.search.working(p)
		}
	case f.spare:
		f.Graph.Learn(p.route, nil)
	}
	for _, e := range slices.Clone(f.errands) {
		e.progress(p, ack)
	}
	p.monitor.progress(ack)
}

// round credits each relay with what the destination has signed for (§3.1).
func (p *path) round(m env.Message, r proto.Round) {
	confirmed := min(r.Bytes, p.bytes)
	if !p.env.Check(r.Signer == p.route[len(p.route)-1].Key && confirmed > p.credited, env.DropReplay) ||
		!p.watch.Afford(m) || !p.env.Verify(r.Signer, identity.KindEndAck, m.Body[1:]) {
		return
	}
	for _, hop := range p.route.Relays() {
		p.flow.Ledger.Relayed(hop.ID, confirmed-p.credited, 1)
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
	if !e.Leaving {
		p.broke(i+1, p.route[i].ID.Brief()+" reported that its next link failed")
		return
	}
	// Leaving is no offence, but a cheat could use it as an excuse again and again.
	p.flow.Graph.Leaving(p.route[i])
	p.broke(i+1, p.route[i].ID.Brief()+" is leaving")
}
