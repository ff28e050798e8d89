package flow

import (
	"encoding/binary"
	"time"

	"racsd/internal/proto"
)

// A trial is how a flow that has been let down tries its next path: with a copy of one packet, while it
// holds them all and goes on searching. A bad path then costs neither the backlog nor the wait for receipts.
type trial struct {
	path   *path
	seq    uint32        // of the copy
	number uint16        // of the packet, in its flow
	due    time.Duration // when the search stops waiting for this path
}

// send puts a copy of the oldest held packet on the path.
func (t *trial) send() {
	p, packet := t.path, t.path.flow.held.Head().Bytes
	p.packets++
	t.seq, t.number = p.post(packet), binary.BigEndian.Uint16(packet)
	// Receipts that come as fast as the set-up did are worth waiting for.
	t.due = p.env.Now + p.monitor.wait() + p.monitor.setUp
}

// awaited reports whether the search should wait for the outcome. With one packet there is no hurry.
func (t *trial) awaited() bool {
	p := t.path
	return p.env.Now < t.due || (p.flow.held.Len() <= 1 && p.monitor.stalls < maxStalls-1)
}

// progress takes an END_ACK, and whether it shows that a packet has arrived.
func (t *trial) progress(ack proto.Progress, delivered bool) {
	p, f := t.path, t.path.flow
	switch head := f.held.Head(); {
	case delivered && head != nil && ack.Covers(t.seq) && binary.BigEndian.Uint16(head.Bytes) == t.number:
		f.Env.Pool.Free(f.held.Pop())
	case delivered:
	case f.active != nil:
		f.lose(p, "")
		return
	case head != nil:
		t.send()
		return
	}
	f.search.accept(p)
}
