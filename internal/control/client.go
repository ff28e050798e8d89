package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"syscall"
	"time"
)

// callTimeout outlasts the daemon's own limit, so that its reason arrives if it has one.
const callTimeout = commandTimeout + 5*time.Second

// ErrNoDaemon reports that no daemon could be reached, or that it went away.
var ErrNoDaemon = errors.New("cannot reach racsd")

// A Client talks to the daemon on one socket. It holds no connection, so it outlives restarts.
type Client struct {
	Socket string
}

// Call sends the command and waits for its reply:
//
//	status, err := control.GetStatus.Call(ctx, client, control.None{})
func (c Command[Request, Reply]) Call(ctx context.Context, client Client, arguments Request) (result Reply, err error) {
	x, err := client.open(ctx)
	if err != nil {
		return result, err
	}
	defer x.close()
	err = x.ask(string(c), arguments, &result)
	return result, x.explain(ctx, err)
}

// A Stream is a subscription to the daemon's events.
type Stream struct{ exchange }

// Subscribe returns once the daemon will report every later event. The stream ends with ctx.
func (c Client) Subscribe(ctx context.Context, wanted Subscription) (*Stream, error) {
	x, err := c.open(ctx)
	if err != nil {
		return nil, err
	}
	if err = x.ask(string(subscribe), wanted, &None{}); err == nil {
		err = x.conn.SetDeadline(time.Time{})
	}
	if err != nil {
		x.close()
		return nil, x.explain(ctx, err)
	}
	return &Stream{x}, nil
}

// Next waits for an event. Those lost by reading too slowly come as one of type Missed.
func (s *Stream) Next() (Event, error) {
	var e Event
	err := s.replies.read(&e)
	return e, s.explain(context.Background(), err)
}

// Close ends the subscription.
func (s *Stream) Close() { s.close() }

// An exchange is one connection.
type exchange struct {
	socket  string
	conn    net.Conn
	replies lineReader
	unwatch func() bool
}

func (c Client) open(ctx context.Context) (exchange, error) {
	dialer := net.Dialer{Timeout: requestTimeout}
	conn, err := dialer.DialContext(ctx, "unix", c.Socket)
	switch {
	case err == nil:
	case ctx.Err() != nil:
		return exchange{}, ctx.Err()
	case errors.Is(err, fs.ErrPermission):
		return exchange{}, fmt.Errorf("%w at %s: %w; run as root, or join the socket's group", ErrNoDaemon, c.Socket, fs.ErrPermission)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return exchange{}, fmt.Errorf("%w: nothing listens at %s; start racsd, or name its socket with --socket", ErrNoDaemon, c.Socket)
	default:
		return exchange{}, fmt.Errorf("%w: %w", ErrNoDaemon, err)
	}
	_ = conn.SetDeadline(time.Now().Add(callTimeout))
	unwatch := context.AfterFunc(ctx, func() { _ = conn.Close() })
	return exchange{c.Socket, conn, newLineReader(conn, MaxReply), unwatch}, nil
}

func (x exchange) close() {
	x.unwatch()
	_ = x.conn.Close()
}

func (x exchange) ask(command string, arguments, result any) error {
	encoded, err := json.Marshal(arguments)
	if err != nil {
		return err
	}
	// A daemon that refuses may hang up before we have written, so its reply counts for more than a failed write.
	unsent := json.NewEncoder(x.conn).Encode(request{Version, command, encoded})
	var r reply
	switch err := x.replies.read(&r); {
	case err != nil && unsent != nil:
		return unsent
	case err != nil:
		return err
	case r.Error != nil:
		return r.Error
	case r.Version != Version:
		return refuse(Unsupported, "the daemon speaks control version %d and this client %d", r.Version, Version)
	}
	return json.Unmarshal(r.Result, result)
}

// explain turns a failure of the connection into words for the operator.
func (x exchange) explain(ctx context.Context, err error) error {
	_, refused := errors.AsType[*Error](err)
	switch {
	case err == nil, refused:
		return err
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("%w: no answer at %s within %v", ErrNoDaemon, x.socket, callTimeout)
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return fmt.Errorf("%w: it closed the connection at %s", ErrNoDaemon, x.socket)
	}
	return fmt.Errorf("unreadable reply from %s: %w", x.socket, err)
}
