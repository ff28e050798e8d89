// Package discovery floods requests through the mesh and brings routes back. It finds what the link
// map lacks: nodes on the move, nodes of the first release, and ways that the map has wrong.
package discovery

import (
	"bytes"
	"net/netip"
	"slices"
	"sync"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/docket"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/signer"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/support/lru"
)

const (
	maxPasses  = 4 // copies of one flood
	repeatWait = 5 // before a copy goes out a second time, in units of τ
)

// Parts are what discovery needs of the parts below it.
type Parts struct {
	Env    *env.Env
	Post   env.Sink
	Signer *signer.Signer
	Links  *neighbor.Layer
	Docket *docket.Docket
	Graph  *topology.Graph
}

const soughtLife = 10 * time.Second

// Upper is what discovery needs of the parts above it.
type Upper interface {
	// Found says that a route to an address has been learned.
	Found(topology.Route)
	// Asked takes a flooded enquiry, and the way back to its origin, the origin first.
	Asked(question []byte, back []identity.Key)
}

// A Flooder passes floods on. Its gate says which copies are sound, and its damper which are needed.
type Flooder struct {
	env    *env.Env
	links  *neighbor.Layer
	signer *signer.Signer
	post   env.Sink
	docket *docket.Docket
	upper  Upper
	floods table
	gate   gate
	damper damper
	number uint32                            // of our own last flood
	sought *lru.Map[netip.Addr, *env.Moment] // when others last flooded for each target
	// arrived takes the copies of a flood whose target is this node.
	arrived func(*flood, *sighting)
}

func newFlooder(p Parts) *Flooder {
	e, links := p.Env, p.Links
	return &Flooder{
		env: e, links: links, signer: p.Signer, post: p.Post, docket: p.Docket,
		sought: lru.New[netip.Addr, *env.Moment](maxQuestions),
		floods: newTable(&e.Clock), gate: newGate(e, links, p.Graph.Map, p.Docket), damper: damper{e, links, newRushers()},
	}
}

// request returns the common part of our next flood.
func (f *Flooder) request() proto.Request {
	f.number++
	return proto.Request{Number: f.number, Attributes: f.env.Attributes, HopLimit: proto.MaxHops}
}

// send broadcasts a copy, unless it is needless by its turn. Broadcast has no retry, so one that
// matters goes twice, unless others have made up for its loss.
func (f *Flooder) send(code proto.Code, heard proto.Flood, effort proto.Effort, needless, covered func() bool) {
	body := heard.Encode()
	f.post(env.Message{Code: code, Body: body, Needless: needless})
	if effort >= proto.Careful {
		f.env.After(repeatWait*f.env.Tuning.ProcessTime, func() { f.post(env.Message{Code: code, Body: body, Needless: covered}) })
	}
}

// start floods a request of our own.
func (f *Flooder) start(code proto.Code, signed []byte, effort proto.Effort) {
	f.send(code, proto.Flood{Request: signed}, effort, nil, f.damper.busy)
}

// Receive takes a broadcast ROUTE_REQUEST, ROUTE_REPLY or ENQUIRY.
func (f *Flooder) Receive(m env.Message) {
	glimpse, ok := proto.GlimpseFlood(m.Body)
	if !f.env.Check(ok, env.DropMalformed) {
		return
	}
	fl := f.floods.find(glimpse.Request)
	if fl == nil {
		fl = f.open(m, glimpse.Request)
	}
	if fl == nil || !f.env.Check(f.floods.live(fl), env.DropReplay) {
		return
	}
	if !f.env.Check(fl.code == m.Code && bytes.Equal(fl.signed, glimpse.Request), env.DropForged) {
		return
	}
	f.links.Heard(m)
	f.damper.rushers.heard(m.From, fl.sample)
	if fl.done && !f.damper.counting(fl) {
		return
	}
	heard, err := proto.DecodeFlood(m.Body)
	if !f.env.Decoded(err) {
		return
	}
	s := f.gate.weigh(fl, heard, m.From)
	switch {
	case s == nil, f.damper.shuns(fl, s):
	case fl.Target != f.env.ID.Address() || !s.sure:
		f.consider(m, fl, s) // even the target waits for a copy over a surer link
	case !fl.done && fl.worthAnswering(s) && f.gate.admit(m, fl, s):
		f.answer(fl, s)
	}
}

// open starts the record of a request that is new to us, or returns nil.
func (f *Flooder) open(m env.Message, signed []byte) *flood {
	fl := f.gate.open(m, signed)
	if fl == nil {
		return nil
	}
	fl.timer.Init(&f.env.Clock, func() { f.pass(fl) })
	fl.sample = f.damper.rushers.sample()
	f.floods.add(fl, m.From)
	f.env.Mark(lru.Touch(f.sought, fl.Target))
	return fl
}

// Sought reports whether another node has lately flooded a request for a target. Anyone can feign
// that, so it may put a flood off but must not prevent one.
func (f *Flooder) Sought(target netip.Addr) bool {
	at, ok := f.sought.Get(target)
	return ok && f.env.Age(*at) < soughtLife
}

// consider counts a copy, and keeps it to pass on if it is the best so far.
func (f *Flooder) consider(m env.Message, fl *flood, s *sighting) {
	if f.damper.counts(fl, s) && f.gate.authentic(m, fl, s) {
		fl.senders = append(fl.senders, s.sender)
	}
	if !fl.done && f.damper.carries(fl, s) && fl.worthKeeping(s) && f.gate.admit(m, fl, s) {
		fl.keep(s)
		fl.timer.Within(f.damper.wait(fl, s))
	}
}

func (f *Flooder) answer(fl *flood, s *sighting) {
	fl.timer.Stop()
	fl.settle(s)
	fl.done, fl.sent = len(fl.passed) >= alternatives && f.damper.busy(), true
	f.arrived(fl, s)
}

// pass acts on the best copy, once the wait for others is over.
func (f *Flooder) pass(fl *flood) {
	s := fl.best
	if fl.Target == f.env.ID.Address() {
		f.answer(fl, s)
		return
	}
	fl.settle(s)
	// Every copy bears the penalty for passing us, so none could do much better than a clean one.
	clean := s.penalty-fl.avoided(identity.ID{}, f.env.ID) < passMargin
	best := s.sure && (len(s.Steps) == 0 || (clean && !fl.persistent()))
	fl.done = best || fl.Effort < proto.Careful || len(fl.passed) == maxPasses || f.damper.busy()
	if fl.code == proto.CodeEnquiry {
		fl.done = true
		f.links.Table.Meet(s.sender, s.from)
		f.upper.Asked(fl.Question, s.Passed(fl.Signer))
	}
	if f.env.Leaving || len(s.Steps)+1 >= fl.HopLimit || f.damper.jammed(fl) || len(fl.senders) >= f.damper.enough(fl) {
		fl.sent = true
		return
	}
	onward := proto.Flood{Request: fl.signed, Steps: append(slices.Clip(s.Steps), f.step(s))}
	if fl.Effort >= proto.Careful {
		onward.Signatures = s.Signatures
	}
	onward.Signatures = append(onward.Signatures, f.signer.Step(onward))
	// Each is asked for every piece, on every link.
	needless := sync.OnceValue(func() bool { return f.damper.decide(fl) || !f.damper.affords(fl, s) })
	covered := sync.OnceValue(func() bool { return len(fl.senders) >= usualCopies || f.damper.busy() || !f.damper.affords(fl, s) })
	f.send(fl.code, onward, fl.Effort, needless, covered)
}

// step is ours, after a copy.
func (f *Flooder) step(s *sighting) proto.Step {
	return proto.Step{Key: f.env.Key, Cost: proto.CostOf(s.link)}
}
