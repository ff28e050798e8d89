package inquest

import (
	"slices"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
)

// leastPrice is for the signature that every later hop has to check.
const leastPrice = 16

// asked begins the claim of our own testimony, since throwaway keys can ask for it.
const asked env.Claimant = 0

// A Testifier answers enquiries, and carries others' answers back.
type Testifier struct {
	Parts
	investigator *Investigator
}

// NewTestifier returns a Testifier that hands the answers to our own enquiries to v.
func NewTestifier(parts Parts, v *Investigator) *Testifier {
	return &Testifier{Parts: parts, investigator: v}
}

// Asked answers a flooded enquiry, if we know anything. back lists the way to the asker, it first.
func (w *Testifier) Asked(question []byte, back []identity.Key) {
	q, err := proto.DecodeQuestion(question)
	if !w.Env.Decoded(err) {
		return
	}
	t := proto.Testimony{Subject: q.Subject, Path: q.Path}
	var hellos [][]byte
	if q.Path != 0 {
		var onPath bool
		t.Received, onPath = w.Relays.Received(q.Path, q.Subject)
		if !onPath {
			return
		}
	} else {
		subject := w.Links.Table.Get(q.Subject)
		if subject == nil || !w.called(subject) {
			return
		}
		t.From, t.Until = subject.Hellos.CompleteFrom(), proto.MillisOf(w.Env.Now)
		for _, r := range subject.Hellos.Records() {
			t.Heard = append(t.Heard, r.HelloRef)
			if !slices.Contains(q.Held, r.HelloRef) {
				hellos = append(hellos, r.Statement())
			}
		}
	}
	size := 0
	for _, hello := range hellos {
		size += len(hello)
	}
	if !w.affords(size, env.Via([]env.Claimant{asked}, back)...) {
		return
	}
	if signed, ok := w.Signer.Testimony(t); ok {
		w.pass(proto.Deposition{Route: back, Testimony: signed, Hellos: hellos})
	}
}

func (w *Testifier) affords(bytes int, way ...env.Claimant) bool {
	return w.Links.AffordErrand(neighbor.Testimony, leastPrice+neighbor.Price(bytes), way...)
}

// called reports whether the subject's last HELLO names us among its nearest, or has room left
// there. Only those few answer, so that a dense neighbourhood does not bury the asker.
func (w *Testifier) called(subject *neighbor.Neighbor) bool {
	last, ok := subject.Hellos.Last()
	if !ok {
		return false
	}
	near := last.Decode().Near
	return len(near) < proto.NearDownlinks || slices.ContainsFunc(near, func(n proto.Near) bool { return n.ID == w.Env.ID })
}

func (w *Testifier) pass(d proto.Deposition) {
	next := d.Route[len(d.Route)-1]
	d.Route = d.Route[:len(d.Route)-1]
	w.Post.Unicast(next.ID(), proto.CodeTestimony, d.Encode())
}

// Receive takes a TESTIMONY, for us or on its way.
func (w *Testifier) Receive(m env.Message) {
	d, err := proto.DecodeDeposition(m.Body)
	if !w.Env.Decoded(err) || !w.Env.Check(w.straight(d.Route, m.Peer), env.DropUnexpected) {
		return
	}
	t, err := proto.DecodeTestimony(d.Testimony)
	if !w.Env.Decoded(err) || !w.Links.Afford(m, neighbor.ForTestimony) || !w.Env.Verify(t.Signer, identity.KindTestimony, d.Testimony) {
		return
	}
	w.crossCheck(&t, d.Testimony)
	switch {
	case !w.Env.Check(w.Docket.Admit(t.Signer.ID()), env.DropBarred):
	case len(d.Route) > 0:
		if w.affords(len(m.Body), env.ByID(m.Peer)) {
			w.pass(d)
		}
	case t.Path != 0:
		w.Auditor.Testified(t)
	default:
		w.investigator.testified(m, t, d.Hellos)
	}
}

// straight reports whether a route is short and does not turn back, to spend honest links' budgets.
func (w *Testifier) straight(route []identity.Key, from identity.ID) bool {
	return len(route) < proto.EnquiryHops &&
		!slices.ContainsFunc(route, func(key identity.Key) bool { return key == w.Env.Key || key.ID() == from })
}

// crossCheck holds testimony against its signer's own HELLOs. The first node to carry it is a
// neighbour of the signer, and so has them.
func (w *Testifier) crossCheck(t *proto.Testimony, signed []byte) {
	n := w.Links.Table.Get(t.Signer.ID())
	if n == nil {
		return
	}
	for _, r := range n.Hellos.Records() {
		hello := r.Decode()
		if _, conceals := evidence.Conceals(&hello, t); conceals {
			w.Docket.Accuse(proto.Concealment, proto.Charge{Accused: t.Signer, Exhibits: [][]byte{r.Statement(), signed}})
			return
		}
	}
}
