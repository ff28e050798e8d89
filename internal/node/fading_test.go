package node_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"racsd/internal/lab/vmesh"
	"racsd/internal/lab/vnet"
	"racsd/internal/node"
	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// The link goes on delivering, as it would with a radio's repeats, and no map tells the source of it.
func TestFlowLeavesALinkThatHasFadedBeyondItsFirstHop(t *testing.T) {
	t.Parallel()
	for _, detour := range []bool{true, false} {
		m := newMesh(t, vmesh.Options{
			CheapKeys: true, Medium: vnet.MediumConfig{Rate: 6 * megabit},
			Configure: func(_ string, cfg *node.Config) { cfg.Tuning.Without = env.Map },
		})
		m.Chain(perfect, "s", "relay", "d")
		if detour {
			m.Chain(perfect, "s", "a", "b", "d")
		}
		m.Run(20 * second)
		s, d := m.Get("s"), m.Get("d")
		flow := m.Stream(s, d, 2)
		m.Run(5 * second)
		before := s.Path(d)
		m.Air.Connect(m.Get("relay").Host, d.Host, vnet.Quality{BroadcastLoss: 0.5})
		m.Run(2 * time.Minute)
		if after := s.Path(d); !slices.Contains(before, "relay") || slices.Contains(after, "relay") == detour {
			t.Errorf("with a detour %v, the path went from %v to %v", detour, before, after)
		}
		if got := flow.Delivery(20*second, m.Now()-2*second); got < 1 {
			t.Errorf("with a detour %v, %.0f%% arrived", detour, 100*got)
		}
	}
}

func TestLossyLinkIsSeldomTakenForDead(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	m.Chain(vnet.Quality{UnicastLoss: 0.4}, "s", "d")
	m.Run(20 * second)
	m.Stream(m.Get("s"), m.Get("d"), 5)
	m.Run(10 * time.Minute)
	failures := 0
	for _, event := range m.Get("s").Logged(view.RouteDown) {
		if event.Detail == "the link to its first hop failed" {
			failures++
		}
	}
	if failures > 10 {
		t.Errorf("it failed %d times in ten minutes", failures)
	}
}

func TestCrowdLeavesItsFirstSurveysToTheDriver(t *testing.T) {
	t.Parallel()
	for _, driver := range []bool{true, false} {
		m := newMesh(t, vmesh.Options{CheapKeys: true, Medium: vnet.MediumConfig{Rate: 12 * megabit}})
		hub, ballast := m.Get("hub"), 0
		for i := range 8 {
			m.Chain(perfect, "hub", fmt.Sprint("leaf", i))
		}
		m.OnTransmit = func(from *vnet.Port, frame node.Frame, _ time.Duration) {
			if from.Host == hub.Host && len(frame.Data) == proto.MaxFrame {
				ballast++
			}
		}
		m.Run(2 * second)
		for _, leaf := range m.Nodes[1:] {
			if link := m.Air.Attach(leaf.Host).Link(); driver {
				hub.Host.Do(func() { hub.SetRate(m.Air.Attach(hub.Host).Link().ID, link.Addr, 12*megabit) })
			}
		}
		m.Run(3 * second)
		if (ballast == 0) != driver {
			t.Errorf("with a driver %v, the hub sent %d full frames", driver, ballast)
		}
	}
}
