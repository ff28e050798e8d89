package neighbor

import (
	"time"

	"racsd/internal/node/env"
)

// errandUnit is about the bytes of a short message. Each errand costs one for every such part.
const errandUnit = 256

// errandRate is for all that we send at others' bidding, but for their DATA, which has the queue.
var errandRate = env.Rate{Every: 4 * time.Millisecond, Burst: 3072}

// An Errand is a kind of such message. It is the first name of its claim, so a flood of one kind
// leaves room for the others.
type Errand env.Claimant

// The errands.
const (
	Floods Errand = iota
	Replies
	Paths
	Witnessing
	Testimony
	Allegations
)

// Price is what a message of some length costs as an errand.
func Price(bytes int) int { return 1 + bytes/errandUnit }

// AffordErrand spends a price from the share of the way by which an errand came.
func (l *Layer) AffordErrand(kind Errand, price int, way ...env.Claimant) bool {
	return l.env.Check(l.errands.Allow(price, append([]env.Claimant{env.Claimant(kind)}, way...)...), env.DropBudget)
}
