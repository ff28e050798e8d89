package node_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"racsd/internal/lab/vmesh"
	"racsd/internal/lab/vnet"
	"racsd/internal/lab/vnet/vtcp"
	"racsd/internal/node"
	"racsd/internal/view"
)

const megabit = 1e6

func wifi(seed uint64) vmesh.Options {
	return vmesh.Options{Seed: seed, CheapKeys: true, Medium: vnet.MediumConfig{WiFi: &vnet.WiFi{Fading: vnet.MildFading}}}
}

func place(m *vmesh.Mesh, name string, x, y float64) *vmesh.Node {
	n := m.Get(name)
	m.Air.Place(n.Host, vnet.Point{X: x, Y: y}, vnet.StandardReach)
	return n
}

func download(stack *vtcp.Stack, from, to *vmesh.Node) *vtcp.Transfer {
	return stack.Transfer(vtcp.End{Host: from.Host, Address: from.ID.Address()}, vtcp.End{Host: to.Host, Address: to.ID.Address()}, node.PacketMTU)
}

// goodput runs the mesh, and returns the bits a second that a transfer delivered meanwhile.
func goodput(m *vmesh.Mesh, t *vtcp.Transfer, length time.Duration) float64 {
	before := t.Delivered()
	m.Run(length)
	return 8 * float64(t.Delivered()-before) / length.Seconds()
}

func wantNobodySuspected(t *testing.T, m *vmesh.Mesh) {
	t.Helper()
	wantAllGood(t, m)
	for _, n := range m.Nodes {
		if blamed := n.Logged(view.LinkSuspected); len(blamed) > 0 || len(n.Suspects()) > 0 {
			t.Errorf("%s suspects %+v and names %+v", n.Name, blamed, n.Suspects())
		}
	}
}

// busyGrid returns what three transfers across nine nodes carry together.
func busyGrid(t *testing.T, seed uint64) (total float64) {
	m := newMesh(t, wifi(seed))
	for i := range 9 {
		place(m, fmt.Sprint(i+1), float64(i%3*60), float64(i/3*60))
	}
	m.Run(30 * second)
	stack := vtcp.New(m.Network)
	var transfers []*vtcp.Transfer
	for _, pair := range [][2]string{{"1", "9"}, {"3", "7"}, {"8", "2"}} {
		transfers = append(transfers, download(stack, m.Get(pair[0]), m.Get(pair[1])))
	}
	const length = 30 * second
	m.Run(length)
	for i, transfer := range transfers {
		rate := 8 * float64(transfer.Delivered()) / length.Seconds()
		if total += rate; rate < 0.15*megabit {
			t.Errorf("seed %d: flow %d got %.2f Mbit/s", seed, i, rate/megabit)
		}
	}
	wantNobodySuspected(t, m)
	return total
}

// These radios report no signals. In about one run of eight a survey misjudges a link, and the flows get under 2 Mbit/s.
func TestBusyGridStarvesNoFlowAndSuspectsNobody(t *testing.T) {
	t.Parallel()
	var totals []float64
	for seed := range uint64(20) {
		totals = append(totals, busyGrid(t, 1+seed)/megabit)
	}
	if sorted := slices.Sorted(slices.Values(totals)); sorted[0] < 1.5 || sorted[3] < 1.8 || sorted[5] < 2 || sorted[10] < 2.1 {
		t.Errorf("the flows got %.2f Mbit/s in all", totals)
	}
}

func TestCheatOnABusyRadioIsLeft(t *testing.T) {
	t.Parallel()
	for strategy, limit := range map[string]time.Duration{"dropper": 2 * second, "throttler": 90 * second} {
		t.Run(strategy, func(t *testing.T) {
			m := newMesh(t, wifi(1))
			m.AddAttacker("b", strategy)
			m.AddAttacker("c", strategy)
			setActive(m, false)
			a, d := place(m, "a", 0, 0), place(m, "d", 140, 0)
			place(m, "b", 70, 20)
			place(m, "c", 70, -20)
			m.Run(20 * second)
			transfer := download(vtcp.New(m.Network), a, d)
			before := goodput(m, transfer, 8*second)
			cheat := m.Get(a.Path(d)[0])
			cheat.Attack.SetActive(true)
			m.Run(limit)
			if after := goodput(m, transfer, 8*second); after < 0.7*before {
				t.Errorf("%v after the cheat began, the flow gets %.2f Mbit/s of %.2f", limit, after/megabit, before/megabit)
			}
		})
	}
}

func TestSlowLinksNeedNoSetting(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ roundTrip, buffer time.Duration }{
		{120 * time.Millisecond, 120 * time.Millisecond}, {300 * time.Millisecond, 300 * time.Millisecond},
		{700 * time.Millisecond, 700 * time.Millisecond}, {20 * time.Millisecond, 2 * second},
	} {
		if testing.Short() && c.buffer < second {
			continue
		}
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			m := newMesh(t, vmesh.Options{CheapKeys: true, Medium: vnet.MediumConfig{Rate: 10 * megabit, Buffer: c.buffer}})
			m.Chain(vnet.Quality{Latency: c.roundTrip / 2}, "a", "b")
			a, b := m.Get("a"), m.Get("b")
			m.Run(10 * second)
			transfer := download(vtcp.New(m.Network), a, b)
			m.Run(10 * second)
			if rate := goodput(m, transfer, long(40*second)); rate < 8*megabit {
				t.Errorf("TCP gets %.2f Mbit/s of 10", rate/megabit)
			}
			if count := a.Summary().Counters; count.Retransmissions > count.FramesOut/100 {
				t.Errorf("%d of %d frames were repeats", count.Retransmissions, count.FramesOut)
			}
			if rtt := neighborOf(t, a, b).RTT; rtt > view.Milliseconds(c.roundTrip*5/4+80*time.Millisecond) {
				t.Errorf("a frame's round trip takes %.0f ms, so the backlog is below us", rtt)
			}
			wantNobodySuspected(t, m)
		})
	}
}

func TestPathIsSetUpAcrossADistantSlowLink(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	m.Chain(perfect, "a", "b", "c")
	m.Chain(vnet.Quality{Latency: 350 * time.Millisecond}, "c", "d")
	m.Run(20 * second)
	f := m.Stream(m.Get("a"), m.Get("d"), 20)
	m.Run(30 * second)
	wantDelivery(t, f, 20*second, 48*second, 1)
	wantNobodySuspected(t, m)
}

func TestCableWinsOverARadioBesideIt(t *testing.T) {
	t.Parallel()
	for _, pluggedAt := range []time.Duration{0, 30 * second} {
		m := newMesh(t, vmesh.Options{CheapKeys: true, Medium: vnet.MediumConfig{Rate: 10 * megabit}})
		m.Chain(perfect, "a", "b")
		a, b := m.Get("a"), m.Get("b")
		transfer := download(vtcp.New(m.Network), a, b)
		m.Run(pluggedAt)
		cable := m.AddMedium(vnet.MediumConfig{Name: "cable", Rate: 100 * megabit})
		cable.Connect(a.Host, b.Host, perfect)
		m.Run(5 * second)
		if rate, v := goodput(m, transfer, second), neighborOf(t, a, b); rate < 70*megabit || v.Interface != "cable" || len(v.Links) != 2 {
			t.Errorf("plugged in at %v: %.0f Mbit/s, with the links %+v", pluggedAt, rate/megabit, v.Links)
		}
		cable.Disconnect(a.Host, b.Host)
		m.Run(2 * second)
		if rate := goodput(m, transfer, 2*second); rate < 7*megabit {
			t.Errorf("without the cable: %.1f Mbit/s", rate/megabit)
		}
	}
}

func TestOperatorsCostOutweighsTheRate(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true, Medium: vnet.MediumConfig{Rate: 10 * megabit}})
	m.Chain(perfect, "a", "b")
	a, b := m.Get("a"), m.Get("b")
	metered := m.AddMedium(vnet.MediumConfig{Name: "metered", Rate: 100 * megabit})
	metered.Connect(a.Host, b.Host, perfect)
	link := metered.Attach(a.Host).Link()
	link.Cost = 5
	m.Run(second / 10)
	a.SetLink(link)
	m.Run(20 * second)
	if v := neighborOf(t, a, b); v.Interface == "metered" || !slices.ContainsFunc(v.Links, func(l view.Link) bool { return l.Cost == 5 }) {
		t.Errorf("the links are %+v", v.Links)
	}
}

func TestTwoFastHopsWinOverOneSlowOne(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true, Medium: vnet.MediumConfig{Rate: 5 * megabit}})
	m.Chain(perfect, "a", "b")
	a, b, c := m.Get("a"), m.Get("b"), m.Get("c")
	m.AddMedium(vnet.MediumConfig{Rate: 100 * megabit}).Connect(a.Host, c.Host, perfect)
	m.AddMedium(vnet.MediumConfig{Rate: 100 * megabit}).Connect(c.Host, b.Host, perfect)
	transfer := download(vtcp.New(m.Network), a, b)
	m.RunUntil(func() bool { return len(a.Path(b)) == 2 }, 20*second)
	m.Run(3 * second)
	if rate := goodput(m, transfer, second); rate < 70*megabit {
		t.Errorf("%.1f Mbit/s by %v", rate/megabit, a.Path(b))
	}
}

func TestOwnLoadDoesNotMoveACost(t *testing.T) {
	t.Parallel()
	m := newMesh(t, wifi(1))
	a, b, d := place(m, "a", 0, 0), place(m, "b", 70, 0), place(m, "d", 210, 0)
	place(m, "c", 140, 0)
	m.Run(30 * second)
	idle := neighborOf(t, a, b).Cost
	download(vtcp.New(m.Network), a, d)
	for range 10 {
		m.Run(long(time.Minute) / 10)
		if cost := neighborOf(t, a, b).Cost; cost < idle/1.5 || cost > idle*1.5 {
			t.Fatalf("the link costs %.2f when idle and %.2f under load", idle, cost)
		}
	}
}
