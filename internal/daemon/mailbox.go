package daemon

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

const maxJobs = 16

var errStopping = errors.New("racsd is stopping")

type job struct {
	run  func()
	done chan struct{}
}

// A mailbox carries work from other goroutines to one that sleeps in poll.
type mailbox struct {
	bell    int // an eventfd
	jobs    chan job
	started []job
	stopped chan struct{}
}

func newMailbox() (*mailbox, error) {
	bell, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, fmt.Errorf("cannot make an eventfd: %w", err)
	}
	return &mailbox{bell: bell, jobs: make(chan job, maxJobs), stopped: make(chan struct{})}, nil
}

// do waits until work is finished. If it returns an error, work has not run and never will.
func (m *mailbox) do(ctx context.Context, work func()) error {
	j := job{work, make(chan struct{})}
	select {
	case m.jobs <- j:
	case <-m.stopped:
		return errStopping
	case <-ctx.Done():
		return ctx.Err()
	}
	_, _ = unix.Write(m.bell, binary.NativeEndian.AppendUint64(nil, 1)) // fails only if already ringing
	select {
	case <-j.done:
	case <-m.stopped:
	}
	select {
	case <-j.done:
		return nil
	default:
		return errStopping
	}
}

// runJobs runs those that are waiting. Any that come meanwhile ring the bell again.
func (m *mailbox) runJobs() {
	var rings [8]byte
	_, _ = unix.Read(m.bell, rings[:])
	for range len(m.jobs) {
		j := <-m.jobs
		j.run()
		m.started = append(m.started, j)
	}
}

// finishJobs releases the callers of those that have run.
func (m *mailbox) finishJobs() {
	for _, j := range m.started {
		close(j.done)
	}
	m.started = nil
}

// shut turns away all further jobs.
func (m *mailbox) shut() { close(m.stopped) }

// close must wait until nobody can call do.
func (m *mailbox) close() { _ = unix.Close(m.bell) }
