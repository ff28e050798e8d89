package node

import "racsd/internal/node/env"

// Seams let a wrapper stand between the link layer and the parts above it, to watch, hold, change
// or add messages. Each is given the sink that messages would have gone to, and returns the one to
// use instead. The daemon leaves them nil.
type Seams struct {
	Inbound, Outbound func(next env.Sink) env.Sink
}

func through(seam func(env.Sink) env.Sink, next env.Sink) env.Sink {
	if seam == nil {
		return next
	}
	return seam(next)
}
