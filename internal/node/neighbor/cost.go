package neighbor

import (
	"math"
	"math/bits"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// A cost of 1 is the time that a full frame takes on an ordinary radio link: env.FrameTime.
const (
	handlingCost = 0.125 // of any hop, however fast
	maxCost      = 24
	// DelayPerCost of round trip count as 1. Delay takes up no channel, so it counts for less than airtime.
	DelayPerCost = 50 * time.Millisecond

	unconfirmedCost = 2  // nothing shows yet that it hears us
	oneWayCost      = 4  // every acknowledgement needs a witness
	overdueCost     = 2  // it has missed a HELLO, and may have moved
	movedCost       = 12 // a link of one HELLO, an interval later

	// helloMemory is about how many HELLOs a link's loss is averaged over.
	helloMemory = 16
	// A link is young until it has lasted for grownHellos.
	grownHellos = 8
	// One of a few HELLOs may be lost by chance. Beside a driver's figure, loss counts in full only over tellingHellos.
	tellingHellos = 12
)

// Cost is the time that it takes to get a packet to the neighbour, by the link in use. It is meant
// to hold still: neither our own load nor a single lost frame moves it much.
func (n *Neighbor) Cost() float64 {
	cost := n.linkCost(n.link)
	switch {
	case n.way != proto.Unicast:
		cost += oneWayCost
	case !n.twoWay:
		cost += unconfirmedCost
	}
	return cost
}

// A Basis is what a cost rests on. When it changes, a new cost is news and not noise.
type Basis struct {
	port env.Port
	from view.RateSource
}

// Basis returns that of Cost.
func (n *Neighbor) Basis() Basis {
	_, from := n.link.speed.rate(n.layer.env, 0)
	return Basis{n.link.port, from}
}

func (n *Neighbor) linkCost(l *link) float64 {
	e, via := n.layer.env, n.layer.Radio.find(l.port.Link)
	if via == nil {
		return maxCost
	}
	if via.Cost > 0 {
		return via.Cost
	}
	delivery := n.delivery(l)
	airtime := (1 - handlingCost) / delivery // a radio answers loss by slowing down
	if rate, from := l.speed.rate(e, via.Rate); rate > 0 {
		if from == view.RateFromDriver {
			delivery = math.Pow(delivery, min(1, l.hellos.sent/tellingHellos))
		}
		airtime = 8 * proto.MaxFrame / rate / e.FrameTime().Seconds()
		// A long frame is also likelier to collide, and the more neighbours there are, the shorter is long.
		airtime *= math.Sqrt(max(1, airtime*min(n.layer.Table.Crowding(), 4)))
	}
	if l == n.link && n.within(n.answered, trafficFor) {
		delivery = min(delivery, 1-(1-float64(n.quality)/fullQuality)*e.Calm()) // a full channel loses frames on any link
	}
	// Squared, because a link that loses short HELLOs does far worse with full frames.
	return min((handlingCost+airtime)/(delivery*delivery)+float64(l.speed.delay)/float64(DelayPerCost), maxCost)
}

// delivery is the share of HELLOs that cross a link, times the share that cross back. Those that are
// overdue count as missed, and a young link is taken to have missed a few before we noticed it.
func (n *Neighbor) delivery(l *link) float64 {
	c, e := &l.hellos, n.layer.env
	if c.sent == 0 {
		return n.hearsShare
	}
	overdue := max(0, float64(e.Since(c.at))/float64(n.HelloInterval)-1.25)
	if overdue > 0 {
		overdue = min(overdue, lifetime) * e.Calm()
	}
	return c.heard / (c.sent + overdue + 2*n.youth()*c.heard/float64(max(1, n.hellosHeard))) * n.hearsShare
}

// Risk is what to add to Cost for the chance that the neighbour has moved out of range since it was
// last heard. Without positions, only a missed HELLO and the link's youth tell.
func (n *Neighbor) Risk() float64 {
	risk, known := n.forecast()
	if !known {
		unheard := float64(n.layer.env.Age(n.heard)) / float64(n.HelloInterval)
		risk = min(unheard, 2) * movedCost * n.youth()
	}
	if !n.within(n.heard, overdueAfter) {
		risk += overdueCost
	}
	return risk
}

// RiskBack is the same for the way back to a neighbour that has just been heard: the longer since
// it showed that it hears us, and the younger the link, the likelier that it no longer does.
func (n *Neighbor) RiskBack() float64 {
	if risk, known := n.forecast(); known {
		return risk
	}
	e := n.layer.env
	if e.Age(n.reached) < time.Second {
		return 0
	}
	unconfirmed := float64(min(e.Age(n.listed), 3*n.HelloInterval)) / float64(n.HelloInterval)
	return (0.5 + unconfirmed) * movedCost / 4 * max(n.youth(), n.layer.Table.turnover)
}

// youth falls from nearly 1 to 0 as a link lasts. One that we have had since our start is as old as any.
func (n *Neighbor) youth() float64 {
	if n.founding {
		return 0
	}
	return 1/float64(min(max(n.hellosHeard, 1), grownHellos)) - 1.0/grownHellos
}

// A helloCount is the share of a neighbour's HELLOs that come over one link.
type helloCount struct {
	last        proto.HelloRef
	at          time.Duration
	heard, sent float64
}

func (c *helloCount) add(e *env.Env, ref proto.HelloRef) {
	sent, weight := uint32(1), e.Calm() // on a full channel broadcasts collide whatever the link is like
	if ref.Boot == c.last.Boot && c.sent > 0 {
		sent = min(ref.Number-c.last.Number, lifetime)
	}
	c.last, c.at = ref, e.Now
	if sent > 0 {
		kept := 1 - weight*float64(sent)/helloMemory
		c.heard, c.sent = c.heard*kept+weight, c.sent*kept+weight*float64(sent)
	}
}

// unbroken is the chance that grownHellos in a row come over the link.
func (c *helloCount) unbroken() float64 {
	if c.sent == 0 {
		return 1
	}
	return math.Pow(c.heard/c.sent, grownHellos)
}

// noteHearing takes the neighbour's word on which of our last HELLOs it heard.
func (n *Neighbor) noteHearing(recent uint8) {
	weight := n.layer.env.Calm() * 4 / helloMemory
	if n.hellosHeard <= grownHellos && bits.Len8(recent) >= bits.Len8(n.hearsUs) {
		weight = 1 // the bits still reach back to the link's beginning
	}
	n.hearsUs = recent
	n.hearsShare += (proto.Share(recent) - n.hearsShare) * weight
}
