package neighbor

import (
	"math"
	"time"

	"racsd/internal/proto"
)

const (
	// metresPerUnit is the length of 10⁻⁷ degrees of latitude.
	metresPerUnit  = 0.0111195
	radiansPerUnit = math.Pi / 180e7

	// A link with t seconds to live costs repairCost/t hops more, up to movedCost.
	repairCost = 15
	// A node may stop, start or turn, so it strays from its course by so many metres a second.
	stray = 1.5
	// Below stillSpeed, in cm/s, a receiver only jitters. A link between two such costs at most stillCost more.
	stillSpeed, stillCost = 50, 1
)

// A vector is in metres, or metres a second.
type vector struct{ east, north float64 }

func (v vector) plus(w vector, times float64) vector {
	return vector{v.east + times*w.east, v.north + times*w.north}
}

func (v vector) dot(w vector) float64 { return v.east*w.east + v.north*w.north }

// offset is the way from one position to another nearby.
func offset(from, to *proto.Position) vector {
	east := math.Remainder(float64(to.Longitude)-float64(from.Longitude), 360e7)
	return vector{
		east * metresPerUnit * math.Cos(float64(from.Latitude)*radiansPerUnit),
		(float64(to.Latitude) - float64(from.Latitude)) * metresPerUnit,
	}
}

func velocity(p *proto.Position) vector {
	if p.Speed == 0 {
		return vector{}
	}
	east, north := math.Sincos(float64(p.Course) * math.Pi / 128)
	return vector{}.plus(vector{east, north}, float64(p.Speed)/100)
}

// linkLife forecasts for how many seconds two nodes will hear each other, given how old their
// positions are.
func linkLife(a, b *proto.Position, ageA, ageB time.Duration) float64 {
	va, vb := velocity(a), velocity(b)
	apart := offset(a, b).plus(vb, ageB.Seconds()).plus(va, -ageA.Seconds())
	reach := float64(min(a.Range, b.Range)) - stray*ageB.Seconds()
	margin := reach - math.Sqrt(apart.dot(apart))
	if margin <= 0 {
		return 0
	}
	life := margin / stray
	if drift := vb.plus(va, -1); drift != (vector{}) {
		// The positive root of |apart + t·drift| = reach.
		speed, away := drift.dot(drift), apart.dot(drift)
		life = min(life, (math.Sqrt(away*away+speed*(reach*reach-apart.dot(apart)))-away)/speed)
	}
	return life
}

// Forecast is what to add to a link's cost, in hops, for the chance that movement soon breaks it.
// It needs the positions and ranges of both ends; age is that of theirs.
func (l *Layer) Forecast(theirs *proto.Position, age time.Duration) (risk float64, known bool) {
	ours := l.env.Attributes.Position
	if !ranged(ours) || !ranged(theirs) {
		return 0, false
	}
	life := linkLife(ours, theirs, l.env.Age(l.env.Placed), age)
	if max(ours.Speed, theirs.Speed) < stillSpeed {
		return min(repairCost/life, stillCost), true // a range is only an estimate, and HELLOs will tell
	}
	return min(repairCost/life, movedCost), true
}

// Spans reports whether so many hops could reach from a position to ours, or that nobody can tell.
func (l *Layer) Spans(theirs *proto.Position, hops int) bool {
	ours := l.env.Attributes.Position
	if !ranged(ours) || !ranged(theirs) {
		return true
	}
	apart, reach := offset(ours, theirs), float64(hops)*float64(max(ours.Range, theirs.Range))
	return apart.dot(apart) <= reach*reach
}

func ranged(p *proto.Position) bool { return p != nil && p.Range > 0 }

func (n *Neighbor) forecast() (risk float64, known bool) {
	return n.layer.Forecast(n.Position, n.layer.env.Age(n.described))
}
