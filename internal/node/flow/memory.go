package flow

import (
	"slices"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/node/topology"
)

const (
	// shunLife is how long a failed route is kept away from, while receipts find the culprit.
	shunLife    = 3 * time.Second
	setbackLife = 2 * time.Minute
	maxSetbacks = 8
)

// A setback is how badly a route did.
type setback struct {
	route   topology.Route
	badness float64
	at      env.Moment
}

// A memory holds the routes that have lately let a flow down.
type memory struct {
	clock    *env.Clock
	setbacks []setback
}

func (m *memory) add(route topology.Route, badness float64) {
	m.setbacks = slices.DeleteFunc(m.setbacks, func(s setback) bool { return slices.Equal(s.route, route) })
	if len(m.setbacks) == maxSetbacks {
		m.setbacks = slices.Delete(m.setbacks, 0, 1)
	}
	s := setback{route: route, badness: badness}
	m.clock.Mark(&s.at)
	m.setbacks = append(m.setbacks, s)
}

// badness is how a route did the last time that it fell short, or 0.
func (m *memory) badness(route topology.Route) float64 {
	for _, s := range m.setbacks {
		if slices.Equal(s.route, route) && m.clock.Age(s.at) < setbackLife {
			return s.badness
		}
	}
	return 0
}

// shunned lists the routes that have just failed.
func (m *memory) shunned() []topology.Route {
	var routes []topology.Route
	for _, s := range m.setbacks {
		if m.clock.Age(s.at) < shunLife {
			routes = append(routes, s.route)
		}
	}
	return routes
}
