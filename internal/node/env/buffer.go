package env

import (
	"time"

	"racsd/internal/proto"
)

// poolLimit bounds the buffers in use at about 6.5 MB.
const poolLimit = 4096

// A Buffer holds the body of one frame, or one IP packet.
type Buffer struct {
	Bytes []byte
	Code  proto.Code
	Piece bool
	Since time.Duration // when it began to wait

	// Of a packet from our own host:
	Born time.Duration // when the host sent it
	Seq  uint32        // on the path that it last took

	next  *Buffer
	space [proto.MaxFrame]byte
}

// A Pool recycles buffers, so that the data path allocates nothing.
type Pool struct {
	free  *Buffer
	inUse int
}

// Buffer returns a buffer that holds a copy of content, or counts a drop and returns nil.
func (e *Env) Buffer(code proto.Code, content []byte) *Buffer {
	p := &e.Pool
	limit := poolLimit
	if code == proto.CodeData {
		limit -= poolLimit / 8 // control messages keep a reserve
	}
	if !e.Check(p.inUse < limit, DropNoBuffer) {
		return nil
	}
	b := p.free
	if b == nil {
		b = new(Buffer)
	}
	p.free = b.next
	p.inUse++
	b.Bytes, b.Code, b.Piece, b.Since, b.next = append(b.space[:0], content...), code, false, e.Now, nil
	return b
}

// Free takes a buffer back.
func (p *Pool) Free(b *Buffer) {
	b.next, p.free = p.free, b
	p.inUse--
}

// Roomy reports whether buffers can be spared for what is merely useful to keep.
func (p *Pool) Roomy() bool { return p.inUse < poolLimit/2 }

// InUse is the number of buffers not freed.
func (p *Pool) InUse() int { return p.inUse }

// A FIFO is a list of buffers. A buffer is in at most one.
type FIFO struct {
	head, tail *Buffer
	length     int
}

// Len is the number of buffers.
func (f *FIFO) Len() int { return f.length }

// Head returns the oldest buffer, or nil.
func (f *FIFO) Head() *Buffer { return f.head }

// Push adds b as the newest.
func (f *FIFO) Push(b *Buffer) {
	if f.head == nil {
		f.head = b
	} else {
		f.tail.next = b
	}
	f.tail, b.next = b, nil
	f.length++
}

// Pop removes and returns the oldest buffer, or nil.
func (f *FIFO) Pop() *Buffer {
	b := f.head
	if b != nil {
		f.head, b.next = b.next, nil
		f.length--
	}
	return b
}

// Take moves all of other's buffers to the end of f.
func (f *FIFO) Take(other *FIFO) {
	for other.Len() > 0 {
		f.Push(other.Pop())
	}
}

// Discard frees all of f's buffers and counts them as dropped.
func (e *Env) Discard(f *FIFO, why Drop) {
	for f.Len() > 0 {
		e.Drop(why)
		e.Pool.Free(f.Pop())
	}
}
