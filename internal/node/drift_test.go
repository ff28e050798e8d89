package node_test

import (
	"fmt"
	"testing"
	"time"

	"racsd/internal/lab/vmesh"
	"racsd/internal/lab/vnet"
	"racsd/internal/node"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

// afterDrift sends from s to d, once so many of s's other links have begun to lose HELLOs. With deaf,
// the relay passes no flood on.
func afterDrift(t *testing.T, seed uint64, links int, loss float64, deaf bool) (floods uint64, outage time.Duration) {
	m := newMesh(t, vmesh.Options{Seed: seed, CheapKeys: true, Medium: vnet.MediumConfig{Rate: 12 * megabit}, Configure: func(name string, cfg *node.Config) {
		if deaf && name == "relay" {
			cfg.Seams.Inbound = func(next env.Sink) env.Sink {
				return func(m env.Message) {
					if m.Code != proto.CodeRouteRequest {
						next(m)
					}
				}
			}
		}
	}})
	m.Chain(perfect, "s", "relay", "d")
	for i := range 4 {
		m.Chain(perfect, "s", fmt.Sprint("passer", i))
	}
	m.Run(20 * second)
	for i := range links {
		m.Chain(vnet.Quality{BroadcastLoss: loss}, "s", fmt.Sprint("passer", i))
	}
	m.Run(time.Minute)
	began := m.Now()
	flow := m.Stream(m.Get("s"), m.Get("d"), 5)
	m.Run(4 * second)
	return m.Get("s").Summary().Counters.Discoveries, flow.Outage(began, m.Now()-second)
}

// Which HELLOs are lost is chance, so each case is tried so many times.
const driftRuns = 20

// driftFloods counts the runs in which s floods, and checks that none has a longer outage.
func driftFloods(t *testing.T, links int, loss float64, deaf bool, longest time.Duration) (flooded int) {
	t.Helper()
	for seed := range uint64(driftRuns) {
		floods, outage := afterDrift(t, seed, links, loss, deaf)
		if outage > longest {
			t.Errorf("seed %d, %d links drifted: nothing arrived for %v", seed, links, outage)
		}
		flooded += int(min(floods, 1))
	}
	return flooded
}

func TestSourceFloodsOnlyWhenSeveralOfItsLinksDrift(t *testing.T) {
	t.Parallel()
	for links, wantFlood := range map[int]bool{0: false, 1: false, 4: true} {
		flooded := driftFloods(t, links, 0.4, false, second/2)
		if (wantFlood && flooded < driftRuns*3/4) || (!wantFlood && flooded > 0) {
			t.Errorf("%d links drifted: floods in %d of %d runs", links, flooded, driftRuns)
		}
	}
}

func TestAFewLostHellosAreNoDrift(t *testing.T) {
	t.Parallel()
	if flooded := driftFloods(t, 4, 0.15, false, second/2); flooded > 0 {
		t.Errorf("floods in %d of %d runs", flooded, driftRuns)
	}
}

func TestFeignedDriftDoesNotTakeTheMapAway(t *testing.T) {
	t.Parallel()
	if flooded := driftFloods(t, 4, 0.4, true, second); flooded < driftRuns*3/4 {
		t.Errorf("floods in %d of %d runs", flooded, driftRuns)
	}
}

// Cheats can feign turnover too, so a link that lasts must reach the map all the same.
func TestNewLinkIsMappedAmidTurnover(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	m.Chain(perfect, "far", "a", "hub")
	hub, passers := m.Get("hub"), 0
	m.Every(2*second, func() bool {
		passers++
		passer := m.Get(fmt.Sprint("passer", passers))
		m.Air.Connect(hub.Host, passer.Host, perfect)
		m.After(3*second, func() { m.Air.Disconnect(hub.Host, passer.Host) })
		return true
	})
	m.Run(30 * second)
	m.Chain(perfect, "hub", "newcomer")
	if !m.RunUntil(func() bool { return hasLink(m.Get("far"), hub, m.Get("newcomer")) }, time.Minute) {
		t.Errorf("far knows %q", mappedNames(m.Get("far")))
	}
}
