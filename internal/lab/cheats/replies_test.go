package cheats_test

import (
	"testing"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/proto"
)

// Only a flooded reply gets back to s. It comes by a, whose last HELLO is some seconds old.
func TestFloodedReplyIsTriedAtOnce(t *testing.T) {
	t.Parallel()
	for seed := range uint64(6) {
		r := newRig(seed, false)
		r.without, r.hellos = env.Map, 10*second
		r.Chain(perfect, "s", "a", "b", "d")
		r.hear["b"] = func(m env.Message) bool { return m.Code != proto.CodeRouteReply || m.Peer.IsZero() }
		replied := false
		r.hear["s"] = func(m env.Message) bool {
			replied = replied || m.Code == proto.CodeRouteReply
			return true
		}
		tried := false
		r.hear["d"] = func(m env.Message) bool {
			tried = tried || m.Code == proto.CodeData && replied
			return true
		}
		r.Run(time.Duration(40+seed) * second)
		r.Stream(r.Get("s"), r.Get("d"), 2)
		if !r.RunUntil(func() bool { return replied }, 30*second) || !r.RunUntil(func() bool { return tried }, 200*ms) {
			t.Errorf("seed %d: replied %v, tried %v", seed, replied, tried)
		}
	}
}
