// Package discovery floods requests through the mesh and brings routes back.
package discovery

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/signer"
	"racsd/internal/proto"
)

const (
	maxFloods = 256
	floodLife = 5 * time.Second
	maxPasses = 4 // copies of one flood
	// dampFrom is the number of neighbours from which a node may leave a flood to the others.
	dampFrom = 8
	// What the link from a forwarder costs, in hops, if we have not heard its HELLO, or if it does
	// not answer us.
	unknownLinkCost, badLinkCost = 3, 8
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
	code proto.Code
	proto.Request
	signed []byte
	origin identity.ID
	heard  env.Moment
	heavy  bool // its origin floods a great deal

	best    *sighting   // the copy to pass on, while the timer runs
	passed  []*sighting // copies passed on or, at the target, answered
	copies  int         // heard with no more penalty than best
	replies int         // relayed back
	done    bool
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
	floods  *lru.Map[floodKey, *flood]
	salt    identity.TagKey
	number  uint32
	// arrived takes the copies of a flood whose target is this node.
	arrived func(*flood, *sighting)
}

// A floodKey is the start of a request's signature.
type floodKey [16]byte

func keyOf(signed []byte) floodKey { return floodKey(signed[len(signed)-identity.SignatureSize:]) }

func newFlooder(e *env.Env, links *neighbor.Layer, s *signer.Signer, hooks Hooks) *Flooder {
	return &Flooder{
		env: e, links: links, signer: s, hooks: hooks, origins: newOrigins(e, hooks.Accuse),
		floods: lru.New[floodKey, *flood](maxFloods), salt: e.NewTagKey(),
	}
}

// request returns the common part of our next flood.
func (f *Flooder) request() proto.Request {
	f.number++
	return proto.Request{Number: f.number, Attributes: f.env.Attributes, HopLimit: proto.MaxHops}
}

// send broadcasts a copy. Broadcast has no retry, so one that matters goes twice where few others
// would make up for its loss.
func (f *Flooder) send(code proto.Code, heard proto.Flood, effort proto.Effort) {
	body := heard.Encode()
	f.hooks.Post.Broadcast(code, body)
	if effort >= proto.Careful && f.links.Table.Len() < dampFrom {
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
	fl, known := f.floods.Get(keyOf(signed))
	switch {
	case !known:
		if fl = f.admit(m, signed); fl == nil {
			return
		}
	case !f.env.Check(fl.code == m.Code && bytes.Equal(fl.signed, signed), env.DropForged):
		return
	case !f.env.Check(f.env.Age(fl.heard) < floodLife, env.DropReplay) || fl.done:
		return
	}
	heard, err := proto.DecodeFlood(m.Body)
	if !f.env.Decoded(err) {
		return
	}
	// The two ends are exempt: one that moves fast may have no link old enough to be known.
	if f.thrifty(fl) && len(heard.Steps) > 0 && fl.Target != f.env.ID.Address() {
		if n := f.links.Table.At(m.From); n == nil || !n.TwoWay() || !n.Usable() {
			fl.copies++
			return
		}
	}
	s := f.weigh(fl, heard, m.From)
	switch {
	case s == nil:
	case fl.Target == f.env.ID.Address():
		if (len(fl.passed) < 2 || !f.links.Table.Crowded()) && fl.worthAnswering(s) && f.authentic(m, fl, s) {
			fl.passed = append(fl.passed, s)
			f.arrived(fl, s)
		}
	default:
		f.consider(m, fl, s)
	}
}

// thrifty reports whether there are so many neighbours that one copy of a flood, over a link known
// to work both ways, is all that we need.
func (f *Flooder) thrifty(fl *flood) bool {
	return f.links.Table.Crowded() && fl.Effort < proto.FloodReply
}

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
	ok, heavy := f.origins.admit(m.Code, request, signed, m.From)
	if !ok {
		return nil
	}
	for key, old := range f.floods.All() {
		if f.env.Age(old.heard) < floodLife {
			break
		}
		f.floods.Delete(key)
	}
	fl := &flood{code: m.Code, Request: request, signed: signed, origin: origin, heavy: heavy}
	fl.timer.Init(&f.env.Clock, func() { f.pass(fl) })
	f.env.Mark(&fl.heard)
	f.floods.Put(keyOf(signed), fl)
	return fl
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
		if fl.best != nil && s.penalty < fl.best.penalty {
			fl.copies = 1
		}
		fl.best = s
		fl.timer.Within(f.wait(fl, s))
	}
}

// wait is how long to collect copies. Dear ones wait longer, so that cheap ones spread first.
func (f *Flooder) wait(fl *flood, s *sighting) time.Duration {
	unit := f.env.Tuning.ProcessTime
	wait := f.env.Jitter(unit*time.Duration(1+min(f.links.Table.Len(), 48)/2)) + time.Duration(3*(s.link-1)*float64(unit))
	if fl.Effort >= proto.Shuffled {
		wait += 8 * unit
	}
	if s.nearby {
		wait += 20 * unit
	}
	return wait
}

func (f *Flooder) pass(fl *flood) {
	s, damped := fl.best, f.damped(fl)
	fl.best, fl.copies, fl.passed = nil, 0, append(fl.passed, s)
	clean := s.penalty-fl.avoided(identity.ID{}, f.env.ID) < 2
	fl.done = len(s.Steps) == 0 || (clean && !fl.persistent()) || len(fl.passed) == maxPasses || f.thrifty(fl)
	if fl.code == proto.CodeEnquiry {
		fl.done = true
		f.links.Table.Meet(s.sender, s.from)
		f.hooks.Asked(fl.Question, s.Passed(fl.Signer))
	}
	if damped || len(s.Steps)+1 >= fl.HopLimit {
		return
	}
	onward := proto.Flood{Request: fl.signed, Steps: append(slices.Clip(s.Steps), f.step(s))}
	if fl.Effort >= proto.Careful {
		onward.Signatures = s.Signatures
	}
	onward.Signatures = append(onward.Signatures, f.signer.Step(onward))
	f.send(fl.code, onward, fl.Effort)
}

// step is ours, after a copy.
func (f *Flooder) step(s *sighting) proto.Step {
	return proto.Step{Key: f.env.Key, Cost: proto.CostOf(s.link)}
}

// persistent reports whether the flood is a last resort that is worth passing on several times.
func (fl *flood) persistent() bool { return fl.Effort == proto.FloodReply && !fl.heavy }

// damped reports whether enough neighbours have passed the flood on, or the air is too busy for it.
func (f *Flooder) damped(fl *flood) bool {
	if backlog := f.links.Radio.Backlog(); (fl.heavy && backlog > 0) || (f.links.Table.Crowded() && backlog > 1) {
		return true
	}
	enough := 3 + 2*int(fl.Effort)
	if fl.heavy {
		enough = 3
	} else if f.links.Table.Crowded() {
		enough = 3 + min(int(fl.Effort), 1)
	} else if fl.Effort >= proto.Careful {
		return false
	}
	if fl.copies < enough || f.links.Table.Len() < dampFrom {
		return false
	}
	for n := range f.links.Table.All() {
		if n.ID.Address() == fl.Target && n.TwoWay() {
			return false // the others may not reach the target
		}
	}
	return true
}
