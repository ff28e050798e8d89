package daemon

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestSleeperWakesForInputOrItsDeadlineWithoutAllocating(t *testing.T) {
	s, err := newSleeper()
	must(t, err)
	defer s.close()
	var pipe [2]int
	must(t, unix.Pipe(pipe[:]))
	defer func() { _, _ = unix.Close(pipe[0]), unix.Close(pipe[1]) }()
	polls, one := []unix.PollFd{{Fd: int32(pipe[0]), Events: unix.POLLIN}}, make([]byte, 1)

	for mode, naps := range map[string]int{"quiet": 0, "busy": busyNaps} {
		// until counts the sleeps that it takes to be woken. Only a signal, or the end
		// of being busy, may end one early.
		until := func(deadline time.Duration) (sleeps int) {
			s.naps = naps
			for polls[0].Revents = 0; polls[0].Revents == 0 && bootTime() < deadline; sleeps++ {
				must(t, s.sleep(polls, deadline))
			}
			return sleeps
		}
		if sleeps := until(bootTime() + 10*nap); sleeps > 5 || polls[0].Revents != 0 {
			t.Errorf("%s: %d sleeps ended in events %#x", mode, sleeps, polls[0].Revents)
		}
		time.AfterFunc(nap, func() { _, _ = unix.Write(pipe[1], []byte{1}) })
		deadline := bootTime() + patience
		if until(deadline); polls[0].Revents != unix.POLLIN || bootTime() >= deadline {
			t.Fatalf("%s: input did not wake it", mode)
		}
		if n := testing.AllocsPerRun(100, func() { until(deadline) }); n > 0 {
			t.Errorf("%s: %v allocations a sleep", mode, n)
		}
		_, err := unix.Read(pipe[0], one)
		must(t, err)
	}
}
