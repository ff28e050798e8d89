package discovery

import (
	"crypto/hmac"
	"net/netip"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/pathkey"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/support/lru"
)

const (
	maxQuestions = 64
	subjectCost  = 16 // in hops, for an enquiry that passes its subject
	// What a reply costs as an errand, and one that we flood.
	replyPrice, floodedPrice = 2, 96
)

var (
	enquiryRate = env.Rate{Every: 2 * time.Second, Burst: 4}
	// retryRate keeps most of η for new targets.
	retryRate = env.Rate{Every: 500 * time.Millisecond, Burst: 3}
)

// A Finder asks for routes, answers others' requests, and relays the replies.
type Finder struct {
	*Flooder
	graph     *topology.Graph
	questions *lru.Map[uint32, netip.Addr] // the targets of our requests that may still be answered

	enquiries, retries env.Limiter
}

// New returns a Finder. It calls found when the graph has learned a route to an address.
func New(parts Parts) *Finder {
	f := &Finder{Flooder: newFlooder(parts), graph: parts.Graph, questions: lru.New[uint32, netip.Addr](maxQuestions)}
	f.arrived = f.reached
	return f
}

// Attach gives discovery the parts above it.
func (f *Finder) Attach(upper Upper) { f.upper = upper }

// Request floods a route request. If that would exceed η, or it is a retry and too many others have
// just been, it returns how long to wait instead.
func (f *Finder) Request(target netip.Addr, effort proto.Effort, avoid []proto.Avoid, retry bool) time.Duration {
	if wait := f.signer.RequestWait(); wait > 0 {
		return wait
	}
	if retry && !f.env.Allow(&f.retries, retryRate) {
		return retryRate.Every / 2
	}
	r := f.request()
	r.Target, r.Effort, r.Avoid = target, effort, avoid
	if signed, ok := f.signer.RouteRequest(r); ok {
		f.env.Count.Discoveries++
		f.questions.Put(r.Number, target)
		f.start(proto.CodeRouteRequest, signed, effort)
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
	f.start(proto.CodeEnquiry, f.signer.Enquiry(r), r.Effort)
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
		if !f.links.AffordErrand(neighbor.Answers, replyPrice, fl.claim(s)...) {
			return
		}
		steps := append(slices.Clone(s.Steps), f.step(s))
		f.attest(proto.Reply{Origin: fl.Signer, Boot: fl.Boot, Number: fl.Number, Steps: steps}, first.ID)
		if fl.Effort == proto.FloodReply && len(fl.passed) == 1 && f.links.AffordErrand(neighbor.FloodedReplies, floodedPrice, fl.claim(s)...) {
			r := f.request()
			r.Target, r.Effort, r.Avoid = fl.origin.Address(), proto.FloodReply, fl.Avoid
			f.start(proto.CodeRouteReply, f.signer.RouteReply(r), r.Effort)
		}
	default:
	}
}

func (f *Finder) asked(target netip.Addr) bool {
	for _, q := range f.questions.All() {
		if q == target {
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
	f.upper.Found(route)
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
		f.post.Unicast(to, proto.CodeRouteReply, r.Encode())
	}
}

// Reply takes a ROUTE_REPLY that came by unicast.
func (f *Finder) Reply(m env.Message) {
	r, err := proto.DecodeReply(m.Body)
	if !f.env.Decoded(err) {
		return
	}
	sender := len(r.Steps) - len(r.Attestations)
	toll := 1
	if sender > 0 { // it would take more air
		toll = f.links.Table.Toll()
	}
	switch {
	case !f.env.Check(r.Steps[sender].Key.ID() == m.Peer, env.DropUnexpected):
	case !f.links.AffordErrand(neighbor.Replies, replyPrice*toll, claimOf(r.Steps[sender:])...):
	case sender == 0:
		f.accept(m, r)
	default:
		f.relay(r, r.Steps[:sender])
	}
}

// claimOf charges a reply to the nodes that it has passed. Only its origin can check them, but a cheat
// can invent none nearer than itself.
func claimOf(passed []proto.Step) []env.Claimant {
	claim := make([]env.Claimant, len(passed))
	for i, step := range passed {
		claim[i] = env.ByKey(step.Key)
	}
	return claim
}

// relay passes a reply on, if it retraces a copy that we did pass on.
func (f *Finder) relay(r proto.Reply, ours []proto.Step) {
	for _, fl := range f.floods.all() {
		if fl.Number != r.Number || fl.Boot != r.Boot || fl.Signer != r.Origin || fl.code != proto.CodeRouteRequest {
			continue
		}
		for _, s := range fl.passed {
			if slices.Equal(s.Steps, ours[:len(ours)-1]) && ours[len(ours)-1] == f.step(s) {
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
	target, asked := f.questions.Get(r.Number)
	last := r.Steps[len(r.Steps)-1].Key.ID()
	asked = asked && r.Origin == f.env.Key && r.Boot == f.env.Boot && last.Address() == target
	if !f.env.Check(asked, env.DropUnexpected) {
		return
	}
	attested := r.Attested()
	route := make(topology.Route, len(r.Steps))
	for i, step := range r.Steps {
		route[i] = topology.HopOf(step.Key)
		if !f.env.Check(f.docket.Admit(route[i].ID), env.DropBarred) || (!f.env.Keys.Knows(step.Key) && !f.links.Afford(m)) {
			return
		}
		want, ok := f.attestation(step.Key, attested)
		if !ok || !f.env.Check(hmac.Equal(want[:], r.Attestations[len(r.Steps)-1-i][:]), env.DropForged) {
			return
		}
	}
	f.graph.Learn(route, func(i int) float64 { return r.Steps[i].Cost.Hops() })
	f.upper.Found(route)
}
