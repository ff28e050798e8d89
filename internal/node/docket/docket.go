// Package docket spreads what the whole network must know, proofs and the authority's
// certificates, and acts on them.
package docket

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"time"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/directory"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/signer"
	"racsd/internal/proto"
	"racsd/internal/reputation"
	"racsd/internal/view"
)

const (
	maxPardons = 256
	// enoughCopies from its neighbours let a node with many keep a document to itself.
	enoughCopies = 3
	// exhibitCost is about how many bytes of an allegation hold one signature.
	exhibitCost = 256
)

var (
	// Throwaway keys can convict themselves without end, so each neighbour may bring only so many.
	allegationRate = env.Rate{Every: 250 * time.Millisecond, Burst: 64}
	accuserRate    = env.Rate{Every: 30 * time.Second, Burst: 2}
	// They can also pose as neighbours, so those get only so many immediate writes to flash.
	urgentSaveRate = env.Rate{Every: 20 * time.Minute, Burst: 16}
)

// Parts are what the docket needs of the rest of the core.
type Parts struct {
	Env       *env.Env
	Post      env.Sink
	Signer    *signer.Signer
	Links     *neighbor.Layer
	Ledger    *reputation.Ledger
	Directory *directory.Directory
	// Proven reports whether a node has lately relayed for us.
	Proven func(identity.ID) bool
	Name   func(identity.ID) view.Node
	// Charged takes a well-formed allegation of link breakage.
	Charged func(evidence.Verdict)
}

// A sender is a neighbour, by its key or, for a broadcast, its address.
type sender struct {
	peer identity.ID
	port env.Port
}

// A mark tells a document from others by its signature, since most copies are repeats.
type mark [sha256.Size]byte

func markOf(signed []byte) mark {
	return sha256.Sum256(signed[max(0, len(signed)-identity.SignatureSize):])
}

// A Docket holds a node's proofs.
type Docket struct {
	Parts
	Sync *Sync

	proofs   proofs
	pardons  *lru.Map[identity.ID, struct{}]
	seen     *lru.Map[mark, int] // how many copies were heard
	accusers *env.Limiters[identity.ID]
	budgets  *env.Limiters[sender]
	saves    env.Limiter
}

// New returns an empty docket.
func New(parts Parts) *Docket {
	d := &Docket{
		Parts: parts, proofs: newProofs(), pardons: lru.New[identity.ID, struct{}](maxPardons),
		accusers: env.NewLimiters[identity.ID](parts.Env, proto.MaxHeard),
		seen:     lru.New[mark, int](maxProofs), budgets: env.NewLimiters[sender](parts.Env, 2*proto.MaxHeard),
	}
	d.Sync = newSync(d)
	return d
}

// Restore loads saved documents. It checks each again, and leaves out any that fails.
func (d *Docket) Restore(proofs []env.Proof, pardons []identity.ID, certificates [][]byte) {
	for _, id := range pardons {
		d.pardons.Put(id, struct{}{})
	}
	for _, signed := range certificates {
		_, _ = d.Certify(signed)
	}
	for _, p := range proofs {
		if verdict, err := evidence.Judge(d.Env.Network, d.Env.Keys, p.Allegation); err == nil && verdict.Convicts() {
			d.convict(verdict, p)
		}
	}
}

// Saved returns the documents to save.
func (d *Docket) Saved() (proofs []env.Proof, pardons []identity.ID, certificates [][]byte) {
	for _, p := range d.proofs.byCulprit.All() {
		proofs = append(proofs, p.Proof)
	}
	for id := range d.pardons.All() {
		pardons = append(pardons, id)
	}
	for _, entry := range d.Directory.Certificates() {
		certificates = append(certificates, entry.Signed)
	}
	return proofs, pardons, certificates
}

// Accuse makes an allegation, if the evidence holds and the accused is not convicted already.
func (d *Docket) Accuse(offence proto.Offence, charge proto.Charge) {
	if d.proofs.byCulprit.Has(charge.Accused.ID()) {
		return
	}
	if signed, verdict, ok := d.Signer.Allegation(offence, charge); ok {
		d.seen.Put(markOf(signed), 0)
		d.act(verdict, signed)
		d.spread(proto.FormAllegation, signed)
	}
}

// Collusion takes a collusion request, and reports its sender (§3.5).
func (d *Docket) Collusion(m env.Message) {
	request, err := proto.DecodeCollusionRequest(m.Body)
	if d.Env.Decoded(err) && d.afford(m) && d.Env.Verify(request.Signer, identity.KindCollusion, m.Body) {
		d.Accuse(proto.Collusion, proto.Charge{Accused: request.Signer, Exhibits: [][]byte{m.Body}})
	}
}

func (d *Docket) afford(m env.Message) bool {
	ok := d.budgets.Afford(sender{m.Peer, m.From}, allegationRate)
	for range min(len(m.Body)/exhibitCost+1, proto.MaxExhibits) {
		ok = ok && d.Links.Afford(m)
	}
	return ok
}

// Receive takes an ALLEGATION message, flooded or fetched.
func (d *Docket) Receive(m env.Message) {
	var news bool
	form := proto.FormOf[proto.DocumentForm](m.Body)
	switch form {
	case proto.FormAllegation:
		news = d.allegation(m, m.Body[1:])
	case proto.FormCertificate:
		news = d.isNews(m.Body[1:]) && d.Links.Afford(m) && d.certificate(m.Body[1:])
	default:
		d.Env.Drop(env.DropMalformed)
	}
	if news && m.Peer.IsZero() {
		d.spread(form, m.Body[1:])
	} else if news {
		d.Sync.fetched(m.Peer)
	}
}

// allegation reports whether the allegation was news.
func (d *Docket) allegation(m env.Message, signed []byte) bool {
	hash := markOf(signed)
	if copies, seen := d.seen.Get(hash); seen && m.Peer.IsZero() {
		d.seen.Put(hash, copies+1)
		return false
	}
	if !d.afford(m) {
		return false
	}
	verdict, err := evidence.Judge(d.Env.Network, d.Env.Keys, signed)
	if errors.Is(err, evidence.ErrUnknown) {
		d.Env.Drop(env.DropUnexpected)
		return false
	}
	if !d.Env.Check(err == nil, env.DropForged) {
		return false
	}
	d.seen.Put(hash, 1)
	// A proof stands whoever brings it. A mere call for trials needs an accuser in good standing.
	if !verdict.Convicts() && !d.Env.Check(d.Admit(verdict.Accuser.ID()), env.DropBarred) {
		return false
	}
	culprit := verdict.Culprit.ID()
	if d.proofs.byCulprit.Has(culprit) || (m.Peer.IsZero() && !d.heeded(verdict)) {
		return false
	}
	// In a crowd the accused's neighbours hear each other, so a call for trials need go no further.
	local := !verdict.Convicts() && d.Links.Table.Crowded() && d.Links.Table.Get(culprit) == nil
	return d.act(verdict, bytes.Clone(signed)) && !local
}

// heeded keeps one accuser from filling a busy channel with trials, or with proofs against its own
// throwaway keys. A proof that is passed over can still be fetched from a node that knew the culprit.
func (d *Docket) heeded(verdict evidence.Verdict) bool {
	return !d.Links.Table.Ample() || (verdict.Convicts() && d.tie(verdict.Culprit.ID()) != env.Stranger) ||
		d.accusers.Afford(verdict.Accuser.ID(), accuserRate)
}

// act reports whether the allegation should travel on.
func (d *Docket) act(verdict evidence.Verdict, signed []byte) bool {
	culprit := verdict.Culprit.ID()
	event := view.Event{Type: view.Alleged, Node: culprit, Peer: verdict.Accuser.ID(), Reason: verdict.Offence.String(), Detail: verdict.Detail}
	d.Env.Emit(event)
	if !verdict.Convicts() {
		d.Charged(verdict)
		return true
	}
	tie := d.tie(culprit)
	if !d.convict(verdict, env.Proof{Allegation: signed, Tie: tie, Name: d.Name(culprit).Name}) {
		return false
	}
	if tie == env.Trusted || (tie == env.Neighbor && d.Env.Allow(&d.saves, urgentSaveRate)) {
		d.Env.Changed(env.SaveNow)
	}
	// Among members the reward has no cap, so it is not paid for convicting an outsider.
	if verdict.Accuser != verdict.Culprit && verdict.Accuser != d.Env.Key && d.Directory.Member(culprit) {
		d.Ledger.Upheld(verdict.Accuser.ID(), nil)
	}
	return true
}

func (d *Docket) tie(id identity.ID) env.Tie {
	switch {
	case d.Ledger.Known(id) || d.Proven(id) || (!d.Env.Network.Open() && d.Directory.Member(id)):
		return env.Trusted
	case d.Links.Table.Get(id) != nil:
		return env.Neighbor
	}
	return env.Stranger
}

func (d *Docket) convict(verdict evidence.Verdict, p env.Proof) bool {
	culprit := verdict.Culprit.ID()
	evicted, kept := d.proofs.add(culprit, Conviction{p, verdict.Offence, verdict.Accuser.ID(), verdict.Detail})
	if !d.Env.Check(kept, env.DropTableFull) {
		return false
	}
	for _, id := range append(evicted, culprit) {
		d.enforce(id)
	}
	if culprit == d.Env.ID {
		d.Env.Emit(view.Event{Type: view.SelfConvicted, Node: culprit, Reason: verdict.Offence.String(), Detail: verdict.Detail})
	}
	return true
}

// enforce brings a node's standing into line with the documents.
func (d *Docket) enforce(id identity.ID) {
	d.Env.Changed(env.SaveLater)
	d.Sync.stale = true
	d.Env.Mark(&d.Sync.changed)
	entry, _ := d.Directory.Certificate(id)
	if id != d.Env.ID {
		d.Ledger.SetConvicted(id, entry.Revoked || (d.proofs.byCulprit.Has(id) && !d.pardons.Has(id)))
	}
}

// spread floods a document. Where neighbours are few, nobody else would make up for a lost copy.
func (d *Docket) spread(form proto.DocumentForm, signed []byte) {
	body := proto.WithForm(form, signed)
	send := func() { d.Post.Broadcast(proto.CodeAllegation, body) }
	if d.Links.Table.Ample() {
		hash := markOf(signed)
		needless := func() bool {
			copies, _ := d.seen.Get(hash)
			return copies >= enoughCopies
		}
		d.Env.After(d.Env.Jitter(100*d.Env.Tuning.ProcessTime), func() {
			d.Post(env.Message{Code: proto.CodeAllegation, Body: body, Needless: needless})
		})
		return
	}
	d.Env.After(d.Env.Jitter(10*d.Env.Tuning.ProcessTime), send)
	if d.Links.Table.Len() <= 4 {
		d.Env.After(200*time.Millisecond+d.Env.Jitter(200*time.Millisecond), send)
	}
}

// Admit reports whether a node is a member and not convicted.
func (d *Docket) Admit(id identity.ID) bool {
	return d.Directory.Member(id) && d.Ledger.Standing(id) != view.Convicted
}

func (d *Docket) isNews(signed []byte) bool {
	c, err := identity.DecodeCertificate(signed)
	return d.Env.Decoded(err) && d.Directory.Supersedes(c, signed)
}

func (d *Docket) certificate(signed []byte) bool {
	news, err := d.Certify(signed)
	return d.Env.Check(err == nil, env.DropForged) && news
}

// Certify checks and records a certificate, and reports whether it was news.
func (d *Docket) Certify(signed []byte) (bool, error) {
	c, err := identity.OpenCertificate(d.Env.Network, d.Env.Keys, signed)
	if err != nil || !d.Directory.Supersedes(c, signed) {
		return false, err
	}
	if err := d.Directory.Add(c, signed); err != nil {
		return false, err
	}
	d.enforce(c.Node)
	if c.Revoked {
		d.Env.Changed(env.SaveNow)
		if c.Node == d.Env.ID {
			d.Env.Emit(view.Event{Type: view.NotMember, Node: c.Node, Detail: "the authority has revoked this node"})
		}
	}
	return true, nil
}

// Publish records a certificate and, if it is news, floods it.
func (d *Docket) Publish(signed []byte) error {
	news, err := d.Certify(signed)
	if news {
		d.spread(proto.FormCertificate, signed)
	}
	return err
}

// Introduce takes the membership in a HELLO.
func (d *Docket) Introduce(signed []byte) {
	if len(signed) > 0 && d.isNews(signed) {
		d.Env.Check(d.Publish(signed) == nil, env.DropForged)
	}
}

// Pardon lifts a conviction here, and reports whether there was one. The proof is kept and still
// passed on: others are free to hold to it.
func (d *Docket) Pardon(id identity.ID) bool {
	if !d.proofs.byCulprit.Has(id) || d.pardons.Has(id) {
		return false
	}
	d.pardons.Put(id, struct{}{})
	d.enforce(id)
	return true
}

// Pardoned reports whether the operator has pardoned a node.
func (d *Docket) Pardoned(id identity.ID) bool { return d.pardons.Has(id) }

// Conviction returns the proof against a node.
func (d *Docket) Conviction(id identity.ID) (Conviction, bool) { return d.proofs.byCulprit.Get(id) }

// Culprits lists the nodes against which we hold a proof.
func (d *Docket) Culprits() []identity.ID {
	var ids []identity.ID
	for id := range d.proofs.byCulprit.All() {
		ids = append(ids, id)
	}
	return ids
}
