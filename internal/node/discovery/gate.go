package discovery

import (
	"bytes"
	"encoding/binary"
	"slices"

	"racsd/internal/identity"
	"racsd/internal/node/docket"
	"racsd/internal/node/env"
	"racsd/internal/node/linkmap"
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
}

func newGate(e *env.Env, links *neighbor.Layer, m *linkmap.Map, d *docket.Docket) gate {
	return gate{env: e, links: links, member: d.Admit, origins: newOrigins(e, m, d.Accuse), salt: e.NewTagKey()}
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

// open checks a request that is new to us, and returns its flood, or nil.
func (g *gate) open(m env.Message, signed []byte) *flood {
	request, err := proto.DecodeRequest(signed)
	if !g.env.Decoded(err) || (request.Signer == g.env.Key && request.Boot == g.env.Boot) {
		return nil
	}
	origin := request.Signer.ID()
	if !g.env.Check(g.member(origin), env.DropBarred) || !g.env.Check(g.origins.fresh(request), env.DropReplay) ||
		!g.links.Afford(m) || !g.env.Verify(request.Signer, kindOf(m.Code), signed) {
		return nil
	}
	if request.Signer == g.env.Key {
		g.links.Twins.Saw(request.Boot, uint64(request.Time))
		return nil
	}
	request.Question = bytes.Clone(request.Question)
	fl := &flood{code: m.Code, Request: request, signed: bytes.Clone(signed), origin: origin}
	g.origins.note(fl, m.From)
	return fl
}

// admit reports whether a copy is authentic and, if it is the first such, whether its origin may flood.
func (g *gate) admit(m env.Message, fl *flood, s *sighting) bool {
	if !g.authentic(m, fl, s) {
		return false
	}
	fl.admitted = fl.admitted || g.origins.afford(fl, fl.claim(s), g.links.Table.Toll())
	return fl.admitted
}

// weigh scores a copy, or returns nil if it is of no use.
func (g *gate) weigh(fl *flood, heard proto.Flood, from env.Port) *sighting {
	if !g.env.Check(len(heard.Steps) < fl.HopLimit, env.DropUnexpected) {
		return nil
	}
	heard.Request = fl.signed
	s := &sighting{Flood: heard, from: from, payer: g.links.Sender(env.Message{From: from})[0], sender: fl.Signer}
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
	// Anyone can repeat a copy elsewhere, or cut its steps off, and so make a link appear that is none.
	n := g.links.Table.Get(last)
	s.sure = n != nil && n.TwoWay() && n.Usable()
	if at := g.links.Table.At(from); !g.env.Check(at == nil || at == n || !at.TwoWay() || s.sure, env.DropForged) {
		return nil
	}
	own := fl.avoided(last, g.env.ID)
	s.link, s.penalty, s.nearby = max(1, g.linkCost(fl, last)), s.penalty+own, s.nearby || own > 0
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
	if s.checked {
		return true
	}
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
	s.checked = true
	return true
}
