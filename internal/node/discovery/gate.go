package discovery

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
)

// What the link from a forwarder costs, in hops.
const (
	forecastLinkCost = 3 // we know only where it is
	unknownLinkCost  = 4 // we have not heard its HELLO
	badLinkCost      = 8 // it does not answer us
)

// In a shuffled flood the claimed cost counts for little, beside a draw of up to shuffleSpread hops.
const (
	claimDiscount = 8
	shuffleSpread = 4
	shuffleDraws  = 256
)

// A gate checks requests and their copies, and scores those that it lets in.
type gate struct {
	env     *env.Env
	links   *neighbor.Layer
	member  func(identity.ID) bool
	origins *origins
	salt    identity.TagKey
	shut    [4]shut
}

// A shut is an origin whose floods are refused unread for a while. One that is barred or muted goes
// on sending, and rushers go on repeating it.
type shut struct {
	origin run
	until  time.Duration
	why    env.Drop
}

const shutFor = time.Second

// shuts reports whether an origin is shut, and if so counts the drop.
func (g *gate) shuts(origin run) bool {
	for i := range g.shut {
		if s := &g.shut[i]; s.until > g.env.Now && s.origin == origin {
			g.env.Drop(s.why)
			return true
		}
	}
	return false
}

func (g *gate) refuse(origin run, why env.Drop) {
	g.env.Drop(why)
	copy(g.shut[1:], g.shut[:])
	g.shut[0] = shut{origin, g.env.Now + shutFor, why}
}

func newGate(e *env.Env, links *neighbor.Layer, hooks Hooks) gate {
	return gate{env: e, links: links, member: hooks.Admit, origins: newOrigins(e, hooks.Accuse), salt: e.NewTagKey()}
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

// admit checks a request that is new to us, and returns its flood, or nil. One that is authentic but
// refused has a flood that is already done, so that its other copies cost nothing.
func (g *gate) admit(m env.Message, signed []byte) *flood {
	request, err := proto.DecodeRequest(signed)
	if !g.env.Decoded(err) || (request.Signer == g.env.Key && request.Boot == g.env.Boot) {
		return nil
	}
	origin, claimed := request.Signer.ID(), run{request.Signer, request.Boot}
	if !g.member(origin) {
		g.refuse(claimed, env.DropBarred)
		return nil
	}
	if g.origins.muted(claimed) {
		g.refuse(claimed, env.DropBudget)
		return nil
	}
	if !g.origins.plausible(request, m) || !g.links.Afford(m) || !g.env.Verify(request.Signer, kindOf(m.Code), signed) {
		return nil
	}
	if request.Signer == g.env.Key {
		g.links.Twins.Saw(request.Boot, uint64(request.Time))
		return nil
	}
	signed = bytes.Clone(signed)
	request.Question = bytes.Clone(request.Question)
	fate := g.origins.admit(m.Code, request, signed, m.From)
	if fate == deferred {
		return nil
	}
	return &flood{code: m.Code, Request: request, signed: signed, origin: origin, heavy: fate == heavy, done: fate == refused}
}

// weigh scores a copy, or returns nil if it is of no use.
func (g *gate) weigh(fl *flood, heard proto.Flood, from env.Port) *sighting {
	if !g.env.Check(len(heard.Steps) < fl.HopLimit, env.DropUnexpected) {
		return nil
	}
	heard.Request = fl.signed
	s := &sighting{Flood: heard, from: from, sender: fl.Signer}
	last, cost := fl.origin, 0.0
	for i, step := range heard.Steps {
		id := step.Key.ID()
		looped := id == g.env.ID || id == fl.origin ||
			slices.ContainsFunc(heard.Steps[:i], func(other proto.Step) bool { return other.Key == step.Key })
		if looped || !g.env.Check(g.member(id), env.DropBarred) {
			return nil
		}
		penalty := fl.avoided(last, id)
		s.penalty, s.nearby, s.sender = s.penalty+penalty, penalty > 0, step.Key
		last, cost = id, cost+max(1, step.Cost.Hops())
	}
	own := fl.avoided(last, g.env.ID)
	s.link, s.penalty, s.nearby = g.linkCost(fl, last), s.penalty+own, s.nearby || own > 0
	if fl.Effort >= proto.Shuffled {
		// A rusher can claim any cost, but cannot choose its place in this order.
		var input [len(s.sender) + 4]byte
		binary.BigEndian.PutUint32(input[copy(input[:], s.sender[:]):], fl.Number^uint32(fl.Boot))
		draw := g.salt.Sum(input[:])
		cost = cost/claimDiscount + float64(draw%shuffleDraws)/(shuffleDraws/shuffleSpread)
	}
	s.score = cost + s.link + s.penalty
	return s
}

// linkCost is that of the way back to the sender of a copy.
func (g *gate) linkCost(fl *flood, sender identity.ID) float64 {
	n := g.links.Table.Get(sender)
	var risk float64
	var forecast bool
	if sender == fl.origin {
		risk, forecast = g.links.Forecast(fl.Position, 0) // newer than any HELLO's
	}
	switch {
	case n == nil && forecast:
		return forecastLinkCost + risk
	case n == nil:
		return unknownLinkCost
	case !n.Usable():
		return badLinkCost
	case forecast:
		return n.Cost() + risk
	default:
		return n.Cost() + n.RiskBack()
	}
}

// authentic checks the forwarders' signatures.
func (g *gate) authentic(m env.Message, fl *flood, s *sighting) bool {
	first := len(s.Steps) - len(s.Signatures)
	if !g.env.Check(first == 0 || fl.Effort < proto.Careful, env.DropForged) {
		return false
	}
	var space [proto.MaxFrame]byte
	for i := len(s.Steps) - 1; i >= first; i-- {
		statement := s.AppendSigned(space[:0], i+1).Bytes(s.Signatures[i-first][:])
		if !g.links.Afford(m) || !g.env.Verify(s.Steps[i].Key, identity.KindStep, statement) {
			return false
		}
	}
	return true
}
