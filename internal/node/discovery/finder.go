package discovery

import (
	"crypto/hmac"
	"net/netip"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/pathkey"
	"racsd/internal/node/signer"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
)

const (
	maxQuestions = 64
	maxReplies   = 8              // to one request, over one neighbour
	maxRelayed   = 2 * maxReplies // replies to one request of another's
	subjectCost  = 16             // in hops, for an enquiry that passes its subject
)

var (
	floodReplyRate = env.Rate{Every: time.Second, Burst: 4}
	enquiryRate    = env.Rate{Every: 2 * time.Second, Burst: 4}
)

// A question is a route request of ours that may still be answered.
type question struct {
	target  netip.Addr
	replies map[identity.ID]int // by first hop
}

// A Finder asks for routes, answers others' requests, and relays the replies.
type Finder struct {
	*Flooder
	graph     *topology.Graph
	found     func(netip.Addr)
	questions *lru.Map[uint32, question]

	floodReplies, enquiries env.Limiter
}

// New returns a Finder. It calls found when the graph has learned a route to an address.
func New(e *env.Env, links *neighbor.Layer, s *signer.Signer, graph *topology.Graph, hooks Hooks, found func(netip.Addr)) *Finder {
	f := &Finder{Flooder: newFlooder(e, links, s, hooks), graph: graph, found: found, questions: lru.New[uint32, question](maxQuestions)}
	f.arrived = f.reached
	return f
}

// Request floods a route request. If that would exceed η, it returns how long to wait instead.
func (f *Finder) Request(target netip.Addr, effort proto.Effort, avoid []proto.Avoid) time.Duration {
	if wait := f.signer.RequestWait(); wait > 0 {
		return wait
	}
	r := f.request()
	r.Target, r.Effort, r.Avoid = target, effort, avoid
	if signed, ok := f.signer.RouteRequest(r); ok {
		f.env.Count.Discoveries++
		f.questions.Put(r.Number, question{target, make(map[identity.ID]int)})
		f.send(proto.CodeRouteRequest, proto.Flood{Request: signed}, effort, nil)
	}
	return 0
}

// Enquire floods a question to the nodes round its subject, by ways that avoid the subject.
func (f *Finder) Enquire(q proto.Question) {
	if !f.env.Afford(&f.enquiries, enquiryRate) {
		return
	}
	r := f.request()
	r.Target, r.Effort, r.HopLimit, r.Question = netip.IPv6Unspecified(), proto.Shuffled, proto.EnquiryHops, q.Encode()
	r.Avoid = []proto.Avoid{{To: q.Subject.Short(), Cost: proto.CostOf(subjectCost)}}
	f.send(proto.CodeEnquiry, proto.Flood{Request: f.signer.Enquiry(r)}, r.Effort, nil)
}

// reached acts on a copy of a flood that was looking for us.
func (f *Finder) reached(fl *flood, s *sighting) {
	first := f.links.Table.Meet(s.sender, s.from)
	if first == nil {
		return
	}
	f.graph.Describe(topology.Hop{Key: fl.Signer, ID: fl.origin}, fl.Attributes)
	switch fl.code {
	case proto.CodeRouteReply:
		if f.env.Check(fl.Effort == proto.FloodReply && f.asked(fl.origin.Address()), env.DropUnexpected) {
			f.learnBack(fl, s)
		}
	case proto.CodeRouteRequest:
		steps := append(slices.Clone(s.Steps), f.step(s))
		f.attest(proto.Reply{Origin: fl.Signer, Boot: fl.Boot, Number: fl.Number, Steps: steps}, first.ID)
		if fl.Effort == proto.FloodReply && len(fl.passed) == 1 && f.env.Afford(&f.floodReplies, floodReplyRate) {
			r := f.request()
			r.Target, r.Effort, r.Avoid = fl.origin.Address(), proto.FloodReply, fl.Avoid
			f.send(proto.CodeRouteReply, proto.Flood{Request: f.signer.RouteReply(r)}, r.Effort, nil)
		}
	default:
	}
}

func (f *Finder) asked(target netip.Addr) bool {
	for _, q := range f.questions.All() {
		if q.target == target {
			return true
		}
	}
	return false
}

// learnBack turns a flooded reply, which every hop has signed, into a route to its origin.
func (f *Finder) learnBack(fl *flood, s *sighting) {
	var route topology.Route
	for _, key := range slices.Backward(s.Passed(fl.Signer)) {
		route = append(route, topology.HopOf(key))
	}
	f.graph.Learn(route, func(i int) float64 { return s.Steps[len(s.Steps)-i].Cost.Hops() })
	f.found(fl.origin.Address())
}

// attestation is a hop's word to the origin that it is on the path. peer is whichever of the two
// we are not.
func (f *Finder) attestation(peer identity.Key, attested []byte) (proto.MAC, bool) {
	pair, err := f.env.Keys.Agree(peer)
	return pathkey.AttestReply(f.env.NetworkID, pair, attested), f.env.Decoded(err)
}

func (f *Finder) attest(r proto.Reply, to identity.ID) {
	if mac, ok := f.attestation(r.Origin, r.Attested()); ok {
		r.Attestations = append(r.Attestations, mac)
		f.hooks.Post.Unicast(to, proto.CodeRouteReply, r.Encode())
	}
}

// Reply takes a ROUTE_REPLY that came by unicast.
func (f *Finder) Reply(m env.Message) {
	r, err := proto.DecodeReply(m.Body)
	if !f.env.Decoded(err) {
		return
	}
	sender := len(r.Steps) - len(r.Attestations)
	switch {
	case !f.env.Check(r.Steps[sender].Key.ID() == m.Peer, env.DropUnexpected):
	case sender == 0:
		f.accept(m, r)
	default:
		f.relay(r, r.Steps[:sender])
	}
}

// relay passes a reply on, if it retraces a copy that we did pass on.
func (f *Finder) relay(r proto.Reply, ours []proto.Step) {
	for _, fl := range f.floods.all() {
		if fl.Number != r.Number || fl.Boot != r.Boot || fl.Signer != r.Origin || fl.code != proto.CodeRouteRequest {
			continue
		}
		for _, s := range fl.passed {
			if slices.Equal(s.Steps, ours[:len(ours)-1]) && ours[len(ours)-1] == f.step(s) && fl.replies < maxRelayed {
				fl.replies++
				if n := f.links.Table.Meet(s.sender, s.from); n != nil {
					f.attest(r, n.ID)
				}
				return
			}
		}
	}
	f.env.Drop(env.DropUnexpected)
}

func (f *Finder) accept(m env.Message, r proto.Reply) {
	q, asked := f.questions.Get(r.Number)
	last := r.Steps[len(r.Steps)-1].Key.ID()
	asked = asked && r.Origin == f.env.Key && r.Boot == f.env.Boot && last.Address() == q.target
	if !f.env.Check(asked && q.replies[m.Peer] < maxReplies, env.DropUnexpected) {
		return
	}
	q.replies[m.Peer]++
	attested := r.Attested()
	route := make(topology.Route, len(r.Steps))
	for i, step := range r.Steps {
		route[i] = topology.HopOf(step.Key)
		if !f.env.Check(f.hooks.Admit(route[i].ID), env.DropBarred) || (!f.env.Keys.Knows(step.Key) && !f.links.Afford(m)) {
			return
		}
		want, ok := f.attestation(step.Key, attested)
		if !ok || !f.env.Check(hmac.Equal(want[:], r.Attestations[len(r.Steps)-1-i][:]), env.DropForged) {
			return
		}
	}
	f.graph.Learn(route, func(i int) float64 { return r.Steps[i].Cost.Hops() })
	f.found(q.target)
}
