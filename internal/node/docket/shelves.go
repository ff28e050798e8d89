package docket

import (
	"bytes"
	"errors"
	"iter"
	"math"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/directory"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/spread"
	"racsd/internal/proto"
	"racsd/internal/support/lru"
)

// strangerRate is how fast we fetch proofs against keys that we have never met. On an open network
// throwaway keys can convict themselves without end.
var strangerRate = env.Rate{Every: time.Second / 2, Burst: 128}

type certificateItem struct {
	spread.Item
	node identity.ID
}

// A certificateShelf is the directory as the Spreader sees it.
type certificateShelf struct {
	docket                   *Docket
	revocations, memberships *lru.Map[identity.ShortID, *certificateItem]
}

func newCertificateShelf(d *Docket) certificateShelf {
	return certificateShelf{
		d, lru.New[identity.ShortID, *certificateItem](directory.MaxCertificates), lru.New[identity.ShortID, *certificateItem](directory.MaxCertificates),
	}
}

func (s certificateShelf) put(c identity.Certificate, signed []byte) {
	it := &certificateItem{spread.ItemOf(c.Node, c.Serial, signed), c.Node}
	if c.Revoked {
		it.Serial, it.Urgent = math.MaxUint64, true
		s.memberships.Delete(it.Subject)
		s.revocations.Put(it.Subject, it)
	} else {
		s.memberships.Put(it.Subject, it)
	}
	s.docket.Spreader.News(proto.TopicCertificates)
}

func (s certificateShelf) Items() iter.Seq[*spread.Item] {
	return func(yield func(*spread.Item) bool) {
		for _, items := range []*lru.Map[identity.ShortID, *certificateItem]{s.revocations, s.memberships} {
			for _, it := range items.All() {
				if !yield(&it.Item) {
					return
				}
			}
		}
	}
}

func (s certificateShelf) find(subject identity.ShortID) (*certificateItem, bool) {
	if it, ok := s.revocations.Get(subject); ok {
		return it, true
	}
	return s.memberships.Get(subject)
}

func (s certificateShelf) Find(subject identity.ShortID) *spread.Item {
	if it, ok := s.find(subject); ok {
		return &it.Item
	}
	return nil
}

func (s certificateShelf) Signed(it *spread.Item) []byte {
	held, _ := s.find(it.Subject)
	entry, _ := s.docket.Directory.Certificate(held.node)
	return entry.Signed
}

// Pace leaves memberships to the map's few links, but brings every neighbour a revocation that it lacks.
func (s certificateShelf) Pace(n *neighbor.Neighbor) spread.Pace {
	switch {
	case s.docket.Env.Network.Open():
		return spread.Never
	case s.docket.Map.Pace(n) == spread.Seldom:
		return spread.Urgently
	}
	return spread.Promptly
}

func (s certificateShelf) Wish(_ identity.ID, offered proto.Entry) spread.Wish {
	if held := s.Find(offered.Subject); held != nil && held.Serial > offered.Serial {
		return spread.Decline
	}
	return spread.Fetch
}

func (certificateShelf) Checks() int { return 1 }

func (s certificateShelf) Take(_ identity.ID, signed []byte, _ []proto.Entry) bool {
	_, err := s.docket.Certify(signed)
	return s.docket.Env.Check(err == nil || errors.Is(err, directory.ErrFull), env.DropForged)
}

// A proofShelf is the store of proofs as the Spreader sees it.
type proofShelf struct {
	*Docket
	strangers *env.Share
}

func newProofShelf(d *Docket) proofShelf {
	return proofShelf{d, env.NewShare(d.Env, strangerRate)}
}

func (s proofShelf) Items() iter.Seq[*spread.Item] {
	return func(yield func(*spread.Item) bool) {
		for _, tie := range []env.Tie{env.Trusted, env.Neighbor, env.Stranger} {
			for _, c := range s.proofs.byCulprit.All() {
				if c.Tie == tie && !yield(c.item) {
					return
				}
			}
		}
	}
}

func (s proofShelf) Find(subject identity.ShortID) *spread.Item {
	if culprit, ok := s.proofs.byShort[subject]; ok {
		return s.proofs.get(culprit).item
	}
	return nil
}

func (s proofShelf) Signed(it *spread.Item) []byte {
	return s.proofs.get(s.proofs.byShort[it.Subject]).Allegation
}

// Pace spares a node on the move an exchange with each that it passes, while their HELLOs agree.
func (s proofShelf) Pace(n *neighbor.Neighbor) spread.Pace {
	if pace := s.Map.Pace(n); pace != spread.Never || n.Digest == s.Legacy.Digest() {
		return pace
	}
	return spread.Promptly
}

func (s proofShelf) Wish(from identity.ID, offered proto.Entry) spread.Wish {
	known := s.Map.Holds(offered.Subject) || s.Links.Table.Near(offered.Subject) != nil || s.certificates.Find(offered.Subject) != nil
	// Full stores would otherwise trade strangers' proofs for ever.
	roomy := s.Env.Network.Open() && s.proofs.fits(proto.MaxMessage)
	// What is put off is offered again and again, so a stranger's proof waits for the recheck instead.
	if s.Find(offered.Subject) != nil || (!known && (!roomy || !s.affordStranger(from))) {
		return spread.Decline
	}
	return spread.Fetch
}

// affordStranger keeps the proofs against keys that nobody has met to a share of the air.
func (s proofShelf) affordStranger(from identity.ID) bool {
	toll := s.Links.Table.Toll()
	return s.strangers.Allow(min(toll*toll, strangerRate.Burst/4), env.ByID(from))
}

// Checks is that of a proof of flooding, which has the most exhibits.
func (s proofShelf) Checks() int { return s.Env.Network.MaxRequests + 2 }

func (s proofShelf) Take(_ identity.ID, signed []byte, asked []proto.Entry) bool {
	verdict, ok := s.Inbox.judge(signed)
	// A proof against anyone else would get round the limit on strangers'.
	wanted := func(e proto.Entry) bool { return e.Subject == verdict.Culprit.ID().Short() }
	if !ok || !s.Env.Check(verdict.Convicts() && slices.ContainsFunc(asked, wanted), env.DropUnexpected) {
		return false
	}
	if s.concerns(verdict.Culprit.ID(), true) && s.act(verdict, bytes.Clone(signed)) {
		s.Spreader.News(proto.TopicProofs)
	}
	return true
}
