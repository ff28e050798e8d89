package discovery

import (
	"math"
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

// How many copies from others make ours needless, before the flood's effort adds to that.
const (
	heavyCopies      = 2
	usualCopies      = 3
	nearTargetCopies = 2 * usualCopies // the others may not reach it
	neverEnough      = math.MaxInt
)

// crowdedBacklog is how many flooded frames may wait, in a crowd, before no more are added.
const crowdedBacklog = 2

// A damper keeps floods from filling the air. It decides whose copies count, how long to collect
// them, and when ours is needless.
type damper struct {
	env     *env.Env
	links   *neighbor.Layer
	rushers *rushers
}

// thrifty reports whether there are so many neighbours that one copy of a flood, over a link known
// to work both ways, is all that we need.
func (d *damper) thrifty() bool { return d.links.Table.Crowded() }

// begin takes a new flood, and whether its first copy came from a forwarder.
func (d *damper) begin(fl *flood, forwarded bool) {
	fl.done = fl.done || (forwarded && d.astray(fl))
	if !fl.done && d.thrifty() {
		fl.sample = d.rushers.sample()
	}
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
	return guided && d.links.Table.Ample()
}

// heard notes who sent a copy.
func (d *damper) heard(fl *flood, from env.Port) {
	if fl.sample != 0 {
		d.rushers.heard(from, fl.sample)
	}
}

// passOver reports whether a forwarder's copy is to be ignored, as in a crowd most can be. Unless it
// is a rusher's, it still counts as a copy. The target takes any link: one that moves fast may have
// none that is known.
func (d *damper) passOver(fl *flood, from env.Port) bool {
	if !d.thrifty() || fl.Effort == proto.FloodReply {
		return false
	}
	if d.rushers.rushing(from) {
		return true
	}
	if n := d.links.Table.At(from); (n == nil || !n.TwoWay() || !n.Usable()) && fl.Target != d.env.ID.Address() {
		fl.copies++
		return true
	}
	return false
}

// shuns reports whether a cheap flood in a crowd does better without a copy: it has passed a node that
// the origin heavily suspects, or has come too far for its steps, so that a cheat has cut some out.
// A later request, with more effort, lets such copies through.
func (d *damper) shuns(fl *flood, s *sighting) bool {
	if fl.Effort >= proto.Careful || !d.thrifty() {
		return false
	}
	return (fl.Effort == proto.Quick && s.penalty > topology.Heavy) || !d.links.Spans(fl.Position, len(s.Steps)+1)
}

// count takes a copy that has been weighed. Outside a crowd, one that the origin would like less
// than our best does not stand in for it.
func (d *damper) count(fl *flood, s *sighting) {
	if fl.best == nil || s.penalty <= fl.best.penalty || d.thrifty() {
		fl.copies++
	}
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

// enough is the number of copies from others that make ours needless. It is 0 if the air is too
// busy for the flood at all.
func (d *damper) enough(fl *flood) int {
	neighbors, backlog, effort := d.links.Table, d.links.Radio.Backlog(), int(fl.Effort)
	switch target := neighbors.Near(topology.ShortOf(fl.Target)); {
	case (fl.heavy && backlog > 0) || (d.thrifty() && backlog > crowdedBacklog):
		return 0
	case !neighbors.Ample():
		return neverEnough
	case fl.heavy:
		return heavyCopies
	case d.thrifty() && target == nil:
		return usualCopies + min(effort, 1)
	case fl.Effort >= proto.Careful:
		return neverEnough
	case target != nil:
		return nearTargetCopies + 2*effort
	}
	return usualCopies + effort
}
