package control

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

// acceptPause is the wait after a failed accept, as when descriptors have run out.
const acceptPause = 100 * time.Millisecond

type server struct {
	handlers    handlers
	feed        *Feed
	connections slots
	subscribers slots
}

// Serve answers requests until ctx ends. It then closes the listener and every connection, and
// returns once it has stopped using the backend.
func Serve(ctx context.Context, listener net.Listener, backend Backend, feed *Feed) {
	s := server{newHandlers(backend, feed), feed, make(slots, MaxConnections), make(slots, MaxSubscribers)}
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	running.Go(func() {
		<-ctx.Done()
		_ = listener.Close()
	})
	for {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(acceptPause)
		case !s.connections.take():
			_ = answer(conn, nil, refuse(Busy, "racsd already has its limit of %d control connections", MaxConnections))
			_ = conn.Close()
		default:
			running.Go(func() {
				defer s.connections.release()
				s.converse(ctx, conn)
			})
		}
	}
}

// converse serves one connection. A failure to write is the client's loss alone, so none is reported.
func (s server) converse(ctx context.Context, conn net.Conn) {
	hangUp := func() { _ = conn.Close() }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()

	var r request
	_ = conn.SetReadDeadline(time.Now().Add(requestTimeout))
	if err := newLineReader(conn, MaxRequest).read(&r); err != nil {
		_ = answer(conn, nil, refuse(BadRequest, "unreadable request: %v", err))
		return
	}
	handle, known := s.handlers[r.Command]
	switch {
	case r.Version != Version:
		_ = answer(conn, nil, refuse(Unsupported,
			"racsd speaks control version %d and this client %d; restart racsd after an upgrade", Version, r.Version))
	case r.Command == string(subscribe):
		s.stream(ctx, conn, r.Arguments)
	case !known:
		_ = answer(conn, nil, refuse(Unsupported, "racsd has no command %.32q; restart racsd after an upgrade", r.Command))
	default:
		ctx, cancel := context.WithTimeout(ctx, commandTimeout)
		defer cancel()
		result, err := handle(ctx, r.Arguments)
		_ = answer(conn, result, err)
	}
}

// stream sends events until the reader hangs up. It waits as long as the reader likes: the feed
// moves on regardless.
func (s server) stream(ctx context.Context, conn net.Conn, arguments json.RawMessage) {
	wanted, err := decodeArguments[Subscription](arguments)
	if err != nil {
		_ = answer(conn, nil, err)
		return
	}
	if !s.subscribers.take() {
		_ = answer(conn, nil, refuse(Busy, "racsd already has its limit of %d event readers", MaxSubscribers))
		return
	}
	defer s.subscribers.release()

	oldest, place := s.feed.bounds()
	if wanted.Recent {
		place = oldest
	}
	if answer(conn, json.RawMessage("{}"), nil) != nil || conn.SetDeadline(time.Time{}) != nil {
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		_, _ = io.CopyN(io.Discard, conn, MaxRequest)
		cancel()
	}()
	for out := json.NewEncoder(conn); ctx.Err() == nil; {
		events, next, news := s.feed.since(place)
		for _, e := range events {
			if out.Encode(e) != nil {
				return
			}
		}
		select {
		case <-news:
			place = next
		case <-ctx.Done():
		}
	}
}

func answer(conn net.Conn, result json.RawMessage, err error) error {
	r := reply{Version: Version}
	if refusal, ok := errors.AsType[*Error](err); ok {
		r.Error = refusal
	} else if err != nil {
		r.Error = refuse(Failed, "%v", err)
	} else {
		r.Result = result
	}
	_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	return json.NewEncoder(conn).Encode(r)
}

// slots is a semaphore that refuses instead of waiting.
type slots chan struct{}

func (s slots) take() bool {
	select {
	case s <- struct{}{}:
		return true
	default:
		return false
	}
}

func (s slots) release() { <-s }
