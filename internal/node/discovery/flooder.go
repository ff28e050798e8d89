// Package discovery floods requests through the mesh and brings routes back.
package discovery

import (
	"bytes"
	"slices"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/signer"
	"racsd/internal/proto"
)

const (
	maxPasses      = 4 // copies of one flood
	thriftyAnswers = 2 // by the target, in a crowd
	repeatWait     = 5 // before a copy goes out a second time, in units of τ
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

// A Flooder passes floods on. Its gate says which copies are sound, and its damper which are needed.
type Flooder struct {
	env    *env.Env
	links  *neighbor.Layer
	signer *signer.Signer
	hooks  Hooks
	floods table
	gate   gate
	damper damper
	number uint32 // of our own last flood
	// arrived takes the copies of a flood whose target is this node.
	arrived func(*flood, *sighting)
}

func newFlooder(e *env.Env, links *neighbor.Layer, s *signer.Signer, hooks Hooks) *Flooder {
	return &Flooder{
		env: e, links: links, signer: s, hooks: hooks,
		floods: newTable(&e.Clock), gate: newGate(e, links, hooks), damper: damper{e, links, newRushers()},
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
		f.env.After(repeatWait*f.env.Tuning.ProcessTime, func() { f.hooks.Post.Broadcast(code, body) })
	}
}

// Receive takes a broadcast ROUTE_REQUEST, ROUTE_REPLY or ENQUIRY.
func (f *Flooder) Receive(m env.Message) {
	glimpse, ok := proto.GlimpseFlood(m.Body)
	if !f.env.Check(ok, env.DropMalformed) || f.gate.shuts(run{glimpse.Signer, glimpse.Boot}) {
		return
	}
	fl := f.floods.find(glimpse.Request)
	if fl == nil {
		fl = f.open(m, glimpse)
	}
	if fl == nil || !f.env.Check(f.floods.live(fl), env.DropReplay) {
		return
	}
	f.damper.heard(fl, m.From)
	if fl.done {
		fl.copies++
		return
	}
	same := fl.code == m.Code && bytes.Equal(fl.signed, glimpse.Request)
	if !f.env.Check(same, env.DropForged) || (glimpse.Forwarded && f.damper.passOver(fl, m.From)) {
		return
	}
	heard, err := proto.DecodeFlood(m.Body)
	if !f.env.Decoded(err) {
		return
	}
	s := f.gate.weigh(fl, heard, m.From)
	switch {
	case s == nil, f.damper.shuns(fl, s):
	case fl.Target != f.env.ID.Address() || (f.damper.thrifty() && s.link >= unknownLinkCost):
		f.consider(m, fl, s) // in a crowd even the target waits for a copy over a surer link
	case fl.worthAnswering(s) && f.gate.authentic(m, fl, s):
		f.answer(fl, s)
	}
}

// open starts the record of a request that is new to us, or returns nil.
func (f *Flooder) open(m env.Message, glimpse proto.Glimpse) *flood {
	fl := f.gate.admit(m, glimpse.Request)
	if fl == nil {
		return nil
	}
	fl.timer.Init(&f.env.Clock, func() { f.pass(fl) })
	f.floods.add(fl)
	f.damper.begin(fl, glimpse.Forwarded)
	return fl
}

// consider keeps a copy to pass on, if it is the best so far.
func (f *Flooder) consider(m env.Message, fl *flood, s *sighting) {
	f.damper.count(fl, s)
	if fl.worthKeeping(s) && f.gate.authentic(m, fl, s) {
		fl.keep(s)
		fl.timer.Within(f.damper.wait(fl, s))
	}
}

func (f *Flooder) answer(fl *flood, s *sighting) {
	fl.timer.Stop()
	fl.settle(s)
	fl.done = f.damper.thrifty() && len(fl.passed) == thriftyAnswers
	f.arrived(fl, s)
}

// pass acts on the best copy, once the wait for others is over.
func (f *Flooder) pass(fl *flood) {
	s := fl.best
	if fl.Target == f.env.ID.Address() {
		f.answer(fl, s)
		return
	}
	enough := f.damper.enough(fl)
	needless := func() bool { return fl.copies >= enough }
	fl.settle(s)
	// Every copy bears the penalty for passing us, so none could do much better than a clean one.
	clean := s.penalty-fl.avoided(identity.ID{}, f.env.ID) < passMargin
	fl.done = len(s.Steps) == 0 || (clean && !fl.persistent()) || len(fl.passed) == maxPasses || f.damper.thrifty()
	if fl.code == proto.CodeEnquiry {
		fl.done = true
		f.links.Table.Meet(s.sender, s.from)
		f.hooks.Asked(fl.Question, s.Passed(fl.Signer))
	}
	if needless() || f.env.Leaving || len(s.Steps)+1 >= fl.HopLimit {
		return
	}
	onward := proto.Flood{Request: fl.signed, Steps: append(slices.Clip(s.Steps), f.step(s))}
	if fl.Effort >= proto.Careful {
		onward.Signatures = s.Signatures
	}
	onward.Signatures = append(onward.Signatures, f.signer.Step(onward))
	f.send(fl.code, onward, fl.Effort, needless)
}

// step is ours, after a copy.
func (f *Flooder) step(s *sighting) proto.Step {
	return proto.Step{Key: f.env.Key, Cost: proto.CostOf(s.link)}
}
