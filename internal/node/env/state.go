package env

import (
	"net/netip"

	"racsd/internal/identity"
)

// A Peer is what the configuration says about another node.
type Peer struct {
	ID       identity.ID
	Name     string
	Friend   bool
	Prefixes []netip.Prefix // what it may send from and receive for
}

// A Proof is a stored conviction.
type Proof struct {
	Allegation []byte `json:"allegation"`
	Tie        Tie    `json:"tie"`
	Name       string `json:"name,omitzero"` // what the culprit was called
}

// A Tie is how much a culprit was to us, and so how long its proof is kept in a full store.
type Tie uint8

// The ties, in rising order. Only the last is beyond the reach of a throwaway key.
const (
	Stranger Tie = iota
	Neighbor
	Trusted // a member, a friend, or one that had relayed for us
)

// Urgency says when state should be written.
type Urgency uint8

// The urgencies, in rising order.
const (
	Saved Urgency = iota
	SaveLater
	SaveNow
)
