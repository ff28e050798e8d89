package daemon

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// A sleep shorter than nap is a pause in traffic. It is also too fine for the runtime's timers.
	nap = 4 * time.Millisecond
	// busyNaps in a row mean that the node is busy.
	busyNaps = 8
)

// A sleeper waits for descriptors in one of two ways. A busy node blocks its thread in ppoll, which
// costs least per batch. But after each such call the runtime's monitor thread wakes dozens of
// times, so a quiet node parks in the runtime's own poller instead, and the whole process sleeps.
type sleeper struct {
	epoll int // holds the descriptors only while parked, so that traffic never wakes the poller
	file  *os.File
	conn  syscall.RawConn
	ready func(uintptr) bool

	polls []unix.PollFd // while parked
	naps  int
}

func newSleeper() (*sleeper, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("cannot make an epoll instance: %w", err)
	}
	_ = unix.SetNonblock(epoll, true) // which makes NewFile register it
	s := &sleeper{epoll: epoll, file: os.NewFile(uintptr(epoll), "epoll")}
	s.conn, _ = s.file.SyscallConn() // fails only for a nil file
	s.ready = func(uintptr) bool { return peek(s.polls) }
	return s, nil
}

// sleep fills in Revents once a descriptor is ready or the deadline has come. It may return early.
func (s *sleeper) sleep(polls []unix.PollFd, deadline time.Duration) error {
	start := bootTime()
	timeout := max(deadline-start, 0)
	if s.naps >= busyNaps || timeout < nap || !s.park(polls, timeout) {
		limit := unix.NsecToTimespec(int64(timeout))
		if _, err := unix.Ppoll(polls, &limit, nil); err != nil && !errors.Is(err, unix.EINTR) {
			return fmt.Errorf("cannot wait for traffic: %w", err)
		}
	}
	s.naps = min(s.naps+1, busyNaps)
	if bootTime()-start >= nap {
		s.naps = 0
	}
	return nil
}

// park reports whether it could wait.
func (s *sleeper) park(polls []unix.PollFd, timeout time.Duration) bool {
	s.polls = polls
	defer s.control(unix.EPOLL_CTL_DEL)
	if !s.control(unix.EPOLL_CTL_ADD) || s.file.SetReadDeadline(time.Now().Add(timeout)) != nil {
		return false
	}
	if s.conn.Read(s.ready) != nil {
		peek(polls)
	}
	return true
}

func (s *sleeper) control(operation int) (ok bool) {
	ok = true
	for _, p := range s.polls {
		// poll and epoll give their events the same numbers.
		ok = unix.EpollCtl(s.epoll, operation, int(p.Fd), &unix.EpollEvent{Events: uint32(p.Events)}) == nil && ok
	}
	return ok
}

func (s *sleeper) close() { _ = s.file.Close() }

// peek fills in Revents and reports whether any is set. Like bootTime it cannot block, and so does
// not tell the scheduler, which would wake the monitor thread.
func peek(polls []unix.PollFd) bool {
	var none unix.Timespec
	n, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&polls[0])), uintptr(len(polls)), uintptr(unsafe.Pointer(&none)), 0, 0, 0)
	return errno == 0 && n > 0
}

// bootTime never steps and, unlike Go's monotonic clock, counts suspend.
func bootTime() time.Duration {
	var now unix.Timespec
	_, _, _ = unix.RawSyscall(unix.SYS_CLOCK_GETTIME, unix.CLOCK_BOOTTIME, uintptr(unsafe.Pointer(&now)), 0)
	return time.Duration(now.Nano())
}
