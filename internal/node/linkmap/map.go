// Package linkmap is the map of the mesh that every node holds. Each node signs a record of its
// lasting links, a link counts if both its ends list it, and only what can be reached over such links
// is kept. So nothing here needs a clock or a stored counter.
package linkmap

import (
	"iter"
	"slices"
	"time"
	"unique"

	"racsd/internal/identity"
	"racsd/internal/node/directory"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/signer"
	"racsd/internal/node/spread"
	"racsd/internal/proto"
	"racsd/internal/reputation"
)

const (
	// MaxNodes bounds the nodes on the map.
	MaxNodes = 2048
	// horizon bounds their distance. It is far beyond any route; a longer chain would only make work.
	horizon = 4 * proto.MaxHops
	// maxAdrift more records are held while they cannot be reached, each for at most adriftLife. A
	// newcomer may get a whole map before the record that joins it to the rest.
	maxAdrift  = MaxNodes
	adriftLife = 2 * time.Minute
	// The map counts as filling for fillGap after it has grown by one part in fillShare within that time.
	fillGap, fillShare = 4 * time.Second, 16
	// The honest ends of one link seldom differ on its cost by a factor of contradiction.
	contradiction = 8
)

// newcomerRate keeps a cheat that invents nodes from keeping the map filling for ever.
var newcomerRate = env.Rate{Every: 4 * fillGap, Burst: MaxNodes}

// Parts are what the map needs of the rest of the core.
type Parts struct {
	Env       *env.Env
	Signer    *signer.Signer
	Links     *neighbor.Layer
	Ledger    *reputation.Ledger
	Directory *directory.Directory
	Spreader  *spread.Spreader
}

// A Node is one node's record, and where it hangs on the map.
type Node struct {
	Key     identity.Key
	ID      identity.ID
	Leaving bool
	Arrived env.Moment // its record

	item spread.Item
	// Interned, since a simulation has a thousand nodes that hold each record.
	signed   unique.Handle[string]
	links    unique.Handle[proto.Links]
	disowned []identity.ShortID

	parent *Node // towards us; nil for a neighbour
	hops   int   // from us; 0 while it is adrift
	lost   env.Moment
	// A contested record is passed on even while adrift: it stands above one that could be reached. It may
	// be from an earlier boot, and then its author must see it to outbid it.
	contested bool

	changes env.Limiter
	calm    env.Limiter
	// The first edition that each neighbour brings is free of those two, or a cheat could spend them on old ones.
	bringers []identity.ShortID

	accusers int
	tallied  uint64 // the map's Version when those were counted
}

// Hops is the node's distance from us over the fewest links.
func (n *Node) Hops() int { return n.hops }

// Attributes are what the node says of itself.
func (n *Node) Attributes() proto.Attributes {
	record, _ := proto.DecodeRecord([]byte(n.signed.Value())) // it was checked when it came
	return record.Attributes
}

// Disowns reports whether the node has given up its link to another as one that loses traffic.
func (n *Node) Disowns(other identity.ShortID) bool { return slices.Contains(n.disowned, other) }

// CostTo is what the node says that its link to another costs, if it claims one.
func (n *Node) CostTo(other identity.ShortID) (float64, bool) {
	cost, ok := n.links.Value().To(other)
	return cost.Hops(), ok
}

// Lists reports whether the node claims a link to another.
func (n *Node) Lists(other identity.ShortID) bool {
	_, ok := n.links.Value().To(other)
	return ok
}

// A Map holds the records.
type Map struct {
	Parts
	// Version rises whenever the map changes, and Disputes whenever who disowns whom may have.
	Version, Disputes uint64

	self      *Node // nil until we have a record
	nodes     map[identity.ShortID]*Node
	reached   []*Node // the others on the map, each after its parent, in the order of their claim to room
	adrift    *env.FairMap[identity.ShortID, *Node]
	checks    *env.Share
	grew      env.Moment
	newcomers env.Limiter
	arrivals  int // since counted
	counted   env.Moment

	lister lister
	author author
	mender mender
	stale  bool // a link has come or gone since the last pruning
	pruned env.Moment
	timer  env.Timer
}

// New returns an empty map. It stays so in a simulation that switches the mechanism off.
func New(parts Parts) *Map {
	m := &Map{Parts: parts, nodes: make(map[identity.ShortID]*Node)}
	m.adrift, m.checks = env.NewFairMap[identity.ShortID, *Node](maxAdrift), env.NewShare(m.Env, checkRate)
	m.lister, m.author, m.mender = newLister(m), author{m: m}, mender{m: m}
	m.timer.Init(&m.Env.Clock, m.review)
	if m.Env.Tuning.Uses(env.Map) {
		m.Spreader.Shelve(proto.TopicRecords, shelf{m})
	}
	return m
}

// Notice says that something may have changed in our links or our attributes.
func (m *Map) Notice() {
	if m.Env.Tuning.Uses(env.Map) {
		m.timer.Within(2 * m.Env.Network.AckWait)
	}
}

// Reconsider says that who may take part has changed.
func (m *Map) Reconsider() {
	m.stale = true
	m.Notice()
}

func (m *Map) review() {
	m.lister.review()
	m.author.review()
	if m.stale || m.Env.Age(m.pruned) > pruneGap {
		m.prune()
	}
	m.mender.review()
}

// Get returns a node that is on the map, which may be ourselves, or nil.
func (m *Map) Get(id identity.ShortID) *Node {
	if n := m.nodes[id]; n != nil && (n.hops > 0 || n == m.self) {
		return n
	}
	return nil
}

// Holds reports whether a node is on the map, or has lately been.
func (m *Map) Holds(id identity.ShortID) bool { return m.nodes[id] != nil }

// Len is the number of others on the map.
func (m *Map) Len() int { return len(m.reached) }

// All yields the nodes on the map, ourselves first.
func (m *Map) All() iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		if m.self == nil || yield(m.self) {
			slices.Values(m.reached)(yield)
		}
	}
}

// Peers yields the nodes on the map that share a link with n, disowned or not, and its cost: the
// worse of what its two ends say.
func (m *Map) Peers(n *Node) iter.Seq2[*Node, float64] {
	return func(yield func(*Node, float64) bool) {
		links := n.links.Value()
		for i := range links.Len() {
			id, cost := links.At(i)
			if peer := m.Get(id); peer != nil && peer != n {
				if back, mutual := peer.links.Value().To(n.item.Subject); mutual && !yield(peer, max(cost, back).Hops()) {
					return
				}
			}
		}
	}
}

// Cost is that of the link between two nodes, if it is on the map.
func (m *Map) Cost(a, b identity.ShortID) (float64, bool) {
	from, to := m.Get(a), m.Get(b)
	if from == nil || to == nil {
		return 0, false
	}
	there, listed := from.links.Value().To(b)
	back, mutual := to.links.Value().To(a)
	return max(there, back).Hops(), listed && mutual
}

// Disputed reports whether either of two nodes disowns the link between them.
func (m *Map) Disputed(a, b identity.ShortID) bool { return m.disowns(a, b) || m.disowns(b, a) }

func (m *Map) disowns(by, whom identity.ShortID) bool {
	if by == m.Env.ID.Short() {
		return slices.Contains(m.author.disowned, whom)
	}
	n := m.Get(by)
	return n != nil && n.Disowns(whom)
}

// Disowned yields each pair of nodes on the map of which the first disowns the second. The second
// need not list the first: see Node.Lists.
func (m *Map) Disowned() iter.Seq2[*Node, *Node] {
	return func(yield func(by, whom *Node) bool) {
		for by := range m.All() {
			for i, id := range by.disowned {
				if whom := m.Get(id); whom != nil && whom != by && !slices.Contains(by.disowned[:i], id) && !yield(by, whom) {
					return
				}
			}
		}
	}
}

// Accusers counts the nodes that a node lists, and that speak against it: they disown it, or say that
// the link costs many times what it claims.
func (m *Map) Accusers(id identity.ShortID) int {
	n := m.Get(id)
	if n == nil {
		return 0
	}
	if n.tallied != m.Version {
		n.tallied, n.accusers = m.Version, 0
		links := n.links.Value()
		for i := range links.Len() {
			id, claimed := links.At(i)
			if peer := m.Get(id); peer != nil && peer != n && peer.contradicts(n, claimed) {
				n.accusers++
			}
		}
	}
	return n.accusers
}

func (n *Node) contradicts(other *Node, claimed proto.LinkCost) bool {
	cost, listed := n.CostTo(other.item.Subject)
	return n.Disowns(other.item.Subject) || (listed && cost > contradiction*claimed.Hops())
}

// SetDisowned sets the neighbours whose links we disown, and has our record say so promptly. Only the
// first proto.MaxDisowned count.
func (m *Map) SetDisowned(ids []identity.ID) {
	m.author.disowned = nil
	for _, id := range ids[:min(len(ids), proto.MaxDisowned)] {
		m.author.disowned = append(m.author.disowned, id.Short())
	}
	slices.Sort(m.author.disowned)
	m.Version++
	m.Notice()
}

// Lasting reports whether our link to a neighbour has lasted well enough to be on the map.
func (m *Map) Lasting(id identity.ID) bool { return m.lister.lasting(id.Short()) }

// Drifting reports whether our own good links keep turning poor. Then we or the nodes around us are on
// the move, and records are likely to be out of date.
func (m *Map) Drifting() bool { return m.lister.drift > mostDrift }

// Filling reports whether nodes are still arriving on the map.
func (m *Map) Filling() bool { return m.Env.Age(m.grew) < fillGap }

func (m *Map) grow() {
	if !m.Env.Allow(&m.newcomers, newcomerRate) {
		return
	}
	if m.Env.Age(m.counted) > fillGap {
		m.arrivals = 0
		m.Env.Mark(&m.counted)
	}
	if m.arrivals++; m.arrivals*fillShare >= m.Len() {
		m.Env.Mark(&m.grew)
	}
}

func (m *Map) admits(id identity.ID) bool { return m.Directory.Member(id) && !m.Ledger.Convicted(id) }

// store makes a checked record a node's.
func (m *Map) store(n *Node, record proto.Record, signed []byte) {
	if len(n.disowned)+len(record.Disowned) > 0 {
		m.Disputes++
	}
	n.Leaving, n.disowned = record.Leaving, record.Disowned
	n.item, n.signed, n.links = spread.ItemOf(n.ID, record.Serial, signed), unique.Make(string(signed)), unique.Make(record.Links)
	m.Env.Mark(&n.Arrived)
	m.nodes[n.item.Subject] = n
	m.Version++
	m.Spreader.News(proto.TopicRecords)
}
