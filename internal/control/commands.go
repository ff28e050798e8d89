package control

import (
	"maps"
	"net/netip"

	"racsd/internal/identity"
	"racsd/internal/view"
)

// A Command is a name on the wire, with the types of its request and its reply.
type Command[Request, Reply any] string

// The commands.
const (
	GetStatus      Command[None, Status]            = "status"
	GetSnapshot    Command[None, Snapshot]          = "snapshot"
	GetNetwork     Command[None, identity.Network]  = "network"
	GetNeighbors   Command[None, []view.Neighbor]   = "neighbors"
	GetRoutes      Command[None, []view.Route]      = "routes"
	GetReputations Command[None, []view.Reputation] = "reputation"
	GetBlacklist   Command[None, []view.Listing]    = "blacklist"
	GetTopology    Command[None, view.Topology]     = "topology"
	GetKnown       Command[None, []view.Node]       = "known"
	GetPrefixes    Command[None, []view.Prefix]     = "prefixes"
	GetRecent      Command[None, []Event]           = "recent"

	Lookup   Command[Target, view.Node]        = "lookup"
	Explain  Command[Target, view.Explanation] = "explain"
	Pardon   Command[Target, Pardoned]         = "pardon"
	GetProof Command[Target, Proof]            = "proof"
	Ping     Command[Target, Echo]             = "ping"
	Trace    Command[Target, view.Trace]       = "trace"

	Publish Command[Certificate, None] = "publish"

	subscribe Command[Subscription, None] = "subscribe"
)

// None is an empty request or reply.
type None struct{}

// A Target names a node by its ID, the start of its ID, one of its addresses, or its name.
type Target struct {
	Node string `json:"node"`
}

// Status is what the core and the daemon say of themselves.
type Status struct {
	view.Summary
	Facts
}

// AllDrops counts the core's drops and the daemon's together, by reason.
func (s Status) AllDrops() map[string]uint64 {
	all := map[string]uint64{}
	maps.Copy(all, s.Counters.Drops)
	for reason, n := range s.Drops {
		all[reason] += n
	}
	return all
}

// A Snapshot is every table at one instant.
type Snapshot struct {
	Status      Status            `json:"status"`
	Neighbors   []view.Neighbor   `json:"neighbors"`
	Routes      []view.Route      `json:"routes"`
	Reputations []view.Reputation `json:"reputation"`
	Blacklist   []view.Listing    `json:"blacklist"`
	Topology    view.Topology     `json:"topology"`
}

// Pardoned is the outcome of a pardon.
type Pardoned struct {
	view.Node
	Cleared bool `json:"cleared"` // false if nothing stood against the node
}

// A Proof is the allegation that convicts a node, and the network within which it holds.
type Proof struct {
	Node       view.Node        `json:"node"`
	Network    identity.Network `json:"network"`
	Allegation []byte           `json:"allegation"`
}

// An Echo is the answer to a ping.
type Echo struct {
	Address netip.Addr    `json:"address"`
	RTT     float64       `json:"rtt_ms"`
	Path    []identity.ID `json:"path"`
}

// A Certificate is a signed membership or revocation.
type Certificate struct {
	Signed []byte `json:"signed"`
}

// A Subscription asks for events.
type Subscription struct {
	Recent bool `json:"recent"` // begin with those that the daemon still holds
}
