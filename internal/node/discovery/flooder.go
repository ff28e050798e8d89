// Package discovery floods requests through the mesh and brings routes back.
package discovery

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/signer"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
)

const (
	maxFloods = 256
	floodLife = 5 * time.Second
	maxPasses = 4 // copies of one flood
	// What the link from a forwarder costs, in hops, if we have not heard its HELLO, or if it does
	// not answer us.
	unknownLinkCost, badLinkCost = 4, 8
)

// Hooks are how discovery calls the other parts.
type Hooks struct {
	Post env.Sink
	// Admit reports whether a node is a member and not convicted.
	Admit  func(identity.ID) bool
	Accuse func(proto.Offence, proto.Charge)
	// Asked takes a flooded enquiry, and the way back to its origin, the origin first.
	Asked func(question []byte, back []identity.Key)
}

// A flood is one request as this node has seen it.
type flood struct {
	heard  env.Moment
	done   bool   // no further copy is of use
	sample uint32 // its number among those by which rushers are known, or 0
	copies int    // heard with no more penalty than best

	code proto.Code
	proto.Request
	signed []byte
	origin identity.ID
	heavy  bool // its origin floods a great deal

	best    *sighting   // the copy to pass on, while the timer runs
	passed  []*sighting // copies passed on or, at the target, answered
	replies int         // relayed back
	timer   env.Timer
}

// A sighting is one copy of a flood.
type sighting struct {
	proto.Flood
	from    env.Port
	sender  identity.Key
	link    float64 // the cost of the link that it came over
	penalty float64 // what the request's avoid list adds
	nearby  bool    // some of the penalty is for the last link or its ends
	score   float64
}

// A Flooder passes floods on.
type Flooder struct {
	env     *env.Env
	links   *neighbor.Layer
	signer  *signer.Signer
	hooks   Hooks
	origins *origins
	rushers *rushers
	floods  *lru.Map[floodKey, *flood]
	salt    identity.TagKey
	number  uint32
	latest  [4]struct {
		key   floodKey
		flood *flood
	}
	// arrived takes the copies of a flood whose target is this node.
	arrived func(*flood, *sighting)
}

// A floodKey is the start of a request's signature.
type floodKey [16]byte

func keyOf(signed []byte) floodKey { return floodKey(signed[len(signed)-identity.SignatureSize:]) }

func newFlooder(e *env.Env, links *neighbor.Layer, s *signer.Signer, hooks Hooks) *Flooder {
	return &Flooder{
		env: e, links: links, signer: s, hooks: hooks, origins: newOrigins(e, hooks.Accuse),
		rushers: newRushers(), floods: lru.New[floodKey, *flood](maxFloods), salt: e.NewTagKey(),
	}
}

// request returns the common part of our next flood.
func (f *Flooder) request() proto.Request {
	f.number++
	return proto.Request{Number: f.number, Attributes: f.env.Attributes, HopLimit: proto.MaxHops}
}

// send broadcasts a copy. Broadcast has no retry, so one that matters goes twice where few others
// would make up for its loss.
func (f *Flooder) send(code proto.Code, heard proto.Flood, effort proto.Effort, needless func() bool) {
	body := heard.Encode()
	f.hooks.Post(env.Message{Code: code, Body: body, Needless: needless})
	if effort >= proto.Careful && !f.links.Table.Ample() {
		f.env.After(5*f.env.Tuning.ProcessTime, func() { f.hooks.Post.Broadcast(code, body) })
	}
}

func kindOf(code proto.Code) identity.Kind {
	switch code {
	case proto.CodeRouteRequest:
		return identity.KindRouteRequest
	case proto.CodeRouteReply:
		return identity.KindRouteReply
	default:
		return identity.KindEnquiry
	}
}

// Receive takes a broadcast ROUTE_REQUEST, ROUTE_REPLY or ENQUIRY.
func (f *Flooder) Receive(m env.Message) {
	signed, ok := proto.RequestOf(m.Body)
	if !f.env.Check(ok, env.DropMalformed) {
		return
	}
	fl := f.find(keyOf(signed))
	if fl == nil {
		fl = f.admit(m, signed)
	}
	if fl == nil || !f.env.Check(f.env.Age(fl.heard) < floodLife, env.DropReplay) {
		return
	}
	if fl.sample != 0 {
		f.rushers.heard(m.From, fl.sample)
	}
	if fl.done {
		fl.copies++
		return
	}
	heard, err := proto.DecodeFlood(m.Body)
	if !f.env.Decoded(err) || !f.env.Check(fl.code == m.Code && bytes.Equal(fl.signed, signed), env.DropForged) ||
		(len(heard.Steps) > 0 && f.passedOver(fl, m.From)) {
		return
	}
	s := f.weigh(fl, heard, m.From)
	switch {
	case s == nil:
	case fl.Target != f.env.ID.Address() || (f.thrifty() && s.link >= unknownLinkCost):
		f.consider(m, fl, s) // in a crowd even the target waits for a copy over a surer link
	case fl.worthAnswering(s) && f.authentic(m, fl, s):
		f.answer(fl, s)
	}
}

func (f *Flooder) answer(fl *flood, s *sighting) {
	fl.timer.Stop()
	fl.best, fl.passed = nil, append(fl.passed, s)
	fl.done = f.thrifty() && len(fl.passed) == 2
	f.arrived(fl, s)
}

// passedOver reports whether a forwarder's copy is ignored, as in a crowd most can be. The origin's
// own never is, and the target takes any link: one that moves fast may have none that is known.
func (f *Flooder) passedOver(fl *flood, from env.Port) bool {
	if !f.thrifty() || fl.Effort == proto.FloodReply {
		return false
	}
	if f.rushers.rushing(from) {
		return true
	}
	if n := f.links.Table.At(from); (n == nil || !n.TwoWay() || !n.Usable()) && fl.Target != f.env.ID.Address() {
		fl.copies++
		return true
	}
	return false
}

// find returns a flood that we know. Nearly every copy is of one of the last few.
func (f *Flooder) find(key floodKey) *flood {
	for i := range f.latest {
		if f.latest[i].key == key {
			return f.latest[i].flood
		}
	}
	fl, _ := f.floods.Get(key)
	return fl
}

// thrifty reports whether there are so many neighbours that one copy of a flood, over a link known
// to work both ways, is all that we need.
func (f *Flooder) thrifty() bool { return f.links.Table.Crowded() }

// admit checks a request that is new to us.
func (f *Flooder) admit(m env.Message, signed []byte) *flood {
	request, err := proto.DecodeRequest(signed)
	if !f.env.Decoded(err) || (request.Signer == f.env.Key && request.Boot == f.env.Boot) {
		return nil
	}
	origin := request.Signer.ID()
	if !f.env.Check(f.hooks.Admit(origin), env.DropBarred) || !f.origins.plausible(request, m) ||
		!f.links.Afford(m) || !f.env.Verify(request.Signer, kindOf(m.Code), signed) {
		return nil
	}
	if request.Signer == f.env.Key {
		f.links.Twins.Saw(request.Boot, uint64(request.Time))
		return nil
	}
	signed = bytes.Clone(signed)
	request.Question = bytes.Clone(request.Question)
	fate := f.origins.admit(m.Code, request, signed, m.From)
	if fate == deferred {
		return nil
	}
	for key, old := range f.floods.All() {
		if f.env.Age(old.heard) < floodLife {
			break
		}
		f.floods.Delete(key)
	}
	fl := &flood{code: m.Code, Request: request, signed: signed, origin: origin, heavy: fate == heavy}
	fl.timer.Init(&f.env.Clock, func() { f.pass(fl) })
	f.env.Mark(&fl.heard)
	f.floods.Put(keyOf(signed), fl)
	copy(f.latest[1:], f.latest[:])
	f.latest[0].key, f.latest[0].flood = keyOf(signed), fl
	fl.done = fate == refused || f.astray(fl, m.Body)
	if !fl.done && f.thrifty() {
		fl.sample = f.rushers.sample()
	}
	return fl
}

// astray reports whether a flood is meant to keep to a route that has just failed, and we are out
// of range of it. Most repairs need only the nodes along the old way.
func (f *Flooder) astray(fl *flood, body []byte) bool {
	self, guided := f.env.ID.Short(), false
	for _, a := range fl.Avoid {
		if a.IsGuide() {
			if guided = true; a.To == self || f.links.Table.Near(a.To) != nil {
				return false
			}
		}
	}
	heard, _ := proto.DecodeFlood(body)
	return guided && len(heard.Steps) > 0 && f.links.Table.Ample()
}

// weigh scores a copy, or returns nil if it is of no use.
func (f *Flooder) weigh(fl *flood, heard proto.Flood, from env.Port) *sighting {
	if !f.env.Check(len(heard.Steps) < fl.HopLimit, env.DropUnexpected) {
		return nil
	}
	heard.Request = fl.signed
	s := &sighting{Flood: heard, from: from, sender: fl.Signer, link: unknownLinkCost}
	last, cost := fl.origin, 0.0
	for i, step := range heard.Steps {
		id := step.Key.ID()
		looped := id == f.env.ID || id == fl.origin ||
			slices.ContainsFunc(heard.Steps[:i], func(other proto.Step) bool { return other.Key == step.Key })
		if looped || !f.env.Check(f.hooks.Admit(id), env.DropBarred) {
			return nil
		}
		penalty := fl.avoided(last, id)
		s.penalty, s.nearby, s.sender = s.penalty+penalty, penalty > 0, step.Key
		last, cost = id, cost+max(1, step.Cost.Hops())
	}
	if n := f.links.Table.Get(last); n != nil {
		if s.link = n.Cost(); !n.Usable() {
			s.link = badLinkCost
		} else {
			s.link += n.RiskBack()
		}
	}
	own := fl.avoided(last, f.env.ID)
	s.penalty, s.nearby = s.penalty+own, s.nearby || own > 0
	if fl.Effort >= proto.Shuffled {
		// A rusher can claim any cost, but cannot choose its place in this order.
		draw := f.salt.Sum(binary.BigEndian.AppendUint32(s.sender[:len(s.sender):len(s.sender)], fl.Number^uint32(fl.Boot)))
		cost = cost/8 + float64(draw%256)/64
	}
	s.score = cost + s.link + s.penalty
	return s
}

// avoided is what the request adds for going from one node into the next.
func (fl *flood) avoided(from, to identity.ID) (penalty float64) {
	a, b := from.Short(), to.Short()
	for _, avoid := range fl.Avoid {
		if (avoid.To == b && (avoid.From == 0 || avoid.From == a)) || (avoid.To == a && avoid.From == b) {
			penalty += avoid.Cost.Hops()
		}
	}
	return penalty
}

// authentic checks the forwarders' signatures.
func (f *Flooder) authentic(m env.Message, fl *flood, s *sighting) bool {
	first := len(s.Steps) - len(s.Signatures)
	if !f.env.Check(first == 0 || fl.Effort < proto.Careful, env.DropForged) {
		return false
	}
	for i := len(s.Steps) - 1; i >= first; i-- {
		if !f.links.Afford(m) || !f.env.Verify(s.Steps[i].Key, identity.KindStep, append(s.Signed(i+1), s.Signatures[i-first][:]...)) {
			return false
		}
	}
	return true
}

// worthAnswering lets the target answer over several neighbours, and again when a better copy comes.
func (fl *flood) worthAnswering(s *sighting) bool {
	const alternatives, limit = 3, 8
	if fl.Effort == proto.FloodReply && len(fl.passed) < limit && fl.novel(s) {
		return true
	}
	better := true
	for _, answered := range fl.passed {
		if answered.sender == s.sender && s.penalty >= answered.penalty {
			return false
		}
		better = better && s.score < answered.score-0.5
	}
	return len(fl.passed) < alternatives || (better && len(fl.passed) < limit)
}

// novel reports whether a copy may have got round a cheat that spoiled all the copies passed on so
// far: it left the origin by another node, or it misses one that they all share.
func (fl *flood) novel(s *sighting) bool {
	if len(s.Steps) == 0 || len(fl.passed) == 0 {
		return len(fl.passed) == 0
	}
	if !slices.ContainsFunc(fl.passed, func(p *sighting) bool { return len(p.Steps) == 0 || p.Steps[0].Key == s.Steps[0].Key }) {
		return true
	}
	return slices.ContainsFunc(fl.passed[0].Steps, func(step proto.Step) bool {
		return !s.passes(step.Key) && !slices.ContainsFunc(fl.passed, func(p *sighting) bool { return !p.passes(step.Key) })
	})
}

func (s *sighting) passes(key identity.Key) bool {
	return slices.ContainsFunc(s.Steps, func(step proto.Step) bool { return step.Key == key })
}

// consider keeps a copy if it is the best so far. Once a flood is passed on, another broadcast
// needs a copy that the origin would much prefer or, in the last resort, a novel one.
func (f *Flooder) consider(m env.Message, fl *flood, s *sighting) {
	if fl.best == nil || s.penalty <= fl.best.penalty || f.links.Table.Crowded() {
		fl.copies++
	}
	if fl.best != nil && s.score > fl.best.score-0.25 {
		return
	}
	if n := len(fl.passed); n > 0 && s.penalty > fl.passed[n-1].penalty-2 && (!fl.persistent() || !fl.novel(s)) {
		return
	}
	if f.authentic(m, fl, s) {
		if (fl.best != nil && s.penalty < fl.best.penalty) || (fl.best == nil && len(fl.passed) > 0) {
			fl.copies = 1
		}
		fl.best = s
		fl.timer.Within(f.wait(fl, s))
	}
}

// wait is how long to collect copies. Dear ones wait longer, so that cheap ones spread first.
func (f *Flooder) wait(fl *flood, s *sighting) time.Duration {
	unit := f.env.Tuning.ProcessTime
	spread := float64(1 + min(f.links.Table.Len(), 20)/2)
	wait := time.Duration(spread * float64(unit) * (f.env.Random.Float64() + s.link - 1))
	if fl.Effort >= proto.Shuffled {
		wait += 8 * unit
	}
	if s.nearby {
		wait += 20 * unit
	}
	return wait
}

func (f *Flooder) pass(fl *flood) {
	if fl.Target == f.env.ID.Address() {
		f.answer(fl, fl.best)
		return
	}
	s, enough := fl.best, f.enough(fl)
	fl.best, fl.passed = nil, append(fl.passed, s)
	clean := s.penalty-fl.avoided(identity.ID{}, f.env.ID) < 2
	fl.done = len(s.Steps) == 0 || (clean && !fl.persistent()) || len(fl.passed) == maxPasses || f.thrifty()
	if fl.code == proto.CodeEnquiry {
		fl.done = true
		f.links.Table.Meet(s.sender, s.from)
		f.hooks.Asked(fl.Question, s.Passed(fl.Signer))
	}
	if fl.copies >= enough || len(s.Steps)+1 >= fl.HopLimit {
		return
	}
	onward := proto.Flood{Request: fl.signed, Steps: append(slices.Clip(s.Steps), f.step(s))}
	if fl.Effort >= proto.Careful {
		onward.Signatures = s.Signatures
	}
	onward.Signatures = append(onward.Signatures, f.signer.Step(onward))
	f.send(fl.code, onward, fl.Effort, func() bool { return fl.copies >= enough })
}

// step is ours, after a copy.
func (f *Flooder) step(s *sighting) proto.Step {
	return proto.Step{Key: f.env.Key, Cost: proto.CostOf(s.link)}
}

// persistent reports whether the flood is a last resort that is worth passing on several times.
func (fl *flood) persistent() bool { return fl.Effort == proto.FloodReply && !fl.heavy }

// enough is the number of copies from others that make ours needless. It is 0 if the air is too
// busy for the flood at all.
func (f *Flooder) enough(fl *flood) int {
	table, backlog := f.links.Table, f.links.Radio.Backlog()
	switch target := table.Near(topology.ShortOf(fl.Target)); {
	case (fl.heavy && backlog > 0) || (table.Crowded() && backlog > 2):
		return 0
	case !table.Ample():
		return math.MaxInt
	case fl.heavy:
		return 2
	case table.Crowded() && target == nil:
		return 3 + min(int(fl.Effort), 1)
	case fl.Effort >= proto.Careful:
		return math.MaxInt
	case target != nil: // the others may not reach it
		return 6 + 2*int(fl.Effort)
	}
	return 3 + int(fl.Effort)
}
