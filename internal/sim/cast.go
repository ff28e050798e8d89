package sim

import (
	"cmp"
	"fmt"

	"racsd/internal/sim/scenario"
	"racsd/internal/vnet"
)

// A role is what a node is, whatever the scheme.
type role struct {
	name     string
	strategy string // empty if honest
	track    vnet.Track
	reach    float64
}

func (r role) honest() bool { return r.strategy == "" }

// cast draws the nodes. With the same seed, a larger set of attackers holds every smaller one.
func cast(s scenario.Scenario) []role {
	roles := make([]role, s.Size())
	for i := range roles {
		random := stream(s.Seed, forMovement, i)
		r := role{name: fmt.Sprintf("n%d", i), reach: between(random, s.Radio.MinRange, s.Radio.MaxRange)}
		r.track = newTrack(s.Movement, random)
		if len(s.Named) > 0 {
			n := s.Named[i]
			r.name, r.strategy, r.reach = n.Name, n.Strategy, cmp.Or(n.Range, r.reach)
			if n.Position != nil {
				r.track = vnet.Point{X: n.Position[0], Y: n.Position[1]}
			}
		}
		roles[i] = r
	}

	strategies := s.Strategies
	if len(strategies) == 0 {
		strategies = Strategies()
	}
	random, endpoints, wanted := stream(s.Seed, forCast, 0), s.Endpoints(), s.Malicious
	for _, i := range random.Perm(len(roles)) {
		if wanted > 0 && roles[i].honest() && !endpoints[roles[i].name] {
			roles[i].strategy = strategies[random.IntN(len(strategies))]
			wanted--
		}
	}
	return roles
}
