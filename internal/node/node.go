package node

import (
	"net/netip"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/node/audit"
	"racsd/internal/node/directory"
	"racsd/internal/node/discovery"
	"racsd/internal/node/docket"
	"racsd/internal/node/env"
	"racsd/internal/node/flow"
	"racsd/internal/node/host"
	"racsd/internal/node/inquest"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/queue"
	"racsd/internal/node/relay"
	"racsd/internal/node/signer"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/reputation"
)

// A Node is the Core. It only wires the parts together; each of them owns its state.
type Node struct {
	engine
	inspector
	operator
}

var _ Core = (*Node)(nil)

// parts are the pieces of a node, in the order in which they depend on each other.
type parts struct {
	env          *env.Env
	ledger       *reputation.Ledger
	directory    *directory.Directory
	links        *neighbor.Layer
	queue        *queue.Queue
	host         *host.Host
	graph        *topology.Graph
	finder       *discovery.Finder
	auditor      *audit.Auditor
	relays       *relay.Table
	flows        *flow.Table
	docket       *docket.Docket
	investigator *inquest.Investigator
	witness      *inquest.Witness
	court        *inquest.Court
	names        *names
	troubles     *troubles
}

// New starts a node. It is silent until it is given a link.
func New(cfg Config) *Node {
	e := env.New(cfg.Keys, cfg.Seed, cfg.Network, cfg.Tuning)
	p := &parts{env: e, directory: directory.New(e), queue: queue.New(e), host: host.New(e), troubles: newTroubles(e)}
	clerk := newClerk(p)
	p.ledger = reputation.New(ledgerParams(cfg), clerk, cfg.State.Ledger)
	sign := signer.New(e)
	p.links = neighbor.New(e, sign, p.ledger, p.linkHooks(through(cfg.Seams.Inbound, dispatcher{p}.dispatch)))
	post := through(cfg.Seams.Outbound, p.links.Send)
	p.graph = topology.New(e, p.links.Table, p.ledger)
	p.names = &names{parts: p}
	p.docket = docket.New(docket.Parts{
		Env: e, Post: post, Signer: sign, Links: p.links, Ledger: p.ledger, Directory: p.directory,
		Proven: p.graph.Proven, Name: p.names.node,
		Charged: func(v evidence.Verdict) { p.court.Charged(v) },
	})
	p.finder = discovery.New(e, p.links, sign, p.graph, discovery.Hooks{
		Post: post, Admit: p.docket.Admit, Accuse: p.docket.Accuse,
		Asked: func(question []byte, back []identity.Key) { p.witness.Asked(question, back) },
	}, func(to netip.Addr) { p.flows.Found(to) })
	p.auditor = audit.New(e, p.ledger, audit.Hooks{
		Post: post, Afford: p.links.AffordReserved, Accuse: p.docket.Accuse, Enquire: p.finder.Enquire,
	})
	p.relays = relay.New(relay.Parts{
		Env: e, Post: post, Signer: sign, Links: p.links, Queue: p.queue, Ledger: p.ledger, Auditor: p.auditor,
		Directory: p.directory, Graph: p.graph, Host: p.host, Admit: p.docket.Admit,
	})
	p.flows = flow.New(flow.Parts{
		Env: e, Post: post, Links: p.links, Queue: p.queue, Ledger: p.ledger, Auditor: p.auditor,
		Directory: p.directory, Graph: p.graph, Finder: p.finder, Host: p.host, Name: p.names.node,
	})
	inquests := inquest.Parts{
		Env: e, Post: post, Signer: sign, Links: p.links, Ledger: p.ledger, Auditor: p.auditor, Finder: p.finder,
		Accuse: p.docket.Accuse, Admit: p.docket.Admit, Received: p.relays.Received,
	}
	p.investigator, p.court = inquest.NewInvestigator(inquests), inquest.NewCourt(inquests)
	p.witness = inquest.NewWitness(inquests, p.investigator)

	n := &Node{engine{parts: p}, inspector{p}, operator{p}}
	p.docket.Restore(cfg.State.Proofs, cfg.State.Pardons, cfg.State.Certificates)
	e.TakeEvents() // what was restored is not news
	e.MarkSaved()
	if conviction, ok := p.docket.Conviction(e.ID); ok {
		p.troubles.selfConvicted(conviction)
	}
	n.Reconfigure(cfg.Settings)
	clerk.review()
	return n
}

func (p *parts) linkHooks(deliver env.Sink) neighbor.Hooks {
	return neighbor.Hooks{
		Deliver: deliver,
		Admit: func(id identity.ID, membership []byte) bool {
			p.docket.Inbox.Introduce(membership)
			return p.docket.Admit(id)
		},
		Advertise: func(m *proto.Hello) {
			own, _ := p.directory.Certificate(p.env.ID)
			m.Digest, m.Membership = p.docket.Sync.Digest(), own.Signed
		},
		Heard: func(n *neighbor.Neighbor) {
			p.court.Heard(n)
			p.docket.Sync.Heard(n)
		},
		Up: func(n *neighbor.Neighbor) {
			p.flows.LinkUp(n)
			p.docket.Sync.Heard(n)
		},
		Failed: p.linkFailed,
		Silent: func(n *neighbor.Neighbor) { p.investigator.Silent(n) },
	}
}

func (p *parts) linkFailed(n *neighbor.Neighbor) {
	p.relays.Failed(n)
	p.flows.Failed(n)
}

func ledgerParams(cfg Config) reputation.Params {
	return reputation.Params{
		Reward: cfg.Tuning.Reward, Population: float64(cfg.Network.Population),
		MaxStrikes: float64(cfg.Tuning.MaxStrikes), Unit: float64(cfg.Tuning.Unit),
		ConductHalfLife: cfg.Tuning.ConductHalfLife, StrikeHalfLife: cfg.Tuning.StrikeHalfLife,
		Open: cfg.Network.Open(),
	}
}
