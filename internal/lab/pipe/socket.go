package pipe

import (
	"encoding/binary"
	"net"
	"slices"
	"syscall"
	"unsafe"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"
)

const (
	batchSize  = 128
	frameSpace = 2048
)

type socket struct {
	conn *packet.Conn
	raw  syscall.RawConn
	mac  net.HardwareAddr
}

func listen(radio string) (*socket, error) {
	device, err := net.InterfaceByName(radio)
	if err != nil {
		return nil, err
	}
	s := &socket{mac: device.HardwareAddr}
	if s.conn, err = packet.Listen(device, packet.Raw, etherType, nil); err != nil {
		return nil, err
	}
	if s.raw, err = s.conn.SyscallConn(); err != nil {
		return nil, err
	}
	return s, s.raw.Control(func(fd uintptr) {
		const size = 4 << 20
		if unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size) != nil {
			_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, size) // without real root
		}
	})
}

func (s *socket) close() { s.conn.Close() }

func (s *socket) header(to net.HardwareAddr) []byte {
	return binary.BigEndian.AppendUint16(slices.Concat(to, s.mac), etherType)
}

// A batch is one goroutine's buffers, and the arguments of its recvmmsg and sendmmsg calls.
type batch struct {
	buffers, frames [batchSize][]byte
	vectors         [batchSize]unix.Iovec
	messages        [batchSize]struct {
		unix.Msghdr
		length uint32
	}
}

func newBatch(capacity int) *batch {
	b := new(batch)
	for i := range batchSize {
		b.buffers[i] = make([]byte, frameSpace, capacity)
		b.messages[i].Iov, b.messages[i].Iovlen = &b.vectors[i], 1
	}
	return b
}

// receive waits for frames. They are valid until the next call.
func (b *batch) receive(s *socket) ([][]byte, error) {
	b.point(b.buffers[:])
	var count int
	err := s.raw.Read(func(fd uintptr) (done bool) {
		count, done = b.syscall(unix.SYS_RECVMMSG, fd, 0, batchSize)
		return done
	})
	for i := range count {
		b.frames[i] = b.buffers[i][:max(b.messages[i].length, headroom)]
	}
	return b.frames[:count], err
}

// send waits until the kernel has taken or refused every frame.
func (b *batch) send(s *socket, frames [][]byte) error {
	b.point(frames)
	next := 0
	return s.raw.Write(func(fd uintptr) bool {
		for next < len(frames) {
			count, done := b.syscall(unix.SYS_SENDMMSG, fd, next, len(frames))
			if !done {
				return false
			}
			next += max(count, 1) // a refused frame is lost
		}
		return true
	})
}

func (b *batch) point(at [][]byte) {
	for i, buffer := range at {
		b.vectors[i].Base = unsafe.SliceData(buffer)
		b.vectors[i].SetLen(len(buffer))
	}
}

// syscall moves messages first to end. It is not done if the socket has to be waited for.
func (b *batch) syscall(number, fd uintptr, first, end int) (count int, done bool) {
	moved, _, errno := unix.Syscall6(number, fd, uintptr(unsafe.Pointer(&b.messages[first])), uintptr(end-first), 0, 0, 0)
	if errno != 0 {
		return 0, errno != unix.EAGAIN
	}
	return int(moved), true
}
