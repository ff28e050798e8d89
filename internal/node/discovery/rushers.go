package discovery

import (
	"math/bits"

	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

// A neighbour is rushing if it passed on this many of the last eight floods.
const rushingFrom = 6

// rushers notices neighbours that never leave a flood to the others. In a crowd an honest node
// passes on about one in five. One that passes on all, without waiting, would be on most routes.
type rushers struct {
	floods  uint32 // heard in a crowd
	records *lru.Map[env.Port, *record]
}

type record struct {
	sample uint32
	passed uint8 // bit i: it passed on that sample less i
}

func newRushers() *rushers { return &rushers{records: lru.New[env.Port, *record](proto.MaxHeard)} }

// sample returns the number of a new flood.
func (r *rushers) sample() uint32 {
	r.floods++
	return r.floods
}

// heard notes that a neighbour passed on a flood.
func (r *rushers) heard(from env.Port, sample uint32) {
	rec, ok := r.records.Get(from)
	if !ok {
		rec = new(record)
		r.records.Put(from, rec)
	}
	if sample > rec.sample {
		rec.passed, rec.sample = rec.passed<<(sample-rec.sample), sample
	}
	rec.passed |= 1 << (rec.sample - sample)
}

func (r *rushers) rushing(from env.Port) bool {
	rec, ok := r.records.Get(from)
	if !ok {
		return false
	}
	missed := max(r.floods-rec.sample, 1) - 1 // the newest sample may not have reached it yet
	return bits.OnesCount8(rec.passed<<missed) >= rushingFrom
}
