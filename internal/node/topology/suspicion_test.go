package topology

import (
	"testing"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
)

// Otherwise the short route through the cheat would win for ever.
func TestCheatThatGoesOnFailingOutweighsALongRouteOfSuspects(t *testing.T) {
	var clock env.Clock
	s := newSuspicion(&clock)
	const cheat, relays = identity.ShortID(100), 4
	fail := func(id identity.ShortID, times int) {
		for range times {
			clock.Now += 100 * time.Millisecond
			s.raise(suspect{high: id}, Lost, 1)
		}
	}
	for id := range identity.ShortID(relays) {
		fail(id+1, 10)
	}
	clock.Now += time.Minute
	if fail(cheat, 10); s.Node(cheat) <= relays*s.Node(relays) {
		t.Errorf("the cheat costs %.0f, and each other relay %.0f", s.Node(cheat), s.Node(relays))
	}
	if clock.Now += 2 * time.Minute; s.Node(cheat) > 64 {
		t.Errorf("after two minutes it still costs %.0f", s.Node(cheat))
	}
}
