package flow

import (
	"math"
	"time"

	"racsd/internal/node/env"
)

// setUpRate is for all of a node's flows together: a gateway starts hundreds at once.
var setUpRate = env.Rate{Every: 5 * time.Millisecond, Burst: 32}

// crowding is bounded, since one cheat can pose as a crowd.
func (t *Table) crowding() float64 { return min(t.Links.Table.Crowding(), 5) }

// packetsPerTry held packets pay for another set-up: it takes no more air than they would have.
const packetsPerTry = 4

// A pace keeps a flow's set-ups from filling the channel, which would only make more of them fail.
type pace struct {
	unanswered int           // set-ups in a row
	until      time.Duration // when the next may begin
	packets    int           // held since the last began
	queued     env.Moment    // the flow last had to wait for the node's other flows
}

// wait is how long the flow must let pass before it sets up another path.
func (p *pace) wait(t *Table) time.Duration {
	switch {
	case p.until > t.Env.Now && p.packets < packetsPerTry:
		return p.until - t.Env.Now
	case !t.Env.Spare(new(t.setUps), setUpRate):
		t.Env.Mark(&p.queued)
		return 1 + t.Env.Jitter(t.Env.HopWait())
	}
	return 0
}

// began doubles the pause with each set-up that follows an unanswered one. The more neighbours there
// are, the longer it may grow; among a few, the search's own timer is slow enough.
func (p *pace) began(t *Table) {
	pause := time.Duration(3 * float64(t.Env.HopWait()) * min(math.Exp2(float64(p.unanswered+1)), t.crowding()-1))
	p.until = t.Env.Now + pause + t.Env.Jitter(pause)
	p.unanswered, p.packets = p.unanswered+1, 0
}
