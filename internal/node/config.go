package node

import (
	"net/netip"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/reputation"
)

// Config is all that New needs.
type Config struct {
	Keys identity.Keyring
	// Seed feeds all the node's randomness, its boot ID and session keys included. A daemon draws
	// it afresh for every process.
	Seed    [32]byte
	Network identity.Network
	Tuning  Tuning
	Settings
	State State
	Seams Seams
}

// Settings are the part of Config that may change while the node runs.
type Settings struct {
	Name string
	// Prefixes are what we take traffic for besides our mesh address and what our membership
	// names: an IPv4 address as a /32, the LAN, and a default route if we are a gateway.
	Prefixes []netip.Prefix
	Peers    []Peer
	// Membership is our signed certificate on a members-only network.
	Membership []byte
}

// A Peer is what the configuration says about another node. Where several own the same prefix, as
// gateways do, the first that works is used.
type Peer = env.Peer

// State is what outlives the process.
type State struct {
	Ledger       reputation.State `json:"ledger"`
	Proofs       []env.Proof      `json:"proofs"`
	Pardons      []identity.ID    `json:"pardons"`
	Certificates [][]byte         `json:"certificates"`
}

// DefaultTuning returns the field defaults.
func DefaultTuning() Tuning { return env.DefaultTuning() }
