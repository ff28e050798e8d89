package docket

import (
	"bytes"
	"errors"
	"time"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
	"racsd/internal/support/lru"
)

const (
	// exhibitCost is about how many bytes of an allegation hold one signature.
	exhibitCost = 256
	// A call for echo tests is passed on by nodes up to callHops from the accused.
	callHops = 3
	// leastPrice is for the whole mesh's part in one allegation.
	leastPrice = 12
)

// accuserRate keeps one accuser from filling the air with echo tests, or with proofs against its own keys.
var accuserRate = env.Rate{Every: 30 * time.Second, Burst: 3}

// An Inbox checks the documents that come as ALLEGATION messages, within their budgets, and hands the
// docket those that are news.
type Inbox struct {
	docket   *Docket
	env      *env.Env
	links    *neighbor.Layer
	accusers *env.Limiters[identity.ID]
	doubted  *env.FairMap[identity.ID, env.Port] // where the first proof against a stranger came from
}

func newInbox(d *Docket) *Inbox {
	return &Inbox{
		docket: d, env: d.Env, links: d.Links,
		accusers: env.NewLimiters[identity.ID](d.Env, proto.MaxHeard),
		doubted:  env.NewFairMap[identity.ID, env.Port](proto.MaxHeard),
	}
}

// Receive takes an ALLEGATION message: a broadcast, or what an old neighbour sends when asked.
func (in *Inbox) Receive(m env.Message) {
	form := proto.FormOf[proto.DocumentForm](m.Body)
	if !in.env.Check(form == proto.FormAllegation || form == proto.FormCertificate, env.DropMalformed) {
		return
	}
	signed := m.Body[1:]
	if t, seen := in.docket.announcer.seen.Get(markOf(signed)); seen && m.Peer.IsZero() {
		t.count(m.From)
		return
	}
	if form == proto.FormAllegation {
		in.allegation(m, signed)
	} else {
		in.certificate(m, signed)
	}
}

// Collusion takes a collusion request, and reports its sender (§3.5).
func (in *Inbox) Collusion(m env.Message) {
	request, err := proto.DecodeCollusionRequest(m.Body)
	if in.env.Decoded(err) && in.afford(m) && in.env.Verify(request.Signer, identity.KindCollusion, m.Body) {
		in.docket.Accuse(proto.Collusion, proto.Charge{Accused: request.Signer, Exhibits: [][]byte{m.Body}})
	}
}

// Introduce takes the membership in a HELLO.
func (in *Inbox) Introduce(signed []byte) {
	if len(signed) > 0 && in.isNews(signed) {
		in.env.Check(in.docket.Publish(signed) == nil, env.DropForged)
	}
}

// afford charges an allegation as if we were to pass it on, since throwaway keys can convict themselves without end.
func (in *Inbox) afford(m env.Message) bool {
	ok := in.links.AffordErrand(neighbor.Allegations, leastPrice+neighbor.Price(len(m.Body)), in.links.Sender(m)...)
	for range min(len(m.Body)/exhibitCost+1, proto.MaxExhibits) {
		ok = ok && in.links.Afford(m)
	}
	return ok
}

func (in *Inbox) judge(signed []byte) (evidence.Verdict, bool) {
	verdict, err := evidence.Judge(in.env.Network, in.env.Keys, signed)
	return verdict, in.env.Check(!errors.Is(err, evidence.ErrUnknown), env.DropUnexpected) && in.env.Check(err == nil, env.DropForged)
}

func (in *Inbox) allegation(m env.Message, signed []byte) {
	if !in.afford(m) {
		return
	}
	verdict, ok := in.judge(signed)
	if !ok {
		return
	}
	d, culprit, flooded := in.docket, verdict.Culprit.ID(), m.Peer.IsZero()
	if flooded && verdict.Convicts() && d.concerns(culprit, true) && in.doubts(verdict, m.From) {
		return
	}
	lru.Touch(d.announcer.seen, markOf(signed)).count(m.From)
	switch {
	case !d.concerns(culprit, verdict.Convicts()):
		if !flooded {
			d.Legacy.unwanted.Put(culprit.Short(), struct{}{})
		}
	case !verdict.Convicts():
		in.call(verdict, signed, flooded)
	case !flooded:
		if d.act(verdict, bytes.Clone(signed)) {
			d.Spreader.News(proto.TopicProofs)
		}
	case d.act(verdict, bytes.Clone(signed)):
		d.announce(signed)
	}
}

// doubts reports whether a flooded proof should wait for a copy from elsewhere. Anyone can prove an
// offence by a key made for the purpose, whereas a real culprit's neighbours know it and all pass a
// proof on. Where no second comes, the first one's sender will offer it.
func (in *Inbox) doubts(verdict evidence.Verdict, from env.Port) bool {
	culprit := verdict.Culprit.ID()
	if in.docket.tie(culprit) != env.Stranger {
		return false
	}
	first, again := in.doubted.Get(culprit)
	if !again {
		in.doubted.Put(culprit, from, from.Claimant())
	}
	return !again || first == from || !in.accusers.Afford(verdict.Accuser.ID(), accuserRate)
}

// call takes a call for echo tests. Unlike a proof it needs an accuser in good standing, and it is only
// for the accused's neighbours.
func (in *Inbox) call(verdict evidence.Verdict, signed []byte, flooded bool) {
	d, accused, accuser := in.docket, verdict.Culprit.ID(), verdict.Accuser.ID()
	if !in.env.Check(d.Admit(accuser), env.DropBarred) || !in.accusers.Afford(accuser, accuserRate) {
		return
	}
	d.act(verdict, bytes.Clone(signed))
	if mapped := d.Map.Get(accused.Short()); flooded && (in.links.Table.Get(accused) != nil || (mapped != nil && mapped.Hops() <= callHops)) {
		d.announcer.spread(proto.FormAllegation, signed)
	}
}

func (in *Inbox) certificate(m env.Message, signed []byte) {
	if !in.isNews(signed) || !in.links.Afford(m) {
		return
	}
	news, err := in.docket.Certify(signed)
	if in.env.Check(err == nil, env.DropForged) && news && m.Peer.IsZero() {
		lru.Touch(in.docket.announcer.seen, markOf(signed)).count(m.From)
		in.docket.announcer.certificate(signed)
	}
}

// isNews reports whether a certificate, if authentic, would replace what we hold.
func (in *Inbox) isNews(signed []byte) bool {
	c, err := identity.DecodeCertificate(signed)
	return in.env.Decoded(err) && in.docket.Directory.Supersedes(c, signed)
}
