package neighbor

import (
	"time"

	"racsd/internal/node/env"
)

// workRate is for signature checks, key agreements and digests. Sealed messages have one such rate, and all
// else another, since anyone can send that from any address.
var workRate = env.Rate{Every: 3 * time.Millisecond, Burst: 1536}

// The purposes of unsealed work. Each is the first name of its claim, so a flood of one kind leaves
// room for the others.
const (
	forHellos env.Claimant = iota
	forHandshakes
	forHandshakesWithCookie
	forAnswers
	forBroadcasts
)

const (
	// strangers stands for all who are not settled neighbours. They pay strangerPrice for everything.
	strangers env.Claimant = 0
)

const strangerPrice = 2

// claimant names a settled neighbour if a frame came straight from its address. What only bears its
// key, or was carried here by it as a witness, must not spend its share.
func (n *Neighbor) claimant(a arrival) env.Claimant {
	if n == nil || !n.settled() || a.witness != nil || !n.at(a.from) {
		return strangers
	}
	return env.ByID(n.ID)
}

// claimantAt is claimant for whoever was last heard at a port.
func (l *Layer) claimantAt(from env.Port) env.Claimant {
	return l.Table.At(from).claimant(arrival{from: from})
}

// allow grants one costly operation to an unsealed message.
func (l *Layer) allow(purpose, sender env.Claimant, from env.Port) bool {
	if sender == strangers {
		return l.unsealedWork.Allow(strangerPrice, purpose, sender, from.Claimant())
	}
	return l.unsealedWork.Allow(1, purpose, sender)
}

// The purposes of sealed work that belongs to no path. Each is the second name of its claim, so it
// leaves the neighbour as much for its paths as it takes.
const (
	ForQuestions env.Claimant = iota
	ForDocuments
	ForTestimony
)

// Afford spends so many costly operations from the neighbour's share.
func (n *Neighbor) Afford(purpose env.Claimant, operations int) bool {
	return n.layer.env.Check(n.layer.sealedWork.Allow(operations, env.ByID(n.ID), purpose), env.DropBudget)
}

// Afford spends one costly operation from the share of a message's sender. If a sealed message is
// on behalf of others, behind says whose, so that they cannot spend all of an honest neighbour's share.
func (l *Layer) Afford(m env.Message, behind ...env.Claimant) bool {
	if m.Peer.IsZero() {
		return l.env.Check(l.allow(forBroadcasts, l.claimantAt(m.From), m.From), env.DropBudget)
	}
	return l.sealedWork.Afford(append([]env.Claimant{env.ByID(m.Peer)}, behind...)...)
}
