package cheats_test

import (
	"slices"
	"testing"

	"racsd/internal/view"
)

// An attacker whose lies nobody took in would pass every other test.
func TestLiesReachTheMap(t *testing.T) {
	t.Parallel()
	edge := func(r *rig, from, to string, is func(view.Edge) bool) bool {
		return slices.ContainsFunc(r.Get("s").Topology().Links, func(e view.Edge) bool {
			return e.From == r.Get(from).ID && e.To == r.Get(to).ID && is(e)
		})
	}
	listed := func(view.Edge) bool { return true }
	for strategy, bites := range map[string]func(r *rig) bool{
		"dropper":           func(r *rig) bool { return edge(r, "x", "b", listed) },
		"lurer":             func(r *rig) bool { return edge(r, "x", "z", func(e view.Edge) bool { return e.Cost < 0.05 }) },
		"link-inventor":     func(r *rig) bool { return edge(r, "x", "y", listed) },
		"node-inventor":     func(r *rig) bool { return len(r.Get("s").Topology().Nodes) > 100 },
		"disowner":          func(r *rig) bool { return edge(r, "x", "b", func(e view.Edge) bool { return e.Disowned }) },
		"record-withholder": func(r *rig) bool { return edge(r, "a", "x", listed) && !edge(r, "b", "y", listed) },
		"record-replayer":   func(r *rig) bool { return r.Get("a").Drops("replay") > 0 && edge(r, "b", "y", listed) },
	} {
		t.Run(strategy, func(t *testing.T) {
			r := newRig(1, false)
			for _, name := range []string{"x", "y", "z"} {
				r.AddAttacker(name, strategy, "x", "y", "z")
			}
			r.Chain(perfect, "s", "a", "x", "b", "y")
			r.Chain(perfect, "x", "z")
			for r.Run(10 * second); !bites(r) && r.Now() < 60*second; {
				r.Run(second)
			}
			if !bites(r) {
				t.Errorf("the attack has no effect; s knows %d nodes", len(r.Get("s").Topology().Nodes))
			}
		})
	}
}
