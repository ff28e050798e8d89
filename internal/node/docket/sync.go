package docket

import (
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
)

const (
	// One answer holds at most this much. The asker comes back for more.
	batchDocuments, batchBytes = 16, 24 << 10
	askAgain                   = 10 * time.Second
	longestPause               = 10 * time.Minute
	// longestDeferral is how long passing floods may keep us from asking anyone.
	longestDeferral = time.Minute
)

var askRate = env.Rate{Every: time.Second, Burst: 3}

// An exchange is our catching up with one neighbour.
type exchange struct {
	ours, theirs uint32 // the digests when we last asked
	asked        env.Moment
	pause        time.Duration
	fetched      int // documents that have come since the last request
	answers      env.Limiter
}

// Sync fetches the documents that a node missed while it was away. Every HELLO carries a digest of
// its sender's; a neighbour whose digest differs is sent our list, and answers with the rest.
type Sync struct {
	docket         *Docket
	env            *env.Env
	exchanges      *lru.Map[identity.ID, *exchange]
	asks           env.Limiter
	changed, asked env.Moment
	stale          bool
	digest         uint32
}

func newSync(d *Docket) *Sync {
	s := &Sync{docket: d, env: d.Env, exchanges: lru.New[identity.ID, *exchange](proto.MaxHeard)}
	s.env.Mark(&s.asked)
	return s
}

type document struct {
	form   proto.DocumentForm
	signed []byte
}

// documents yields all that we hold, by fingerprint. Any proof against a culprit is as good as
// another, so its fingerprint is the culprit's.
func (s *Sync) documents() iter.Seq2[uint64, document] {
	return func(yield func(uint64, document) bool) {
		for _, entry := range s.docket.Directory.Certificates() {
			sum := sha256.Sum256(entry.Signed)
			if !yield(binary.BigEndian.Uint64(sum[:]), document{proto.FormCertificate, entry.Signed}) {
				return
			}
		}
		for id, c := range s.docket.proofs.byCulprit.All() {
			if c.lone == nil && !yield(uint64(id.Short()), document{proto.FormAllegation, c.Allegation}) {
				return
			}
		}
	}
}

// outdate notes that our documents have changed.
func (s *Sync) outdate() {
	s.stale = true
	s.env.Mark(&s.changed)
}

// Digest sums up the documents that we hold.
func (s *Sync) Digest() uint32 {
	if s.stale {
		s.stale, s.digest = false, 0
		for fingerprint := range s.documents() {
			s.digest ^= uint32(fingerprint>>32) ^ uint32(fingerprint)
		}
	}
	return s.digest
}

// Heard compares a neighbour's digest with ours.
func (s *Sync) Heard(n *neighbor.Neighbor) {
	if n.Digest == 0 || n.Digest == s.Digest() || !n.TwoWay() || !n.Usable() {
		return
	}
	if !s.docket.Links.Table.Sparse() && s.env.Age(s.changed) < n.HelloInterval && s.env.Age(s.asked) < longestDeferral {
		return // a flood is passing, and will most likely settle the difference
	}
	x := lru.Touch(s.exchanges, n.ID)
	// Two full stores may never agree, so fruitless requests are spaced ever wider.
	repeat := (x.ours == s.Digest() && x.theirs == n.Digest) || !s.docket.proofs.fits(proto.MaxMessage)
	if (repeat && s.env.Age(x.asked) < x.pause) || !s.env.Allow(&s.asks, s.askRate()) {
		return
	}
	pause := askAgain
	if repeat {
		pause = min(max(2*x.pause, askAgain), longestPause)
	}
	x.ours, x.theirs, x.pause = s.Digest(), n.Digest, pause
	s.env.Mark(&x.asked)
	s.asked = x.asked
	var missed proto.Missed
	for fingerprint := range s.documents() {
		missed.Held = append(missed.Held, fingerprint)
	}
	s.docket.Post.Unicast(n.ID, proto.CodeEnquiry, missed.Encode())
}

// askRate is low where neighbours are many. Their digests all differ while a document is on its
// way, and each request may cost a handshake.
func (s *Sync) askRate() env.Rate {
	if s.docket.Links.Table.Sparse() {
		return askRate
	}
	return env.Rate{Every: max(6*s.env.Attributes.HelloInterval, 12*s.env.Network.AckWait), Burst: 1}
}

// batchGap is the time between one neighbour's batches. τ′ says how slow the channel is.
func (s *Sync) batchGap() time.Duration { return max(askRate.Every, s.env.Network.AckWait) }

// fetched follows up a document that a neighbour sent us: it may have more, and ours may lack it.
func (s *Sync) fetched(from identity.ID) {
	x := lru.Touch(s.exchanges, from)
	x.fetched++
	if x.fetched > 1 {
		return
	}
	s.env.After(s.batchGap(), func() {
		if x.fetched >= batchDocuments/2 { // we are far behind, so pauses would only draw it out
			s.asks, s.changed = env.Limiter{}, env.Moment{}
		}
		x.fetched = 0
		if n := s.docket.Links.Table.Get(from); n != nil {
			s.Heard(n)
		}
	})
	if s.docket.Links.Table.Sparse() {
		s.docket.Links.Beacon.Soon()
	}
}

// Answer sends a neighbour what its list lacks.
func (s *Sync) Answer(m env.Message) {
	missed, err := proto.DecodeMissed(m.Body)
	if !s.env.Decoded(err) || !s.env.Afford(&lru.Touch(s.exchanges, m.Peer).answers, env.Rate{Every: s.batchGap() / 2, Burst: 4}) {
		return
	}
	held := make(map[uint64]bool, len(missed.Held))
	for _, fingerprint := range missed.Held {
		held[fingerprint] = true
	}
	var lacking []document
	for fingerprint, doc := range s.documents() {
		if !held[fingerprint] {
			lacking = append(lacking, doc)
		}
	}
	// In random order, so that documents which it will not keep cannot block the others for ever.
	s.env.Random.Shuffle(len(lacking), func(i, j int) { lacking[i], lacking[j] = lacking[j], lacking[i] })
	sent := 0
	for _, doc := range lacking[:min(len(lacking), batchDocuments)] {
		s.docket.Post.Unicast(m.Peer, proto.CodeAllegation, proto.WithForm(doc.form, doc.signed))
		sent += len(doc.signed)
		if sent >= batchBytes {
			return
		}
	}
}
