package neighbor

import (
	"time"

	"racsd/internal/node/env"
)

// errandUnit is about the bytes of a short message. Each errand costs one for every such part.
const errandUnit = 256

// errandRate is for the control messages that we send at others' bidding.
var errandRate = env.Rate{Every: 4 * time.Millisecond, Burst: 3072}

// An Errand is a kind of such message. It is the first name of its claim, so a flood of one kind
// leaves room for the others.
type Errand env.Claimant

// The errands.
const (
	Floods Errand = iota
	Answers
	FloodedReplies
	Replies
	Paths
	Searches
	Testimony
	Allegations
)

// Price is what a message of some length costs as an errand.
func Price(bytes int) int { return 1 + bytes/errandUnit }

// Sender begins the claim of a message. All strangers share its first name, since addresses are free.
func (l *Layer) Sender(m env.Message) []env.Claimant {
	if !m.Peer.IsZero() {
		return []env.Claimant{env.ByID(m.Peer)}
	}
	if sender := l.claimantAt(m.From); sender != strangers {
		return []env.Claimant{sender}
	}
	return []env.Claimant{strangers, m.From.Claimant()}
}

// AffordErrand spends a price from the share of the way by which an errand came.
func (l *Layer) AffordErrand(kind Errand, price int, way ...env.Claimant) bool {
	return l.env.Check(l.errands.Allow(price, append([]env.Claimant{env.Claimant(kind)}, way...)...), env.DropBudget)
}
