package flow

import (
	"time"

	"racsd/internal/node/topology"
	"racsd/internal/proto"
)

// ladder is the effort of successive route requests; after its end it repeats from steadyFrom.
var ladder = [...]proto.Effort{
	proto.Quick, proto.Shuffled, proto.Careful, proto.FloodReply,
	proto.Quick, proto.Shuffled, proto.Quick, proto.Careful, proto.Quick, proto.Shuffled, proto.Quick, proto.FloodReply,
}

const (
	steadyFrom = 4
	// In a crowd, patientRequests cheap ones come before the ladder.
	patientRequests = 4
	crowdedAvoid    = 10 // entries

	// The pause between requests grows to longestPause, and to twice that after wearyRequests.
	longestPause  = 2 * time.Second
	wearyRequests = 60
	// crowdedPause is the least in a crowd, in units of τ: there each hop collects copies for longer.
	crowdedPause = 300
	// turnJitter spreads the flows that wait because of η.
	turnJitter = 100 * time.Millisecond
)

// An asker makes a flow's route requests, with more effort and after a longer pause each time.
type asker struct {
	flow      *flow
	requests  int           // since the flow last worked
	fruitless int           // since a path was last set up
	next      time.Duration // when the pause ends
}

// ask floods a request. If it is too soon for one, it returns how long to wait instead.
func (a *asker) ask(shun []topology.Route) time.Duration {
	f := a.flow
	if wait := a.next - f.Env.Now; wait > 0 {
		return wait
	}
	effort := a.effort()
	if wait := f.Finder.Request(f.to, effort, a.directions(effort, shun)); wait > 0 {
		return wait + f.Env.Jitter(turnJitter)
	}
	a.next = f.Env.Now + a.pause()
	a.requests++
	a.fruitless++
	return 0
}

// within ends the pause after wait at the latest.
func (a *asker) within(wait time.Duration) { a.next = min(a.next, a.flow.Env.Now+wait) }

// choosy reports whether a doubtful route should wait for another request. A crowd has other ways.
func (a *asker) choosy() bool { return a.fruitless < patientRequests/2 && a.flow.Links.Table.Crowded() }

// opened records that a path has been set up.
func (a *asker) opened() { a.fruitless = 0 }

// worked records that a path is delivering well.
func (a *asker) worked() {
	if a.requests > 0 {
		a.requests, a.next = 0, 0
	}
}

func (a *asker) pause() time.Duration {
	f := a.flow
	pause := min(f.Env.HopWait()*time.Duration(2+a.requests*a.requests/2)/2, longestPause)
	if a.requests > wearyRequests {
		pause *= 2
	}
	if f.Links.Table.Crowded() {
		pause = max(pause, crowdedPause*f.Env.Tuning.ProcessTime)
	}
	return pause
}

// effort climbs the ladder. On a crowded channel one careful flood takes as long as ten quick
// ones, so there it climbs only while no path opens at all, and more slowly.
func (a *asker) effort() proto.Effort {
	rung := a.requests
	if a.flow.Links.Table.Crowded() {
		if a.fruitless < patientRequests {
			return proto.Effort(a.fruitless % 2) // quick and shuffled in turn
		}
		rung = a.fruitless - patientRequests
	}
	if rung >= len(ladder) {
		rung = steadyFrom + (rung-steadyFrom)%(len(ladder)-steadyFrom)
	}
	return ladder[rung]
}

// directions returns a request's avoid list. The first try after a failure also names the old
// route, to keep the flood close to it.
func (a *asker) directions(effort proto.Effort, shun []topology.Route) []proto.Avoid {
	f, limit := a.flow, proto.MaxAvoid
	if f.Links.Table.Crowded() {
		shun, limit = nil, crowdedAvoid // another way is sure to be found, and every byte is flooded
	} else if effort == proto.Quick {
		limit /= 2
	}
	var guides []proto.Avoid
	if effort == proto.Quick && a.fruitless == 0 && len(f.lastRoute) <= proto.MaxAvoid/2 && f.Env.Age(f.wanted) < verdictLife {
		for _, hop := range f.lastRoute {
			guides = append(guides, proto.Avoid{To: hop.ID.Short()})
		}
	}
	return append(guides, f.Graph.Avoid(f.to, shun, limit)...)
}
