package neighbor

import (
	"math"
	"testing"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// at places a node so many metres east of the 180th meridian, where a degree is half as long as on the equator.
func at(east, speed, course, reach float64) *proto.Position {
	return env.PositionOf(&view.Position{
		Latitude: 60, Longitude: math.Remainder(180+2*east/111_195, 360), Speed: speed, Course: course, Range: reach,
	})
}

func TestLinkLife(t *testing.T) {
	const north, east, west = 0, 90, 270
	for name, c := range map[string]struct {
		ours, theirs *proto.Position
		age          time.Duration
		want         float64
	}{
		"standing":               {at(-40, 0, 0, 200), at(40, 0, 0, 200), 0, 120 / stray},
		"the shorter range":      {at(-40, 0, 0, 200), at(40, 0, 0, 110), 0, 30 / stray},
		"leaving":                {at(-40, 0, 0, 200), at(40, 20, east, 200), 0, 6},
		"both leaving":           {at(-40, 20, west, 200), at(40, 20, east, 200), 0, 3},
		"coming, and then gone":  {at(-40, 0, 0, 200), at(40, 20, west, 200), 0, 14},
		"passing":                {at(-60, 0, 0, 200), at(60, 20, north, 200), 0, 8},
		"in convoy":              {at(-40, 30, east, 200), at(40, 30, east, 200), 0, 120 / stray},
		"left some time ago":     {at(-40, 0, 0, 200), at(40, 20, east, 200), 4 * time.Second, (40 - 4*stray) / 20},
		"out of range by now":    {at(-40, 0, 0, 200), at(40, 20, east, 200), 7 * time.Second, 0},
		"only one of them hears": {at(-40, 0, 0, 200), at(40, 0, 0, 70), 0, 0},
	} {
		if got := linkLife(c.ours, c.theirs, 0, c.age); math.Abs(got-c.want) > 0.05 {
			t.Errorf("%s: %.2f s, want %.2f", name, got, c.want)
		}
	}
}

func TestSpans(t *testing.T) {
	l := &Layer{env: new(env.Env)}
	far := at(590, 0, 0, 150)
	if !l.Spans(far, 1) {
		t.Error("a node with no position rules a hop out")
	}
	l.env.Attributes.Position = at(0, 0, 0, 200)
	if l.Spans(far, 2) || !l.Spans(far, 3) || !l.Spans(at(590, 0, 0, 0), 1) {
		t.Error("590 m should take three hops of 200 m, and any number of an unknown range")
	}
}

func TestForecastNeedsRangesAndSparesFixedNodes(t *testing.T) {
	l := &Layer{env: new(env.Env)}
	l.env.Attributes.Position = at(0, 0, 0, 200)
	l.env.Mark(&l.env.Placed)
	for name, c := range map[string]struct {
		theirs *proto.Position
		known  bool
		risk   float64
	}{
		"no position":             {},
		"no range":                {theirs: at(50, 20, 90, 0)},
		"fixed, beyond its range": {at(300, 0.2, 0, 200), true, stillCost},
		"fixed, at the edge":      {at(199, 0.2, 0, 200), true, stillCost},
		"moving, at the edge":     {at(199, 20, 90, 200), true, movedCost},
		"five seconds left":       {at(100, 20, 90, 200), true, repairCost / 5},
	} {
		if risk, known := l.Forecast(c.theirs, 0); known != c.known || (known && math.Abs(risk-c.risk) > 0.01) {
			t.Errorf("%s: %.2f, %t", name, risk, known)
		}
	}
}
