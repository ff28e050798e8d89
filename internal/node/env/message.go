package env

import (
	"racsd/internal/identity"
	"racsd/internal/proto"
)

// A Port is where a station is found.
type Port struct {
	Link LinkID
	Addr Addr
}

// A Message is a whole message between the link layer and the parts above it. Body is valid only
// during the call that passes it.
type Message struct {
	Code proto.Code
	Body []byte
	// Peer is the neighbour that sent the message under its link key, or that it is for.
	// It is zero for a broadcast.
	Peer identity.ID
	// Needless, if set, is asked when a broadcast's turn comes. Others may have sent it meanwhile.
	Needless func() bool
	From     Port // of a broadcast that came in; anyone can forge it
}

// A Sink takes messages.
type Sink func(Message)

// Unicast sends a message to a neighbour, with retransmission.
func (s Sink) Unicast(to identity.ID, code proto.Code, body []byte) {
	s(Message{Code: code, Body: body, Peer: to})
}

// Broadcast sends a message on every link, once.
func (s Sink) Broadcast(code proto.Code, body []byte) { s(Message{Code: code, Body: body}) }
