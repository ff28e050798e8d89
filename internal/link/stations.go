package link

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"
)

// A UDP link remembers a few senders that it was not told about, so that only one end needs to
// know the other's address. Anyone can be such a caller, so it counts for little until the core
// has answered it.
const (
	maxCallers       = 32
	callerLifetime   = 30 * time.Second
	answeredLifetime = 3 * time.Minute
)

// An arrival is where a datagram reached this host.
type arrival struct {
	index int // of the interface
	local netip.Addr
}

type caller struct {
	address  netip.AddrPort
	arrival  arrival
	heard    time.Duration
	answered bool
}

func (c caller) expired(now time.Duration) bool {
	if c.answered {
		return now-c.heard > answeredLifetime
	}
	return now-c.heard > callerLifetime
}

// stations are those whom a UDP link sends to.
type stations struct {
	peers   atomic.Pointer[[]netip.AddrPort] // replaced on a reload, from another goroutine
	callers []caller
}

func (s *stations) isPeer(address netip.AddrPort) bool {
	return slices.Contains(*s.peers.Load(), address)
}

func (s *stations) find(address netip.AddrPort) int {
	return slices.IndexFunc(s.callers, func(c caller) bool { return c.address == address })
}

func (s *stations) heard(now time.Duration, from netip.AddrPort, at arrival) {
	if s.isPeer(from) {
		return
	}
	if i := s.find(from); i >= 0 {
		s.callers[i].arrival, s.callers[i].heard = at, now
		return
	}
	if len(s.callers) == maxCallers {
		i := slices.IndexFunc(s.callers, func(c caller) bool { return !c.answered || c.expired(now) })
		if i < 0 {
			return
		}
		s.callers = slices.Delete(s.callers, i, i+1)
	}
	s.callers = append(s.callers, caller{address: from, arrival: at, heard: now})
}

// answer notes a unicast to a station, and reports whether we know it.
func (s *stations) answer(to netip.AddrPort) bool {
	if i := s.find(to); i >= 0 {
		s.callers[i].answered = true
		return true
	}
	return s.isPeer(to)
}

// way says where a caller's datagrams came in. Answers leave the same way, which suits its NAT and
// keeps them out of the mesh. Peers follow the routing table.
func (s *stations) way(to netip.AddrPort) (arrival, bool) {
	if i := s.find(to); i >= 0 && !s.isPeer(to) {
		return s.callers[i].arrival, true
	}
	return arrival{}, false
}

// everyone appends the audience of a broadcast.
func (s *stations) everyone(now time.Duration, list []netip.AddrPort) []netip.AddrPort {
	s.callers = slices.DeleteFunc(s.callers, func(c caller) bool { return c.expired(now) || s.isPeer(c.address) })
	list = append(list, *s.peers.Load()...)
	for _, c := range s.callers {
		list = append(list, c.address)
	}
	return list
}
