// Package control is the Unix socket between racsd and racsctl.
//
// A connection carries one request and its reply, each a line of JSON. The reply to a subscription
// is followed by one line for each event, until either side hangs up.
package control

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
)

// DefaultSocket is where the daemon listens unless told otherwise.
const DefaultSocket = "/run/racsd/racsd.sock"

// Version changes when a request or reply changes its meaning. Adding a field or a command does not.
const Version = 1

// The protocol's limits.
const (
	MaxRequest     = 16 << 10 // bytes
	MaxReply       = 16 << 20
	MaxConnections = 32
	MaxSubscribers = 16 // of those, so that monitors cannot lock out commands

	requestTimeout = 5 * time.Second  // for a client to state its request
	commandTimeout = 15 * time.Second // for the daemon to answer; the core ends a probe within ten
	writeTimeout   = 10 * time.Second // for a client to take a reply
)

type request struct {
	Version   int             `json:"version"`
	Command   string          `json:"command"`
	Arguments json.RawMessage `json:"arguments,omitzero"`
}

type reply struct {
	Version int             `json:"version"`
	Error   *Error          `json:"error,omitzero"`
	Result  json.RawMessage `json:"result,omitzero"`
}

// A Code says why the daemon refused a request.
type Code string

// The codes.
const (
	BadRequest  Code = "bad_request"
	Unsupported Code = "unsupported" // another version, or an unknown command
	Busy        Code = "busy"
	UnknownNode Code = "unknown_node"
	Ambiguous   Code = "ambiguous"
	Failed      Code = "failed"
)

// An Error is the daemon's refusal.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// HasCode reports whether err is the daemon's refusal with that code.
func HasCode(err error, code Code) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Code == code
}

func refuse(code Code, format string, values ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, values...)}
}

// lineReader reads lines of JSON of at most limit bytes.
type lineReader struct {
	lines *bufio.Scanner
	limit int
}

func newLineReader(r io.Reader, limit int) lineReader {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, limit)
	return lineReader{lines, limit}
}

func (r lineReader) read(into any) error {
	if r.lines.Scan() {
		return json.Unmarshal(r.lines.Bytes(), into)
	}
	switch err := r.lines.Err(); {
	case err == nil:
		return io.EOF
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("longer than the limit of %d bytes", r.limit)
	default:
		return err
	}
}
