package node_test

import (
	"fmt"
	"testing"
	"time"

	"racsd/internal/lab/vmesh"
	"racsd/internal/lab/vnet"
	"racsd/internal/node"
	"racsd/internal/node/env"
	"racsd/internal/node/pathkey"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// Of the 243 equally cheap routes across five ranks of three relays, one is honest.
func TestSearchKeepsThePartOfARouteThatWorked(t *testing.T) {
	t.Parallel()
	seeds(t, 6, func(t *testing.T, m *vmesh.Mesh) {
		ranks := [][]string{{"s"}}
		for i := range 5 {
			rank := []string{fmt.Sprint("h", i), fmt.Sprint("x", i), fmt.Sprint("y", i)}
			m.AddAttacker(rank[1], "dropper")
			m.AddAttacker(rank[2], "dropper")
			ranks = append(ranks, rank)
		}
		ranks = append(ranks, []string{"d"})
		for i, rank := range ranks[1:] {
			for _, to := range rank {
				for _, from := range ranks[i] {
					m.Chain(perfect, from, to)
				}
			}
		}
		m.Run(20 * second)
		f := m.Stream(m.Get("s"), m.Get("d"), 10)
		m.Run(10 * second)
		wantDelivery(t, f, 21*second, 29*second, 1)
	})
}

func TestForgedFirstEndAckFramesNobody(t *testing.T) {
	t.Parallel()
	// The cheat sets paths up, answers DATA with an END_ACK of its own making, and swallows enquiries.
	cheat := func(name string, cfg *node.Config) {
		if name != "cheat" {
			return
		}
		var out env.Sink
		var path proto.PathID
		cfg.Seams.Outbound = func(next env.Sink) env.Sink { out = next; return next }
		cfg.Seams.Inbound = func(next env.Sink) env.Sink {
			return func(m env.Message) {
				if request, err := proto.DecodePathRequest(m.Body); m.Code == proto.CodeSetup && err == nil && len(request.Hops) == 4 {
					path = pathkey.HashOf(cfg.Network.ID(), m.Body).ID()
				}
				if m.Code == proto.CodeData {
					out.Unicast(m.Peer, proto.CodeEndAck, proto.Progress{Path: path}.Append(nil))
				} else if m.Code != proto.CodeEnquiry {
					next(m)
				}
			}
		}
	}
	m := newMesh(t, vmesh.Options{CheapKeys: true, Configure: cheat})
	m.Chain(perfect, "s", "a", "b", "cheat", "d")
	m.Run(10 * second)
	s := m.Get("s")
	m.Stream(s, m.Get("d"), 10)
	m.Run(3500 * time.Millisecond)
	blamed := s.Logged(view.LinkSuspected)
	if len(blamed) == 0 {
		t.Error("no link is suspected")
	}
	for _, event := range blamed {
		if from, to := m.NameOf(event.Node), m.NameOf(event.Peer); from != "cheat" && to != "cheat" {
			t.Errorf("the link from %s to %s is suspected", from, to)
		}
	}
}

func TestRelayThatUnderstatesItsLinksIsNotTriedFirst(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true, Medium: vnet.MediumConfig{Rate: 6 * megabit}})
	m.AddAttacker("x", "lurer")
	m.AddAttacker("y", "lurer")
	m.Chain(perfect, "s", "x", "y", "d")
	m.Chain(perfect, "s", "p", "q", "d")
	m.Chain(perfect, "leaf1", "x", "leaf2")
	m.Chain(perfect, "leaf3", "y", "leaf4")
	m.Run(30 * second)
	s := m.Get("s")
	m.Stream(s, m.Get("d"), 10)
	m.Run(2 * second)
	if routes := s.Logged(view.RouteUp); len(routes) != 1 || fmt.Sprint(s.Path(m.Get("d"))) != "[p q d]" {
		t.Errorf("s is on %v, after %d routes", s.Path(m.Get("d")), len(routes))
	}
}

// A set-up over these links takes too long for the first path to be left in haste.
func TestSearchThatHasMetADropperHurriesOnSlowLinksToo(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	slow := vnet.Quality{Latency: 50 * time.Millisecond}
	for i := range 6 {
		m.AddAttacker(fmt.Sprint("x", i), "concealment-cunning")
		m.Chain(slow, "s", fmt.Sprint("x", i), "d")
	}
	m.Chain(slow, "s", "p", "q", "r", "d")
	m.Run(30 * second)
	flow := m.Stream(m.Get("s"), m.Get("d"), 10)
	m.Run(20 * second)
	wantOutage(t, flow, 30*second, m.Now()-2*second, 6500*time.Millisecond)
}

// Each of these droppers stays silent, so its receipts take a third of a second to be missed.
func TestSearchDoesNotWaitForEachBadPathsReceipts(t *testing.T) {
	t.Parallel()
	seeds(t, 4, func(t *testing.T, m *vmesh.Mesh) {
		for i := range 8 {
			m.AddAttacker(fmt.Sprint("x", i), "dropper")
			m.Chain(perfect, "s", fmt.Sprint("a", i), fmt.Sprint("x", i), "d")
		}
		m.Chain(perfect, "s", "p", "q", "r", "d")
		m.Run(30 * second)
		f := m.Stream(m.Get("s"), m.Get("d"), 20)
		m.Run(10 * second)
		wantOutage(t, f, 30*second, 39*second, 1200*time.Millisecond)
		wantDelivery(t, f, 30*second, 39*second, 1)
	})
}

// The cheapest way to c takes all 16 hops, so only a dearer one leads on from there.
func TestLongCheapWayHidesNoShortOne(t *testing.T) {
	t.Parallel()
	seeds(t, 2, func(t *testing.T, m *vmesh.Mesh) {
		m.AddAttacker("x", "dropper")
		m.Chain(perfect, "s", "a", "b", "x", "d", "e", "c")
		detour := []string{"s"}
		for i := range 15 {
			detour = append(detour, fmt.Sprint("l", i))
		}
		m.Chain(perfect, append(detour, "c")...)
		m.Run(time.Minute)
		f := m.Stream(m.Get("s"), m.Get("d"), 10)
		m.Run(30 * second)
		m.Chain(perfect, "b", "c")
		m.Run(20 * second)
		wantDelivery(t, f, 95*second, 108*second, 1)
	})
}
