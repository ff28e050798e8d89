package discovery

import (
	"slices"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
)

// How long copies are collected, in units of τ.
const (
	maxContenders = 20 // every two neighbours, up to this many, widen the random wait by one
	shuffledWait  = 8  // more, so that there are several to choose from
	nearbyWait    = 20 // more, for a copy whose last link the origin would avoid
)

// How many copies from others make ours needless. Where neighbours are few, that many never come.
const (
	heavyCopies   = 2
	usualCopies   = 3 // and one more if it is shuffled
	carefulCopies = 8
	neverEnough   = proto.MaxHeard
)

// What a copy costs as an errand, whatever its length: a long way must not be dearer twice over. One
// from a key that we have never met costs at least strangerPrice.
const copyPrice, strangerPrice = 4, 12

// The air is busy from busyLoad, or while more than busyBacklog flooded frames wait.
const (
	busyLoad    = 0.25
	busyBacklog = 2
)

// A damper keeps floods from filling the air. It decides whose copies count, how long to collect
// them, and when ours is needless. Cheats with many keys can silence us at the lower efforts, but not
// at the last without really filling the channel.
type damper struct {
	env     *env.Env
	links   *neighbor.Layer
	rushers *rushers
}

// affords charges our copy to the way by which the flood came.
func (d *damper) affords(fl *flood, s *sighting) bool {
	price := copyPrice * d.links.Table.Toll()
	if !fl.known {
		price = max(price, strangerPrice)
	}
	return d.links.AffordErrand(neighbor.Floods, price, fl.claim(s)...)
}

func (d *damper) busy() bool { return d.env.Load() > busyLoad || d.links.Radio.Backlog() > busyBacklog }

// jammed reports whether the air is too full for a flood at all.
func (d *damper) jammed(fl *flood) bool {
	backlog := d.links.Radio.Backlog()
	return (fl.heavy && backlog > 0) || (backlog > busyBacklog && d.env.Load() > busyLoad)
}

// shuns reports whether a cheap flood does better without a copy: it comes from a rusher, has passed
// a node that the origin heavily suspects, or has come too far for its steps, so that a cheat has cut
// some out. A later request, with more effort, lets such copies through.
func (d *damper) shuns(fl *flood, s *sighting) bool {
	if fl.Effort >= proto.Careful {
		return false
	}
	return (len(s.Steps) > 0 && d.rushers.rushing(s.from, d.links.Table.Len())) || (fl.Effort == proto.Quick && s.penalty > topology.Heavy) ||
		!d.links.Spans(fl.Position, len(s.Steps)+1)
}

// carries reports whether we would build on a copy. A reply needs a way back, so only the last resort
// takes a forwarder's copy over a link that is not known to work both ways. The target takes any link:
// one that moves fast may have none that is known.
func (d *damper) carries(fl *flood, s *sighting) bool {
	switch {
	case fl.Target == d.env.ID.Address(), fl.Effort == proto.FloodReply:
		return true
	case len(s.Steps) == 0:
		return s.sure || fl.Effort != proto.Careful
	}
	return (s.sure || fl.code == proto.CodeEnquiry) && !d.astray(fl)
}

// astray reports whether a flood is meant to keep to a route that has just failed, and we are out
// of range of it. Most repairs need only the nodes along the old way.
func (d *damper) astray(fl *flood) bool {
	self, guided := d.env.ID.Short(), false
	for _, a := range fl.Avoid {
		if !a.IsGuide() {
			continue
		}
		if a.To == self || d.links.Table.Near(a.To) != nil {
			return false
		}
		guided = true
	}
	return guided
}

// counting reports whether further copies could still spare us ours.
func (d *damper) counting(fl *flood) bool {
	return !fl.sent && len(fl.senders) < min(d.enough(fl), carefulCopies)
}

// counts reports whether a copy, if it is authentic, stands in for ours. One that the origin would like
// much less than our best does not.
func (d *damper) counts(fl *flood, s *sighting) bool {
	return d.counting(fl) && fl.Target != d.env.ID.Address() && !slices.Contains(fl.senders, s.sender) &&
		(fl.best == nil || s.penalty < fl.best.penalty+passMargin)
}

// wait is how long to collect copies. Dear ones wait longer, so that cheap ones spread first.
func (d *damper) wait(fl *flood, s *sighting) time.Duration {
	unit := d.env.Tuning.ProcessTime
	spread := float64(1 + min(d.links.Table.Len(), maxContenders)/2)
	wait := time.Duration(spread * float64(unit) * (d.env.Random.Float64() + s.link - 1))
	if fl.Effort >= proto.Shuffled {
		wait += shuffledWait * unit
	}
	if s.nearby {
		wait += nearbyWait * unit
	}
	return wait
}

// enough is the number of copies from others that make ours needless.
func (d *damper) enough(fl *flood) int {
	copies := usualCopies + min(int(fl.Effort), 1)
	switch {
	case fl.heavy && fl.Effort < proto.FloodReply:
		return heavyCopies
	case fl.Effort == proto.FloodReply && !d.busy():
		return neverEnough
	case fl.Effort >= proto.Careful && !d.busy():
		return carefulCopies
	case d.links.Table.Near(topology.ShortOf(fl.Target)) != nil:
		return 2 * copies // the others may not reach it
	}
	return copies
}

// decide reports whether our copy is needless, now that its turn has come.
func (d *damper) decide(fl *flood) bool {
	fl.sent = true
	return len(fl.senders) >= d.enough(fl)
}
