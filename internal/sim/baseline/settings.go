package baseline

import "time"

// Settings tune the baselines.
type Settings struct {
	// These are given racsd's values.
	BeaconMin, BeaconMax time.Duration
	QueueLength          int
	MaxHold, AckWait     time.Duration
	MaxRequests          int // that one node may originate in a second
	Tries                int

	// Source routing.
	Jitter    time.Duration // the longest wait before relaying a request
	Damping   int           // a request is not relayed once this many copies were heard
	Replies   int           // copies of a request that the destination answers
	RouteLife time.Duration // of a spare route
	Patience  time.Duration // the wait for a reply at first, and for a relay to pass a packet on

	// CONFIDANT and ARCS.
	Tolerance float64       // failures that get a node listed
	Sentence  time.Duration // how long it stays listed

	// Castor.
	Thrift  float64       // a packet is broadcast with probability e^(−Thrift·reliability)
	Timeout time.Duration // for an acknowledgement
}
