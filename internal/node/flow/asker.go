package flow

import (
	"math"
	"time"

	"racsd/internal/node/topology"
	"racsd/internal/proto"
)

// ladder is the effort of successive route requests; after its end it repeats from steadyFrom. One
// careful flood may take as long as ten cheap ones, so those come first.
var ladder = [...]proto.Effort{
	proto.Quick, proto.Shuffled, proto.Quick, proto.Shuffled, proto.Careful, proto.FloodReply,
	proto.Quick, proto.Shuffled, proto.Careful, proto.FloodReply,
}

const (
	steadyFrom = 6
	// A request that led to a path counts for 1/fruitfulShare of a rung.
	fruitfulShare = 3
	// A doubtful route that a flood has found waits for patientRequests more.
	patientRequests = 2

	// From the third request the pause grows by pauseGrowth each time. It stops at longestPause for a
	// node that has answered us or is on the map, and at absentPause for any other address.
	pauseGrowth               = 1.5
	longestPause, absentPause = 1500 * time.Millisecond, 20 * time.Second
	// From easyLoad a request may be put off, with a chance of up to mostHeld.
	easyLoad, mostHeld = 0.3, 0.9
	// turnJitter spreads the flows that wait for their turn.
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
	// A flood on a full channel seldom arrives, and keeps it full. Flows that have never worked hold back.
	if f.destination.IsZero() && f.Env.Random.Float64() < min(2*(f.Env.Load()-easyLoad), mostHeld) {
		a.next = f.Env.Now + time.Second/2 + f.Env.Jitter(time.Second)
		return a.next - f.Env.Now
	}
	effort := a.effort()
	if wait := f.Finder.Request(f.to, effort, a.directions(effort, shun), a.fruitless > 0 || f.active != nil); wait > 0 {
		return wait + f.Env.Jitter(turnJitter)
	}
	a.next = f.Env.Now + a.pause()
	a.requests++
	a.fruitless++
	return 0
}

// within ends the pause after wait at the latest.
func (a *asker) within(wait time.Duration) { a.next = min(a.next, a.flow.Env.Now+wait) }

// choosy reports whether a doubtful route should wait for another request, as the map has no say.
func (a *asker) choosy() bool { return a.fruitless < patientRequests && !a.mapped() }

// mapped reports whether the map can be relied on for a route.
func (a *asker) mapped() bool { return a.flow.Graph.Maps(topology.ShortOf(a.flow.to)) }

// opened records that a path has been set up.
func (a *asker) opened() { a.fruitless = 0 }

// worked records that a path is delivering well.
func (a *asker) worked() {
	if a.requests > 0 {
		a.requests, a.next = 0, 0
	}
}

func (a *asker) rung() int { return a.fruitless + (a.requests-a.fruitless)/fruitfulShare }

// pause begins at the time that a flood takes, which τ′ tells.
func (a *asker) pause() time.Duration {
	f := a.flow
	least, longest := max(f.Env.HopWait(), f.Env.Network.AckWait/8), absentPause
	if f.listed() || f.Graph.Vertex(topology.ShortOf(f.to)) != nil {
		longest = longestPause
	}
	pause := float64(f.Env.HopWait()) * math.Pow(pauseGrowth, float64(max(0, a.rung()-2))) * (1 + 2*f.Env.Load())
	return max(least, time.Duration(min(pause, float64(longest))))
}

func (a *asker) effort() proto.Effort {
	rung := a.rung()
	if rung >= len(ladder) {
		rung = steadyFrom + (rung-steadyFrom)%(len(ladder)-steadyFrom)
	}
	return ladder[rung]
}

// directions returns a request's avoid list. Where the map has nothing, the first try after a failure
// names the old route, to keep the flood close to it. A cheap flood for a flow without a path takes any.
func (a *asker) directions(effort proto.Effort, shun []topology.Route) []proto.Avoid {
	f := a.flow
	var guides []proto.Avoid
	if effort == proto.Quick && a.fruitless == 0 && !a.mapped() && len(f.lastRoute) <= proto.MaxAvoid/2 && f.Env.Age(f.wanted) < verdictLife {
		for _, hop := range f.lastRoute {
			guides = append(guides, proto.Avoid{To: hop.ID.Short()})
		}
	}
	if effort < proto.Careful && f.active == nil {
		shun = nil
	}
	return append(guides, f.Graph.Avoid(f.to, shun, effort)...)
}
