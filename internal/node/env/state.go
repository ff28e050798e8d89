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
	Known      bool   `json:"known"` // the culprit was no stranger, so this is evicted last
}

// Urgency says when state should be written.
type Urgency uint8

// The urgencies, in rising order.
const (
	Saved Urgency = iota
	SaveLater
	SaveNow
)
