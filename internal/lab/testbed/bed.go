// Package testbed builds meshes of real processes in network namespaces. The namespaces have no
// names and no link to the machine's own network, and the kernel removes them, with all that runs
// in them, when the program that made them ends in any way.
//
// One goroutine builds and changes a bed. Queries and traffic may run beside it.
package testbed

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
)

// A Bed owns hosts, media and their files.
type Bed struct {
	programs Programs
	scratch  *Scratch
	hosts    []*Host
	closers  []io.Closer
	radios   uint16 // how many MAC addresses have been handed out
}

// New returns an empty bed whose nodes will run programs.
func New(programs Programs) (*Bed, error) {
	scratch, err := NewScratch()
	if err != nil {
		return nil, err
	}
	return &Bed{programs: programs, scratch: scratch}, nil
}

// Programs returns what the bed's nodes run.
func (b *Bed) Programs() Programs { return b.programs }

// Hosts lists the bed's hosts, oldest first.
func (b *Bed) Hosts() []*Host { return b.hosts }

// Close kills every process and removes every namespace and file.
func (b *Bed) Close() error {
	for _, closer := range slices.Backward(b.closers) {
		closer.Close()
	}
	var closing sync.WaitGroup // each exit waits on the kernel, so they wait together
	for _, host := range b.hosts {
		closing.Go(host.close)
	}
	closing.Wait()
	b.hosts, b.closers = nil, nil
	return b.scratch.Close()
}

// Host adds a machine with nothing but a loopback interface. Its name is also that of its folder.
func (b *Bed) Host(name string) (*Host, error) {
	dir := filepath.Join(b.scratch.Dir, name)
	if err := os.Mkdir(dir, 0o700); err != nil {
		return nil, fmt.Errorf("host %s: %w", name, err)
	}
	host, err := newHost(name, dir)
	if err != nil {
		return nil, fmt.Errorf("host %s: %w", name, err)
	}
	b.hosts = append(b.hosts, host)
	return host, nil
}

// A Scratch is a temporary folder that is removed even if this process is killed.
type Scratch struct {
	Dir      string
	janitor  *exec.Cmd
	lifeline io.Closer
}

// NewScratch makes the folder.
func NewScratch() (*Scratch, error) {
	dir, err := os.MkdirTemp("", "racslab")
	if err != nil {
		return nil, err
	}
	// The read returns when our end of the pipe closes. A daemon that dies with us may still be
	// creating a file, hence the second try.
	janitor := exec.Command("/bin/sh", "-c", `read -r _; rm -rf "$0" || { sleep 1; rm -rf "$0"; }`, dir)
	janitor.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	lifeline, err := janitor.StdinPipe()
	if err == nil {
		err = janitor.Start()
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(dir))
	}
	return &Scratch{Dir: dir, janitor: janitor, lifeline: lifeline}, nil
}

// Close removes the folder. Later calls do nothing.
func (s *Scratch) Close() error {
	if s.janitor.ProcessState != nil {
		return nil
	}
	s.lifeline.Close()
	if err := s.janitor.Wait(); err != nil {
		return fmt.Errorf("removing %s: %w", s.Dir, err)
	}
	return nil
}
