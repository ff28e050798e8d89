package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"racsd/internal/identity"
	"racsd/internal/vnet/testpacket"
)

const (
	maxNodes   = 10000
	maxFlows   = 10000
	maxPackets = 20e6 // each is remembered until the run ends
	maxExtent  = 1e6
	packetMTU  = 1400
)

// A check keeps the first mistake.
type check struct{ err error }

func (c *check) that(ok bool, format string, args ...any) {
	if !ok && c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

func within[T cmp.Ordered](c *check, key string, value, low, high T) {
	c.that(value >= low && value <= high, "%s must be %v to %v, not %v", key, low, high, value)
}

func (c *check) oneOf(key, value string, choices []string) {
	c.that(slices.Contains(choices, value), "there is no %s %.40q; use one of %s", key, value, strings.Join(choices, ", "))
}

// Validate returns the first mistake in the scenario, given the names that the simulator knows.
func (s Scenario) Validate(schemes, strategies []string) error {
	c := new(check)
	c.oneOf("profile", s.Profile, []string{Paper, Field})
	c.oneOf("scheme", s.Scheme, schemes)
	within(c, "warm_up", s.WarmUp.Duration, 0, time.Hour)
	within(c, "duration", s.Duration.Duration, time.Second, 24*time.Hour)
	within(c, "nodes", s.Size(), 2, maxNodes)
	for _, strategy := range s.Strategies {
		c.oneOf("strategy", strategy, strategies)
	}
	s.Movement.validate(c)
	s.Radio.validate(c)
	if c.err == nil {
		honest := s.Size() - s.validateNodes(c, strategies)
		c.that(honest >= 2, "at least two nodes must be honest")
		within(c, "malicious", s.Malicious, 0, honest-max(2, len(s.Endpoints())))
		s.validateLinks(c)
		s.validateTraffic(c)
	}
	return c.err
}

// Endpoints returns the named nodes that flows start or end at.
func (s Scenario) Endpoints() map[string]bool {
	names := map[string]bool{}
	for _, f := range s.Flows {
		names[f.From], names[f.To] = true, true
	}
	return names
}

func (m Movement) validate(c *check) {
	within(c, "movement.width", m.Width, 10, maxExtent)
	within(c, "movement.height", m.Height, 10, maxExtent)
	within(c, "movement.max_speed", m.MaxSpeed, 0, 1000)
	if m.MaxSpeed > 0 {
		within(c, "movement.min_speed", m.MinSpeed, 0.01, m.MaxSpeed)
	}
	within(c, "movement.max_pause", m.MaxPause.Duration, 0, 24*time.Hour)
}

func (r Radio) validate(c *check) {
	within(c, "radio.max_range", r.MaxRange, 1, maxExtent)
	within(c, "radio.min_range", r.MinRange, 1, r.MaxRange)
	if r.Rate != 0 {
		within(c, "radio.rate_mbps", r.Rate, 0.01, 10000)
	}
	if r.BroadcastRate != 0 {
		within(c, "radio.broadcast_rate_mbps", r.BroadcastRate, 0.01, 10000)
	}
	within(c, "radio.header_bytes", r.HeaderBytes, 0, 1000)
	within(c, "radio.frame_time", r.FrameTime.Duration, 0, time.Second)
	within(c, "radio.ack_time", r.AckTime.Duration, 0, time.Second)
	within(c, "radio.unicast_loss", r.UnicastLoss, 0, 1)
	within(c, "radio.broadcast_loss", r.BroadcastLoss, 0, 1)
}

func (s Scenario) validateNodes(c *check, strategies []string) (attackers int) {
	endpoints := s.Endpoints()
	for i, n := range s.Named {
		key := fmt.Sprintf("node %d", i+1)
		within(c, key+": the length of name", len(n.Name), 1, identity.MaxName)
		c.that(s.Index(n.Name) == i, "%s: the name %.40q is taken", key, n.Name)
		within(c, key+": range", n.Range, 0, maxExtent)
		c.that(n.Position == nil || len(n.Position) == 2, "%s: write position as [x, y]", key)
		for _, coordinate := range n.Position {
			within(c, key+": position", coordinate, -maxExtent, maxExtent)
		}
		if n.Strategy != "" {
			c.oneOf("strategy", n.Strategy, strategies)
			c.that(!endpoints[n.Name], "%s: flows run between honest nodes only", key)
			attackers++
		}
	}
	return attackers
}

func (s Scenario) validateEnds(c *check, key, from, to string) {
	for _, name := range []string{from, to} {
		c.that(s.Index(name) >= 0, "%s: no [[node]] is named %.40q", key, name)
	}
	c.that(from != to, "%s: from and to are the same node", key)
}

func (s Scenario) validateLinks(c *check) {
	for i, l := range s.Links {
		key := fmt.Sprintf("link %d", i+1)
		s.validateEnds(c, key, l.From, l.To)
		within(c, key+": loss", l.Loss, 0, 1)
	}
}

func (s Scenario) validateTraffic(c *check) {
	t := s.Traffic
	within(c, "traffic.sessions", t.Sessions, 0, maxFlows)
	within(c, "traffic.session_length", t.Length.Duration, time.Second, 24*time.Hour)
	within(c, "traffic.packets_per_second", t.Rate, 0.001, 10000)
	within(c, "traffic.packet_size", t.PacketSize, testpacket.MinSize, packetMTU)
	rate := float64(t.Sessions) * t.Rate
	if len(s.Flows) > 0 {
		rate = 0
	}
	for i, f := range s.Flows {
		key := fmt.Sprintf("flow %d", i+1)
		s.validateEnds(c, key, f.From, f.To)
		within(c, key+": packets_per_second", cmp.Or(f.Rate, t.Rate), 0.001, 10000)
		rate += cmp.Or(f.Rate, t.Rate)
	}
	c.that(rate*s.Duration.Seconds() <= maxPackets, "that is more than 20 million packets; lower the duration or the traffic")
}
