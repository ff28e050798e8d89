// Package host is the core's side of the TUN device: it reads the addresses of IP packets, and
// holds the packets and ICMP errors that wait for the host.
package host

import (
	"encoding/binary"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const maxWaiting = 1024

var errorRate = env.Rate{Every: 10 * time.Millisecond, Burst: 50}

// Addresses returns the source and destination of a well-formed IP packet.
func Addresses(packet []byte) (from, to netip.Addr, ok bool) {
	switch {
	case len(packet) >= ipv6.HeaderLen && packet[0]>>4 == ipv6.Version:
		from, to = netip.AddrFrom16([16]byte(packet[8:])), netip.AddrFrom16([16]byte(packet[24:]))
		return from, to, int(binary.BigEndian.Uint16(packet[4:])) == len(packet)-ipv6.HeaderLen
	case len(packet) >= ipv4.HeaderLen && packet[0]>>4 == ipv4.Version:
		from, to = netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:]))
		return from, to, int(binary.BigEndian.Uint16(packet[2:])) == len(packet)
	}
	return from, to, false
}

// A Host is the packets on their way to the host.
type Host struct {
	env     *env.Env
	waiting env.FIFO
	errors  env.Limiter
}

// New returns a Host.
func New(e *env.Env) *Host { return &Host{env: e} }

// Put takes over a packet for the host.
func (h *Host) Put(b *env.Buffer) {
	if h.env.Check(h.waiting.Len() < maxWaiting, env.DropQueueFull) {
		h.waiting.Push(b)
	} else {
		h.env.Pool.Free(b)
	}
}

// Take appends a waiting packet to the headroom of each of out, and returns how many it had.
func (h *Host) Take(out [][]byte, headroom int) int {
	count := min(len(out), h.waiting.Len())
	for i := range count {
		b := h.waiting.Pop()
		out[i] = append(out[i][:headroom], b.Bytes...)
		h.env.Pool.Free(b)
	}
	return count
}

// Reject drops a well-formed packet from the host, and tells its sender why.
func (h *Host) Reject(packet []byte, why env.Drop) {
	h.env.Drop(why)
	if reply := icmpError(h.env.ID.Address(), packet, why); reply != nil && h.env.Allow(&h.errors, errorRate) {
		if b := h.env.Buffer(proto.CodeData, reply); b != nil {
			h.Put(b)
		}
	}
}
