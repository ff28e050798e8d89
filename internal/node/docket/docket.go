// Package docket holds the proofs and the authority's certificates, which the whole network must
// know, and acts on them.
package docket

import (
	"time"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/node/directory"
	"racsd/internal/node/env"
	"racsd/internal/node/linkmap"
	"racsd/internal/node/naming"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/signer"
	"racsd/internal/node/spread"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/reputation"
	"racsd/internal/support/lru"
	"racsd/internal/view"
)

const maxPardons = 256

// Throwaway keys can pose as neighbours, so proofs against those get only so many immediate writes to flash.
var urgentSaveRate = env.Rate{Every: 20 * time.Minute, Burst: 16}

// Parts are what the docket needs of the rest of the core.
type Parts struct {
	Env       *env.Env
	Post      env.Sink
	Signer    *signer.Signer
	Links     *neighbor.Layer
	Ledger    *reputation.Ledger
	Directory *directory.Directory
	Spreader  *spread.Spreader
	Map       *linkmap.Map
	Graph     *topology.Graph
	Names     *naming.Book
}

// Upper is what the docket needs of the parts above it.
type Upper interface {
	// Charged takes a well-formed allegation of link breakage.
	Charged(evidence.Verdict)
}

// A Docket holds a node's proofs, and keeps standings in line with them and with the certificates.
type Docket struct {
	Parts
	upper  Upper
	Inbox  *Inbox
	Legacy *Legacy

	announcer    *announcer
	proofs       proofs
	certificates certificateShelf
	pardons      *lru.Map[identity.ID, struct{}]
	saves        env.Limiter
}

// New returns an empty docket.
func New(parts Parts) *Docket {
	d := &Docket{Parts: parts, announcer: newAnnouncer(parts), proofs: newProofs(), pardons: lru.New[identity.ID, struct{}](maxPardons)}
	d.Inbox, d.Legacy, d.certificates = newInbox(d), newLegacy(d), newCertificateShelf(d)
	d.Spreader.Shelve(proto.TopicCertificates, d.certificates)
	d.Spreader.Shelve(proto.TopicProofs, newProofShelf(d))
	return d
}

// Attach gives the docket the parts above it.
func (d *Docket) Attach(upper Upper) { d.upper = upper }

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
		if entry.Former != nil {
			certificates = append(certificates, entry.Former) // it names the revoked node
		}
		certificates = append(certificates, entry.Signed)
	}
	return proofs, pardons, certificates
}

// Accuse makes an allegation, if the evidence holds and it would be news.
func (d *Docket) Accuse(offence proto.Offence, charge proto.Charge) {
	if !d.concerns(charge.Accused.ID(), offence != proto.LinkBreakage) {
		return
	}
	signed, verdict, ok := d.Signer.Allegation(offence, charge)
	if !ok {
		return
	}
	// A throwaway key must not buy a flood from everyone in range. A real culprit's neighbours make one.
	stranger := verdict.Convicts() && d.tie(charge.Accused.ID()) == env.Stranger
	d.act(verdict, signed)
	if stranger {
		d.Spreader.News(proto.TopicProofs)
	} else {
		d.announce(signed)
	}
}

// concerns reports whether a proof against a node, or a call to test it, would be of any use. Where
// there is an authority, a key that it has never heard of can do nothing and needs no proof.
func (d *Docket) concerns(accused identity.ID, proof bool) bool {
	if !d.Env.Tuning.Uses(env.Allegations) {
		return false
	}
	if _, certified := d.Directory.Certificate(accused); !certified && !d.Env.Network.Open() {
		return false
	}
	return !d.proofs.byCulprit.Has(accused) || (!proof && d.pardons.Has(accused))
}

// announce floods an allegation. A proof is offered to each neighbour once the flood has had its chance.
func (d *Docket) announce(signed []byte) {
	d.announcer.spread(proto.FormAllegation, signed)
	d.Env.After(d.Env.Stretch(d.Env.Network.AckWait/4), func() { d.Spreader.News(proto.TopicProofs) })
}

// act reports whether the allegation should travel on.
func (d *Docket) act(verdict evidence.Verdict, signed []byte) bool {
	culprit := verdict.Culprit.ID()
	event := view.Event{Type: view.Alleged, Node: culprit, Peer: verdict.Accuser.ID(), Reason: verdict.Offence.String(), Detail: verdict.Detail}
	d.Env.Emit(event)
	if !verdict.Convicts() {
		d.upper.Charged(verdict)
		return true
	}
	tie := d.tie(culprit)
	if !d.convict(verdict, env.Proof{Allegation: signed, Tie: tie, Name: d.Names.Node(culprit).Name}) {
		return false
	}
	if tie == env.Trusted || (tie == env.Neighbor && d.Env.Allow(&d.saves, urgentSaveRate)) {
		d.Env.Changed(env.SaveNow)
	}
	// Among members the reward has no cap, so it is not paid for convicting one that is revoked.
	if verdict.Accuser != verdict.Culprit && verdict.Accuser != d.Env.Key && d.Directory.Member(culprit) {
		d.Ledger.Upheld(verdict.Accuser.ID(), nil)
	}
	return true
}

func (d *Docket) tie(id identity.ID) env.Tie {
	switch {
	case d.Ledger.Known(id) || d.Graph.Proven(id) || (!d.Env.Network.Open() && d.Directory.Member(id)):
		return env.Trusted
	case d.Links.Table.Get(id) != nil || d.Map.Holds(id.Short()):
		return env.Neighbor
	}
	return env.Stranger
}

func (d *Docket) convict(verdict evidence.Verdict, p env.Proof) bool {
	culprit := verdict.Culprit.ID()
	evicted, kept := d.proofs.add(culprit, Conviction{Proof: p, Offence: verdict.Offence, Accuser: verdict.Accuser.ID(), Detail: verdict.Detail})
	for _, id := range evicted {
		d.enforce(id)
	}
	if !d.Env.Check(kept, env.DropTableFull) {
		return false
	}
	d.enforce(culprit)
	if culprit == d.Env.ID {
		d.Env.Emit(view.Event{Type: view.SelfConvicted, Node: culprit, Reason: verdict.Offence.String(), Detail: verdict.Detail})
	}
	return true
}

// enforce brings a node's standing into line with the documents.
func (d *Docket) enforce(id identity.ID) {
	d.Env.Changed(env.SaveLater)
	d.Legacy.stale = true
	d.Map.Reconsider()
	entry, _ := d.Directory.Certificate(id)
	if id != d.Env.ID {
		d.Ledger.SetConvicted(id, entry.Revoked || (d.proofs.byCulprit.Has(id) && !d.pardons.Has(id)))
	}
}

// Admit reports whether a node is a member and not convicted.
func (d *Docket) Admit(id identity.ID) bool {
	return d.Directory.Member(id) && !d.Ledger.Convicted(id)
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
	d.certificates.put(c, signed)
	if c.Revoked {
		d.Legacy.revoked()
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
		d.announcer.certificate(signed)
	}
	return err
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
