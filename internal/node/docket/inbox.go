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
)

// exhibitCost is about how many bytes of an allegation hold one signature.
const exhibitCost = 256

var (
	// Throwaway keys can convict themselves without end, so each neighbour may bring only so many.
	allegationRate = env.Rate{Every: 250 * time.Millisecond, Burst: 64}
	accuserRate    = env.Rate{Every: 30 * time.Second, Burst: 2}
)

// A sender is a neighbour, by its key or, for a broadcast, its address.
type sender struct {
	peer identity.ID
	port env.Port
}

// An Inbox checks the documents that others bring, within their budgets, and hands the docket those
// that are news.
type Inbox struct {
	docket   *Docket
	env      *env.Env
	links    *neighbor.Layer
	budgets  *env.Limiters[sender]
	accusers *env.Limiters[identity.ID]
}

func newInbox(d *Docket) *Inbox {
	return &Inbox{
		docket: d, env: d.Env, links: d.Links,
		budgets:  env.NewLimiters[sender](d.Env, 2*proto.MaxHeard),
		accusers: env.NewLimiters[identity.ID](d.Env, proto.MaxHeard),
	}
}

// Receive takes an ALLEGATION message, flooded or fetched.
func (in *Inbox) Receive(m env.Message) {
	var news bool
	form := proto.FormOf[proto.DocumentForm](m.Body)
	switch form {
	case proto.FormAllegation:
		news = in.allegation(m, m.Body[1:])
	case proto.FormCertificate:
		news = in.certificate(m, m.Body[1:])
	default:
		in.env.Drop(env.DropMalformed)
	}
	if news && m.Peer.IsZero() {
		in.docket.herald.spread(form, m.Body[1:])
	} else if news {
		in.docket.Sync.fetched(m.Peer)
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

func (in *Inbox) afford(m env.Message) bool {
	ok := in.budgets.Afford(sender{m.Peer, m.From}, allegationRate)
	for range min(len(m.Body)/exhibitCost+1, proto.MaxExhibits) {
		ok = ok && in.links.Afford(m)
	}
	return ok
}

// allegation reports whether the allegation was news that should travel on.
func (in *Inbox) allegation(m env.Message, signed []byte) bool {
	d, document, flooded := in.docket, markOf(signed), m.Peer.IsZero()
	if t, seen := d.herald.seen.Get(document); seen && flooded {
		t.copies++
		if !t.lone.IsZero() && in.second(t.lone, m) {
			t.lone = identity.ID{}
		}
		d.herald.note(document, t)
		return false
	}
	if !in.afford(m) {
		return false
	}
	verdict, err := evidence.Judge(in.env.Network, in.env.Keys, signed)
	if errors.Is(err, evidence.ErrUnknown) {
		in.env.Drop(env.DropUnexpected)
		return false
	}
	if !in.env.Check(err == nil, env.DropForged) {
		return false
	}
	d.herald.note(document, tally{copies: 1})
	// A proof stands whoever brings it. A mere call for trials needs an accuser in good standing.
	if !verdict.Convicts() && !in.env.Check(d.Admit(verdict.Accuser.ID()), env.DropBarred) {
		return false
	}
	culprit := verdict.Culprit.ID()
	if d.proofs.byCulprit.Has(culprit) {
		in.second(culprit, m)
		return false
	}
	var lone *env.Port
	switch {
	case !flooded:
	case !verdict.Convicts():
		if !in.heeded(verdict.Accuser.ID()) {
			return false
		}
	case in.doubts(culprit, m.From):
		lone = new(m.From)
		d.herald.note(document, tally{copies: 1, lone: culprit})
	}
	// In a crowd the accused's neighbours hear each other, so a call for trials need go no further.
	local := !verdict.Convicts() && in.links.Table.Crowded() && in.links.Table.Get(culprit) == nil
	return d.act(verdict, bytes.Clone(signed), lone) && !local
}

// heeded keeps one accuser from filling a busy channel with trials, or with proofs against its own keys.
func (in *Inbox) heeded(accuser identity.ID) bool {
	return !in.links.Table.Ample() || in.accusers.Afford(accuser, accuserRate)
}

// doubts reports whether a proof should wait for a second copy. Anyone can prove an offence by a key
// made for the purpose, whereas a real culprit's neighbours know it and all pass its proof on. Where
// neighbours are few no second may come, but a node that has just started knows that they are few
// only once they have greeted it.
func (in *Inbox) doubts(culprit identity.ID, from env.Port) bool {
	sender := in.links.Table.At(from)
	counting := in.env.Running() < in.env.Attributes.HelloInterval/2 && (sender == nil || !sender.Confirmed())
	return (in.links.Table.Ample() || counting) && in.docket.tie(culprit) == env.Stranger
}

// second shares a lone proof if m is another copy from elsewhere, and reports whether it did. One that
// we fetched counts, whoever sent it, or no proof would cross a single link into a crowd.
func (in *Inbox) second(culprit identity.ID, m env.Message) bool {
	c, _ := in.docket.Conviction(culprit)
	if c.lone == nil || (m.Peer.IsZero() && *c.lone == m.From) || !in.heeded(c.Accuser) {
		return false
	}
	in.docket.share(culprit)
	return true
}

// certificate reports whether the certificate was news.
func (in *Inbox) certificate(m env.Message, signed []byte) bool {
	if !in.isNews(signed) || !in.links.Afford(m) {
		return false
	}
	news, err := in.docket.Certify(signed)
	return in.env.Check(err == nil, env.DropForged) && news
}

// isNews reports whether a certificate, if authentic, would replace what we hold.
func (in *Inbox) isNews(signed []byte) bool {
	c, err := identity.DecodeCertificate(signed)
	return in.env.Decoded(err) && in.docket.Directory.Supersedes(c, signed)
}
