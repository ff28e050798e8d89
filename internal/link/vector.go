package link

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// A vector is the arguments of recvmmsg or sendmmsg.
type vector[Station unix.RawSockaddrLinklayer | unix.RawSockaddrInet6] struct {
	messages [batchSize]struct {
		header unix.Msghdr
		length uint32
	}
	buffers  [batchSize]unix.Iovec
	stations [batchSize]Station
}

// set prepares a message. The kernel overwrites the lengths of one that it has filled.
func (v *vector[Station]) set(i int, buffer, control []byte) {
	v.buffers[i].Base = unsafe.SliceData(buffer)
	v.buffers[i].SetLen(len(buffer))
	header := &v.messages[i].header
	header.Iov, header.Iovlen = &v.buffers[i], 1
	header.Name, header.Namelen = (*byte)(unsafe.Pointer(&v.stations[i])), uint32(unsafe.Sizeof(v.stations[i]))
	header.Control = unsafe.SliceData(control)
	header.SetControllen(len(control))
}

// call never blocks, so it need not tell the scheduler.
func (v *vector[Station]) call(trap uintptr, fd, count int) (int, error) {
	n, _, errno := unix.RawSyscall6(trap, uintptr(fd), uintptr(unsafe.Pointer(&v.messages)), uintptr(count), unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
