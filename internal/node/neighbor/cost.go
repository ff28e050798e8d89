package neighbor

import (
	"math/bits"
	"time"

	"racsd/internal/proto"
)

// What a link costs beyond its loss, in hops.
const (
	unconfirmedCost = 2  // nothing shows yet that it hears us
	oneWayCost      = 4  // every acknowledgement needs a witness
	overdueCost     = 2  // it has missed a HELLO, and may have moved
	movedCost       = 12 // a link of one HELLO, an interval later
	maxLossCost     = 12
)

// Cost is the expected number of transmissions to get a frame across and acknowledged, plus what
// doubt adds. Recent unicast counts before HELLOs, since radios treat the two very differently.
func (n *Neighbor) Cost() float64 {
	in, out := n.qualities()
	delivery := in * out
	if n.within(n.answered, trafficFor) {
		delivery = float64(n.quality) / fullQuality
	}
	cost := min(1/delivery, maxLossCost)
	switch {
	case n.way != proto.Unicast:
		cost += oneWayCost
	case !n.twoWay:
		cost += unconfirmedCost
	}
	if !n.within(n.heard, overdueAfter) {
		cost += overdueCost
	}
	return cost
}

// Risk is what to add to Cost, in hops, for the chance that the neighbour has moved out of range
// since it was last heard. Without positions it counts only in a crowd, where there is always a surer choice.
func (n *Neighbor) Risk() float64 {
	if risk, known := n.forecast(); known {
		return risk
	}
	if !n.layer.Table.Crowded() {
		return 0
	}
	unheard := float64(n.layer.env.Age(n.heard)) / float64(n.HelloInterval)
	return min(unheard, 2) * movedCost / float64(max(1, n.Hellos.Run()))
}

// RiskBack is the same for the way back to a neighbour that has just been heard: the longer since
// it showed that it hears us, and the younger the link, the likelier that it no longer does.
func (n *Neighbor) RiskBack() float64 {
	if risk, known := n.forecast(); known {
		return risk
	}
	e := n.layer.env
	if !n.layer.Table.Crowded() || e.Age(n.reached) < time.Second {
		return 0
	}
	unconfirmed := float64(min(e.Age(n.listed), 3*n.HelloInterval)) / float64(n.HelloInterval)
	return (0.5 + unconfirmed) * movedCost / 4 / float64(max(1, bits.OnesCount8(n.hearsUs)))
}

// qualities returns the share of HELLOs that get through in each direction; 1 while unknown.
func (n *Neighbor) qualities() (in, out float64) {
	return proto.Share(n.Hellos.recent), proto.Share(n.hearsUs)
}
