package demo

import (
	"testing"

	"racsd/internal/lab/traffic"
)

func TestOnlyPacketsThatArrivedAreDrawnAsOnTime(t *testing.T) {
	for want, packets := range map[string]traffic.Delivery{
		" ": {},
		"x": {Sent: 2, Arrived: 1},
		"░": {Sent: 2, Arrived: 2, Slowest: 2 * late},
		"█": {Sent: 2, Arrived: 2},
	} {
		if got := new(demo).mark(packets); got != want {
			t.Errorf("%+v is drawn as %q, want %q", packets, got, want)
		}
	}
}
