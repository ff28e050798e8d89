// Package traffic sends pings, paced UDP flows and TCP transfers between the hosts of a test bed,
// and measures what arrives. Everything that it starts is bounded in time.
package traffic

// A Host runs a job inside its network namespace.
type Host interface {
	Do(job func() error) error
}

// open makes a socket on host.
func open[Socket any](host Host, dial func() (Socket, error)) (socket Socket, err error) {
	err = host.Do(func() (err error) {
		socket, err = dial()
		return err
	})
	return socket, err
}
