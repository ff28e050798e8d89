package docket

import (
	"crypto/sha256"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
)

const (
	// enoughCopies from its neighbours let a node with many keep a document to itself.
	enoughCopies = 4
	// The longest wait before a document is passed on, in units of τ. Among ample neighbours it is
	// long enough to hear theirs.
	briefWait, ampleWait = 10, 100
	// With up to repeatUpTo neighbours it is sent again, one to two repeatGaps later.
	repeatUpTo = 4
	repeatGap  = 200 * time.Millisecond
)

// A mark tells a document from others by its signature, since most copies are repeats.
type mark [sha256.Size]byte

func markOf(signed []byte) mark {
	return sha256.Sum256(signed[max(0, len(signed)-identity.SignatureSize):])
}

// A tally is what we remember of an allegation that has passed.
type tally struct {
	copies int
	lone   identity.ID // its culprit, while the proof against that node may be lone
}

// A herald floods documents, unless enough neighbours already have.
type herald struct {
	env       *env.Env
	post      env.Sink
	neighbors *neighbor.Table
	seen      *lru.Map[mark, tally]
}

func newHerald(parts Parts) herald {
	return herald{parts.Env, parts.Post, parts.Links.Table, lru.New[mark, tally](maxProofs)}
}

func (h herald) note(of mark, t tally) { h.seen.Put(of, t) }

// spread floods a document. Where neighbours are few, nobody else would make up for a lost copy.
func (h herald) spread(form proto.DocumentForm, signed []byte) {
	e, m := h.env, env.Message{Code: proto.CodeAllegation, Body: proto.WithForm(form, signed)}
	wait := briefWait * e.Tuning.ProcessTime
	if h.neighbors.Ample() {
		document := markOf(signed)
		wait = ampleWait * e.Tuning.ProcessTime
		m.Needless = func() bool {
			t, _ := h.seen.Get(document)
			return t.copies >= enoughCopies
		}
	}
	send := func() { h.post(m) }
	e.After(e.Jitter(wait), send)
	if h.neighbors.Len() <= repeatUpTo {
		e.After(repeatGap+e.Jitter(repeatGap), send)
	}
}
