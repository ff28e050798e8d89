package node_test

import (
	"fmt"
	"testing"
	"time"

	"racsd/internal/lab/vmesh"
	"racsd/internal/lab/vnet"
	"racsd/internal/node"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// thinFlow sends a packet a second from a to d, by b or c. With noise, a's channel is busy.
func thinFlow(t *testing.T, noise bool) (*vmesh.Mesh, *vmesh.Flow) {
	m := newMesh(t, vmesh.Options{CheapKeys: true, Medium: vnet.MediumConfig{Rate: 6 * megabit}})
	m.AddAttacker("b", "dropper")
	m.AddAttacker("c", "dropper")
	setActive(m, false)
	m.Chain(perfect, "noise", "a", "b", "d", "c", "a")
	m.Run(20 * second)
	if noise {
		m.Start(m.Get("noise"), m.Get("a"), vmesh.Traffic{Rate: 150, Size: 1400})
	}
	flow := m.Stream(m.Get("a"), m.Get("d"), 1)
	m.Run(10 * second)
	return m, flow
}

func TestThinFlowIsConfirmedLessOftenOnABusyChannel(t *testing.T) {
	t.Parallel()
	for noise, want := range map[bool][2]int{false: {60, 61}, true: {15, 30}} {
		m, flow := thinFlow(t, noise)
		confirmations, began := 0, m.Now()
		m.OnTransmit = func(from *vnet.Port, carried node.Frame, _ time.Duration) {
			for h, frame := range proto.Frames(carried.Data) {
				if _, body, _, _ := proto.DecodeSealed(h, frame); from.Host == m.Get("d").Host && h.Code == proto.CodeEndAck && proto.FormOf[proto.EndAckForm](body) == proto.FormProgress {
					confirmations++
				}
			}
		}
		m.Run(time.Minute)
		if changes := m.Get("a").Summary().Counters.RouteChanges; confirmations < want[0] || confirmations > want[1] || changes != 1 {
			t.Errorf("noise %v: %d confirmations for 60 packets, want %v; %d routes", noise, confirmations, want, changes)
		}
		wantDelivery(t, flow, began, m.Now()-second, 1)
	}
}

func TestPatientFlowStillLeavesADropperAndLosesLittle(t *testing.T) {
	t.Parallel()
	m, flow := thinFlow(t, true)
	began := m.Now()
	m.Get(m.Get("a").Path(m.Get("d"))[0]).Attack.SetActive(true)
	m.Run(20 * second)
	if outage := flow.Outage(began, m.Now()-second); outage > proto.PatientGap+3*second {
		t.Errorf("nothing arrived for %v", outage)
	}
	wantDelivery(t, flow, began, m.Now()-second, 0.9)
}

func TestOneLostPacketCostsAThinFlowNoSetUpOnABusyChannel(t *testing.T) {
	t.Parallel()
	for _, noise := range []bool{false, true} {
		m, flow := thinFlow(t, noise)
		relay := m.Get(m.Get("a").Path(m.Get("d"))[0])
		m.Run(second * 9 / 10)
		relay.Attack.SetActive(true) // for the next packet alone
		m.Run(second / 5)
		relay.Attack.SetActive(false)
		flow.Stop()
		m.Run(10 * second)
		other := m.Get(map[string]string{"b": "c", "c": "b"}[relay.Name])
		if spare := other.Summary().Relaying > 0; spare == noise {
			t.Errorf("noise %v: a second path was set up: %v", noise, spare)
		}
	}
}

func TestRestartedDestinationKeepsItsBestLink(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	m.Chain(perfect, "a", "b", "d", "y", "x", "a")
	a, d := m.Get("a"), m.Get("d")
	m.Run(20 * second)
	flow := m.Stream(a, d, 2)
	m.Run(10 * second)
	d.Restart(d.State(), 0)
	m.Run(10 * second)
	if path := fmt.Sprint(a.Path(d)); path != "[b d]" || len(a.Logged(view.RouteDown)) == 0 {
		t.Errorf("the path is %s after %v", path, a.Logged(view.RouteDown))
	}
	wantDelivery(t, flow, 30*second, m.Now()-second, 1)
}

func TestFloodFindsTheWayRoundRelaysThatIgnoreSetUps(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	for i := range 12 {
		name := fmt.Sprint("x", i)
		m.AddAttacker(name, "free-rider")
		m.Chain(perfect, "a", name, "d")
	}
	m.Chain(perfect, "a", "p", "q", "r", "s", "d")
	m.Run(30 * second)
	flow := m.Stream(m.Get("a"), m.Get("d"), 10)
	m.Run(10 * second)
	if outage := flow.Outage(30*second, m.Now()-second); outage > second {
		t.Errorf("the first packet took %v", outage)
	}
}
