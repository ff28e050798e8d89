package docket

import (
	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

// Limits of the proof store.
const (
	maxProofs     = 512
	maxProofBytes = 768 << 10
)

// A Conviction is a proof and what it shows.
type Conviction struct {
	env.Proof
	Offence proto.Offence
	Accuser identity.ID
	Detail  string
}

// proofs holds one proof for each culprit.
type proofs struct {
	byCulprit *lru.Map[identity.ID, Conviction]
	bytes     int
}

func newProofs() proofs { return proofs{byCulprit: lru.New[identity.ID, Conviction](maxProofs)} }

func (p *proofs) fits(size int) bool { return !p.byCulprit.Full() && p.bytes+size <= maxProofBytes }

// add stores a proof, making room at the cost of the oldest strangers' first. A stranger's proof
// never displaces a known peer's, so throwaway keys cannot clear anyone who matters.
func (p *proofs) add(culprit identity.ID, c Conviction) (evicted []identity.ID, kept bool) {
	if p.byCulprit.Has(culprit) {
		return nil, false
	}
	size, freed := len(c.Allegation), 0
	enough := func() bool { return p.byCulprit.Len()-len(evicted) < maxProofs && p.bytes-freed+size <= maxProofBytes }
	for _, known := range []bool{false, true} {
		for id, old := range p.byCulprit.All() {
			if !enough() && old.Known == known && (c.Known || !known) {
				evicted, freed = append(evicted, id), freed+len(old.Allegation)
			}
		}
	}
	if !enough() {
		return nil, false
	}
	for _, id := range evicted {
		p.byCulprit.Delete(id)
	}
	p.byCulprit.Put(culprit, c)
	p.bytes += size - freed
	return evicted, true
}
