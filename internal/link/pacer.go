package link

import (
	"time"

	"golang.org/x/sys/unix"
)

const (
	frameCharge = 2304 // what the kernel counts for a full frame, roughly

	// The bounds of the kernel's queue, in frames. A fast radio needs enough to aggregate.
	minQueue   = 4
	firstQueue = 16
	maxQueue   = 128

	// Draining half the queue should take between these two times.
	shortWait = time.Millisecond
	longWait  = 4 * time.Millisecond

	// stallTime is how long a full queue may stand still before we queue past it.
	stallTime = 100 * time.Millisecond
	// limitedTime is how long a link counts as the bottleneck after it last pushed back.
	limitedTime = 250 * time.Millisecond

	minPull = 2
)

// A sendQueue is the frames that a socket has handed to the kernel and that have not yet left.
type sendQueue interface {
	bytes() int
	limit(bytes int)
}

// A pacer keeps the backlog in the core, where it waits in reputation order. It sizes the kernel's
// queue to a few milliseconds of the link's rate, and says how many frames to take from the core.
type pacer struct {
	queue  sendQueue
	frames int // the queue's limit
	pull   int

	blockedAt    time.Duration
	backlog      int // the queue's bytes at that time
	limitedUntil time.Duration
}

func newPacer(queue sendQueue) pacer {
	p := pacer{queue: queue, pull: minPull}
	p.resize(firstQueue)
	return p
}

// allowance is how many frames to ask the core for.
func (p *pacer) allowance(now time.Duration) int {
	if now < p.limitedUntil {
		p.pull = max(minPull, p.frames/4)
	}
	return p.pull
}

// tookAll notes that the link took a whole allowance at once.
func (p *pacer) tookAll() { p.pull = min(2*p.pull, batchSize) }

// blocked notes that the queue is at its limit.
func (p *pacer) blocked(now time.Duration) {
	p.blockedAt, p.backlog, p.limitedUntil = now, p.queue.bytes(), now+limitedTime
}

// waited notes the end of the wait that followed blocked; drained says that half the queue has gone.
func (p *pacer) waited(now time.Duration, drained bool) {
	switch wait, left := now-p.blockedAt, p.queue.bytes(); {
	case !drained && left >= p.backlog:
		// Frames for a station that is asleep or gone must not stop those for the others.
		p.resize(maxQueue)
	case !drained:
	case wait < shortWait:
		p.resize(2 * p.frames)
	case wait > longWait && left > 0: // if it ran dry, we were late rather than the link slow
		p.resize(p.frames * 3 / 4)
	}
}

// overflowed notes that the interface refused a frame, and reports whether ours are queued there,
// so that waiting will make room. Our limit then drops below the interface's.
func (p *pacer) overflowed(now time.Duration) bool {
	queued := p.queue.bytes()
	if queued > 0 {
		p.limitedUntil = now + limitedTime
		p.resize(min(p.frames, queued/frameCharge))
	}
	return queued > 0
}

func (p *pacer) resize(frames int) {
	frames = min(max(frames, minQueue), maxQueue)
	if frames != p.frames {
		p.frames = frames
		p.queue.limit(frames * frameCharge)
	}
}

// kernelQueue is the sendQueue of a socket descriptor.
type kernelQueue int

func (q kernelQueue) bytes() int {
	n, _ := unix.IoctlGetUint32(int(q), unix.SIOCOUTQ)
	return int(n)
}

func (q kernelQueue) limit(bytes int) {
	_ = unix.SetsockoptInt(int(q), unix.SOL_SOCKET, unix.SO_SNDBUF, bytes/2) // the kernel doubles it
}
