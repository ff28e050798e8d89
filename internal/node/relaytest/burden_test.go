package relaytest_test

import (
	"fmt"
	"testing"

	"racsd/internal/lab/vmesh"
	"racsd/internal/lab/vnet"
	"racsd/internal/view"
)

// burden has x, whose other neighbours lead nowhere, send through the relay to d for half a minute.
// It returns the share that arrived after the first two seconds.
func burden(t *testing.T, strategy string, traffic vmesh.Traffic) (m *vmesh.Mesh, delivery float64) {
	m = newMesh(t, vmesh.Options{Medium: vnet.MediumConfig{Rate: 6e6}})
	x := m.AddAttacker("x", strategy)
	m.Chain(perfect, "x", "relay", "d")
	for i := range 4 {
		m.Chain(perfect, "x", fmt.Sprint("leaf", i))
	}
	m.Run(20 * second)
	flow := m.Start(x, m.Get("d"), traffic)
	m.Run(31 * second)
	return m, flow.Delivery(22*second, 50*second)
}

var heavy, light = vmesh.Traffic{Rate: 100, Size: 1400}, vmesh.Traffic{Rate: 5, Size: 200}

func TestNeighbourThatRelaysNothingGetsATrickleOfABusyChannel(t *testing.T) {
	t.Parallel()
	for _, strategy := range []string{"free-rider", "dropper"} {
		// The channel empties once it is held back, so it gets a little more than the trickle.
		if _, got := burden(t, strategy, heavy); got > 0.2 || got == 0 {
			t.Errorf("a %s got %.0f%% through", strategy, 100*got)
		}
		if _, got := burden(t, strategy, light); got < 1 {
			t.Errorf("a %s got only %.0f%% through a quiet channel", strategy, 100*got)
		}
	}
}

func TestHeavyUserThatWouldRelayIsServedInFull(t *testing.T) {
	t.Parallel()
	m, got := burden(t, "", heavy)
	if tests := outcomes(m.Get("relay"), m.Get("x")); got < 1 || tests[view.Passed] != 1 {
		t.Errorf("%.0f%% arrived, after tests %v", 100*got, tests)
	}
	wantNobodyWronged(t, m)
}

func TestHeavyUserThatCannotReachItsNeighboursIsServedInFull(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{Medium: vnet.MediumConfig{Rate: 6e6}})
	m.Chain(perfect, "x", "relay", "d")
	for i := range 4 {
		m.Chain(perfect, "x", fmt.Sprint("leaf", i))
	}
	m.Run(20 * second)
	for i := range 4 {
		m.Chain(vnet.Quality{UnicastLoss: 1}, "x", fmt.Sprint("leaf", i))
	}
	flow := m.Start(m.Get("x"), m.Get("d"), heavy)
	m.Run(31 * second)
	if got := flow.Delivery(26*second, 50*second); got < 0.95 {
		t.Errorf("%.0f%% arrived, after tests %v", 100*got, outcomes(m.Get("relay"), m.Get("x")))
	}
	wantNobodyWronged(t, m)
}

// Cheats can make an honest node seem to relay nothing, if they are all its other neighbours.
func TestSurroundedNodeKeepsLightTrafficOnABusyChannel(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{Medium: vnet.MediumConfig{Rate: 6e6}})
	m.Chain(perfect, "honest", "relay", "d")
	m.Chain(perfect, "other", "relay")
	for i := range 4 {
		m.Chain(perfect, "honest", m.AddAttacker(fmt.Sprint("x", i), "test-stager").Name)
	}
	m.Run(20 * second)
	m.Start(m.Get("other"), m.Get("d"), heavy)
	flow := m.Start(m.Get("honest"), m.Get("d"), light)
	m.Run(41 * second)
	if tests := outcomes(m.Get("relay"), m.Get("honest")); tests[view.Failed] == 0 {
		t.Fatalf("the cheats did not get it failed: %v", tests)
	}
	if got := flow.Delivery(30*second, 60*second); got < 0.95 {
		t.Errorf("%.0f%% arrived", 100*got)
	}
}
