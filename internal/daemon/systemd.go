package daemon

import (
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// notifySystemd speaks sd_notify(3), if a service manager is listening.
func notifySystemd(state string) {
	path := os.Getenv("NOTIFY_SOCKET")
	if path == "" {
		return
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer func() { _ = unix.Close(fd) }()
	_ = unix.Sendto(fd, []byte(state), 0, &unix.SockaddrUnix{Name: path}) // the manager acts on silence itself
}

// watchdogInterval is how often to tell the service manager that we are alive, or zero for never.
func watchdogInterval() time.Duration {
	if pid := os.Getenv("WATCHDOG_PID"); pid != "" && pid != strconv.Itoa(os.Getpid()) {
		return 0
	}
	microseconds, _ := strconv.ParseUint(os.Getenv("WATCHDOG_USEC"), 10, 48)
	return time.Duration(microseconds) * time.Microsecond / 3
}
