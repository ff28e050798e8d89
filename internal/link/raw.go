package link

import (
	"encoding/binary"
	"errors"
	"net"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"racsd/internal/node"
	"racsd/internal/node/env"
)

// EtherType is IEEE 802's first one for local experiments.
const EtherType = 0x88b5

var everyone = [6]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// oursOnly has the kernel discard frames for other stations, which a hub, a flooding bridge or a
// promiscuous interface lets in.
var oursOnly = []bpf.Instruction{
	bpf.LoadExtension{Num: bpf.ExtType},
	bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: unix.PACKET_BROADCAST, SkipTrue: 1},
	bpf.RetConstant{Val: node.MaxFrame},
	bpf.RetConstant{Val: 0},
}

// A rawSocket sends and receives Ethernet payloads on one interface.
type rawSocket struct {
	fd      int
	inbox   [batchSize][]byte
	in, out vector[unix.RawSockaddrLinklayer]
}

func openRaw(index int) (*rawSocket, error) {
	filter, err := bpf.Assemble(oursOnly)
	if err != nil {
		return nil, err
	}
	conn, err := packet.Listen(&net.Interface{Index: index}, packet.Datagram, EtherType, &packet.Config{Filter: filter})
	if err != nil {
		return nil, err
	}
	// Keep only a duplicate, or each frame would also wake the runtime's poller.
	defer func() { _ = conn.Close() }()
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &rawSocket{inbox: frameBuffers()}
	var failure error
	err = raw.Control(func(fd uintptr) { s.fd, failure = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err := errors.Join(err, failure); err != nil {
		return nil, err
	}
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, EtherType))
	for i := range batchSize {
		s.in.set(i, s.inbox[i], nil)
		s.out.stations[i] = unix.RawSockaddrLinklayer{Family: unix.AF_PACKET, Protocol: protocol, Ifindex: int32(index), Halen: 6}
	}
	return s, nil
}

func (s *rawSocket) descriptor() int { return s.fd }

func (s *rawSocket) close() error { return unix.Close(s.fd) }

// boundTo reports whether the socket still hears that interface. One that was deleted or moved
// away leaves it deaf, even if another takes the same index.
func (s *rawSocket) boundTo(index int) bool {
	name, _ := unix.Getsockname(s.fd)
	station, ok := name.(*unix.SockaddrLinklayer)
	return ok && station.Ifindex == index
}

func (s *rawSocket) receive(_ time.Duration, id node.LinkID, core Receiver) {
	// An error means that the interface went down, which the watcher learns for itself.
	n, _ := s.in.call(unix.SYS_RECVMMSG, s.fd, batchSize)
	for i := range n {
		if from := env.MAC([6]byte(s.in.stations[i].Addr[:])); !from.IsBroadcast() && from[0]&1 == 0 {
			core.Receive(id, from, s.inbox[i][:s.in.messages[i].length])
		}
		s.in.set(i, s.inbox[i], nil)
	}
}

func (s *rawSocket) send(_ time.Duration, frames []node.Frame) (int, error) {
	for i := range frames {
		to := frames[i].To.MAC()
		if frames[i].To.IsBroadcast() {
			to = everyone
		}
		copy(s.out.stations[i].Addr[:], to[:])
		s.out.set(i, frames[i].Data, nil)
	}
	return s.out.call(unix.SYS_SENDMMSG, s.fd, len(frames))
}
