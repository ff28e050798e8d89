package link

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A packetInfo is the one control message of a datagram, IP_PKTINFO or IPV6_PKTINFO. It is read
// and written in place: the libraries' parsers allocate.
type packetInfo struct {
	header unix.Cmsghdr
	body   [6]uint32 // room for either kind
}

func (p *packetInfo) bytes() []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(p)), unsafe.Sizeof(*p))
}

func (p *packetInfo) v4() *unix.Inet4Pktinfo { return (*unix.Inet4Pktinfo)(unsafe.Pointer(&p.body)) }
func (p *packetInfo) v6() *unix.Inet6Pktinfo { return (*unix.Inet6Pktinfo)(unsafe.Pointer(&p.body)) }

func (p *packetInfo) decode() arrival {
	if p.header.Level == unix.IPPROTO_IP {
		return arrival{int(p.v4().Ifindex), netip.AddrFrom4(p.v4().Spec_dst)}
	}
	return arrival{int(p.v6().Ifindex), netip.AddrFrom16(p.v6().Addr)}
}

func (p *packetInfo) encode(a arrival) []byte {
	size := unix.SizeofInet4Pktinfo
	if a.local.Is4() {
		p.header.Level, p.header.Type = unix.IPPROTO_IP, unix.IP_PKTINFO
		*p.v4() = unix.Inet4Pktinfo{Ifindex: int32(a.index), Spec_dst: a.local.As4()}
	} else {
		size = unix.SizeofInet6Pktinfo
		p.header.Level, p.header.Type = unix.IPPROTO_IPV6, unix.IPV6_PKTINFO
		*p.v6() = unix.Inet6Pktinfo{Ifindex: uint32(a.index), Addr: a.local.As16()}
	}
	p.header.SetLen(unix.CmsgLen(size))
	return p.bytes()[:unix.CmsgSpace(size)]
}

// sender reads a socket address of either family.
func sender(name *unix.RawSockaddrInet6) netip.AddrPort {
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&name.Port))[:])
	if name.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(name)).Addr), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16(name.Addr), port)
}
