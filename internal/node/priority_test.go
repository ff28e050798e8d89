package node_test

import (
	"testing"
	"time"

	"racsd/internal/lab/vmesh"
	"racsd/internal/lab/vnet"
	"racsd/internal/node"
	"racsd/internal/view"
)

// bottleneck gives each relay a 10 Mbit/s link of its own to d.
func bottleneck(m *vmesh.Mesh, relays ...string) {
	for _, name := range relays {
		m.AddMedium(vnet.MediumConfig{Rate: 10e6}).Connect(m.Get(name).Host, m.Get("d").Host, perfect)
	}
}

var tenMegabits = vmesh.Traffic{Rate: 900, Size: 1400}

func TestRelayingPays(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	m.Chain(perfect, "far", "helper", "relay", "rider")
	bottleneck(m, "relay")
	earning := m.Start(m.Get("relay"), m.Get("far"), tenMegabits)
	m.Run(10 * second)
	earning.Stop()
	m.Run(6 * second)

	helper, rider := m.Start(m.Get("helper"), m.Get("d"), tenMegabits), m.Start(m.Get("rider"), m.Get("d"), tenMegabits)
	m.Run(20 * second)
	helped, rode := helper.Delivery(20*second, 35*second), rider.Delivery(20*second, 35*second)
	if helped < 3*rode || rode < 0.03 || helped+rode < 0.8 {
		t.Errorf("the helper got %.2f of the link and the free rider %.2f", helped, rode)
	}

	// A new key is just another stranger.
	m.Chain(perfect, "relay", "reborn")
	rider.Stop()
	reborn := m.Start(m.Get("reborn"), m.Get("d"), tenMegabits)
	m.Run(20 * second)
	if got := reborn.Delivery(40*second, 55*second); got > 1.2*rode {
		t.Errorf("a new key got %.2f of the link, where the old one got %.2f", got, rode)
	}
	wantAllGood(t, m)
}

func TestOverloadDoesNotMakeRoutesFlap(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	m.Chain(perfect, "b", "a", "c")
	bottleneck(m, "b", "c")
	a := m.Get("a")
	f := m.Start(a, m.Get("d"), vmesh.Traffic{Rate: 1800, Size: 1400})
	m.Run(long(2 * time.Minute))
	if changes := a.Summary().Counters.RouteChanges; changes > 5 {
		t.Errorf("the route changed %d times", changes)
	}
	wantDelivery(t, f, 0, m.Now()-second, 0.44)
	wantAllGood(t, m)
}

func TestHeavyDownloadBlacklistsNobody(t *testing.T) {
	t.Parallel()
	// An hour of traffic, with a unit so small that it weighs as 100 Mbit/s would.
	m := newMesh(t, vmesh.Options{CheapKeys: true, Configure: func(_ string, cfg *node.Config) { cfg.Tuning.Unit = 1024 }})
	m.Chain(perfect, "server", "relay", "client")
	server, relay := m.Get("server"), m.Get("relay")
	f := m.Start(server, m.Get("client"), vmesh.Traffic{Rate: 10, Size: 1400})
	m.Run(long(time.Hour))
	wantDelivery(t, f, 0, m.Now()-second, 1)
	if x := relay.Explain(server.ID); x.Reputation.Reputation != -100 || x.Standing != view.Good || x.Conduct != 0 {
		t.Errorf("the relay rates the heavy user %+v", x.Reputation)
	}
	if x := server.Explain(relay.ID); x.Reputation.Reputation != 100 || !x.Friend {
		t.Errorf("the heavy user rates the relay %+v", x.Reputation)
	}
	wantAllGood(t, m)
}

func TestFirstPacketsPassAnotherFlowsBacklog(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	m.Add("d")
	m.Chain(perfect, "s", "r", "other")
	bottleneck(m, "s")
	m.Run(20 * second)
	m.Start(m.Get("s"), m.Get("d"), vmesh.Traffic{Rate: 6000, Size: 1400})
	m.Run(second)
	f := m.Stream(m.Get("s"), m.Get("other"), 1)
	m.Run(5 * second)
	wantDelivery(t, f, 21*second, 25*second, 1)
}
