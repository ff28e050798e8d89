package docket

import (
	"slices"
	"testing"

	"racsd/internal/identity"
	"racsd/internal/node/env"
)

func TestStoreEvictsStrangersFirst(t *testing.T) {
	for _, size := range []int{100, 20000} { // bounded by count, and by bytes
		p := newProofs()
		add := func(i int, tie env.Tie) ([]identity.ID, bool) {
			return p.add(identity.ID{byte(i >> 8), byte(i)}, Conviction{Proof: env.Proof{Allegation: make([]byte, size), Tie: tie}})
		}
		add(1, env.Trusted)
		for i := range 3 * maxProofs {
			if _, kept := add(2+i, env.Stranger); !kept || p.bytes > maxProofBytes || !p.byCulprit.Has(identity.ID{0, 1}) {
				t.Fatalf("stranger %d: kept %v, %d bytes, or it displaced the known culprit", i, kept, p.bytes)
			}
		}
		for i := range p.byCulprit.Len() - 1 {
			add(10000+i, env.Trusted)
		}
		if _, kept := add(20000, env.Neighbor); kept {
			t.Error("a mere neighbour's proof displaced a known culprit's")
		}
		if evicted, kept := add(20001, env.Trusted); !kept || !slices.Equal(evicted, []identity.ID{{0, 1}}) {
			t.Errorf("a store full of known culprits evicted %v", evicted)
		}
	}
}

func TestThrowawayNeighborsNeitherClearNorCloseTheStore(t *testing.T) {
	p := newProofs()
	for i := range 3 * maxProofs {
		if _, kept := p.add(identity.ID{byte(i >> 8), byte(i)}, Conviction{Proof: env.Proof{Tie: env.Neighbor}}); !kept {
			t.Fatalf("proof %d was refused", i)
		}
	}
	if _, kept := p.add(identity.ID{99}, Conviction{}); !kept || !p.byCulprit.Has(identity.ID{}) {
		t.Errorf("a stranger's proof was kept: %v; the first neighbour's: %v", kept, p.byCulprit.Has(identity.ID{}))
	}
}
