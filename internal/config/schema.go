package config

import (
	"net/netip"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/view"
)

// The largest UDP payloads in a 1500-byte packet, and the core's smallest link.
const (
	udpMTU4   = 1472
	udpMTU6   = 1452
	minUDPMTU = 576
)

// Parse reads the contents of a configuration file; file is for messages.
func Parse(file string, data []byte) (Config, error) {
	data, err := plainText(file, data)
	if err != nil {
		return Config{}, err
	}
	found := &mistakes{file: file}
	t := &table{value: parseDocument(data, found), mistakes: found}
	if err := found.err(); err != nil {
		return Config{}, err
	}
	c := Default()
	readNode(t, &c)
	t.section("network", func(t *table) { readNetwork(t, &c.Network) })
	t.section("tuning", func(t *table) { readTuning(t, &c.Tuning) })
	t.section("gateway", func(t *table) { readGateway(t, &c.Gateway) })
	t.section("position", func(t *table) { readPosition(t, &c.Position) })
	t.sections("udp", MaxLinks, func(t *table) { c.UDP = append(c.UDP, readUDP(t, c.UDP)) })
	t.sections("peer", MaxPeers, func(t *table) { c.Peers = append(c.Peers, readPeer(t, c.Peers)) })
	t.finish()

	if err := c.checkLinks(); err != nil {
		t.fail("interfaces", "%v", err)
	}
	if c.Gateway.Enabled && c.DefaultRoute {
		t.fail("default_route", "a gateway needs its own uplink as its default route; remove this line or the [gateway] section")
	}
	if c.Membership != "" && c.Network.Open() && len(found.list) == 0 {
		t.fail("membership", "an open network has no members; set authority under [network], or remove this line")
	}
	checkOwned(t, c.Owned())
	if err := found.err(); err != nil {
		return Config{}, err
	}
	return c, nil
}

func readNode(t *table, c *Config) {
	text(t, "name", &c.Name, parseName)
	list(t, "interfaces", &c.Interfaces, MaxLinks, parseInterface)
	list(t, "directional", &c.Directional, MaxLinks, parseInterface)
	text(t, "membership", &c.Membership, parsePath)
	text(t, "ipv4", &c.IPv4, ParseIPv4)
	list(t, "prefixes", &c.Prefixes, identity.MaxPrefixes, parseLAN)
	t.boolean("default_route", &c.DefaultRoute)
	text(t, "state_dir", &c.StateDir, parsePath)
	text(t, "socket", &c.Socket, parseSocket)
	text(t, "socket_group", &c.SocketGroup, parseName)
	text(t, "tun", &c.TUN, parseInterface)
	text(t, "log_level", &c.LogLevel, parseLogLevel)
	t.integer("low_battery", &c.LowBattery, 0, 90)
}

func readNetwork(t *table, n *identity.Network) {
	text(t, "name", &n.Name, parseName)
	text(t, "authority", &n.Authority, parseAuthority)
	t.integer("max_requests", &n.MaxRequests, 1, 20)
	t.integer("population", &n.Population, 4, 65535)
	// Whole milliseconds are all that the wire carries.
	duration := func(key string, into *time.Duration, low, high time.Duration) {
		t.duration(key, into, low, high)
		if *into%time.Millisecond != 0 {
			t.fail(key, "write a whole number of milliseconds")
		}
	}
	duration("ack_wait", &n.AckWait, 50*time.Millisecond, 10*time.Second)
	duration("max_hold", &n.MaxHold, 50*time.Millisecond, 10*time.Second)
	duration("round", &n.Round, time.Second, time.Minute)
}

func readTuning(t *table, tuning *env.Tuning) {
	t.duration("hello_min", &tuning.HelloMin, 100*time.Millisecond, time.Minute)
	t.duration("hello_max", &tuning.HelloMax, 100*time.Millisecond, time.Minute)
	t.integer("queue_length", &tuning.QueueLength, 10, 4096)
	t.duration("process_time", &tuning.ProcessTime, 100*time.Microsecond, time.Second)
	t.integer("unit", &tuning.Unit, 512, 1<<30)
	t.number("reward", &tuning.Reward, 1, 10)
	t.integer("max_strikes", &tuning.MaxStrikes, 2, 100)
	t.duration("conduct_half_life", &tuning.ConductHalfLife, time.Minute, 720*time.Hour)
	t.duration("strike_half_life", &tuning.StrikeHalfLife, 10*time.Second, 24*time.Hour)
	if tuning.HelloMin > tuning.HelloMax {
		t.fail("hello_min", "%s is more than hello_max, %s; set both, the smaller first", tuning.HelloMin, tuning.HelloMax)
	}
}

func readGateway(t *table, g *Gateway) {
	g.Enabled = true // having the section says so
	t.boolean("enabled", &g.Enabled)
	t.boolean("ipv6", &g.IPv6)
	list(t, "check", &g.Checks, MaxChecks, parseCheck)
	t.duration("check_interval", &g.Interval, 100*time.Millisecond, 10*time.Minute)
	t.integer("check_failures", &g.Failures, 1, 100)
}

func readPosition(t *table, p *Position) {
	var fixed view.Position
	t.number("latitude", &fixed.Latitude, -90, 90)
	t.number("longitude", &fixed.Longitude, -180, 180)
	t.number("range", &p.Range, 0, 65000)
	text(t, "gpsd", &p.GPSD, parseEndpoint)
	switch {
	case t.has("latitude") && !t.has("longitude"):
		t.fail("latitude", "a fixed position needs a longitude too; add one")
	case t.has("longitude") && !t.has("latitude"):
		t.fail("longitude", "a fixed position needs a latitude too; add one")
	case t.has("latitude") && t.has("gpsd"):
		t.fail("gpsd", "the position is also fixed; keep either gpsd, or latitude and longitude")
	case t.has("latitude"):
		fixed.Range = p.Range
		p.Fixed = &fixed
	case t.has("range") && !t.has("gpsd"):
		t.fail("range", "a range is announced only with a position; add gpsd, or latitude and longitude")
	}
}

func readUDP(t *table, earlier []UDPLink) UDPLink {
	var link UDPLink
	text(t, "listen", &link.Listen, parseListen)
	list(t, "peers", &link.Peers, MaxUDPPeers, parseEndpoint)
	link.MTU = udpMTU4
	if link.Listen.Addr().Is6() {
		link.MTU = udpMTU6
	}
	t.integer("mtu", &link.MTU, minUDPMTU, 1500)
	if !t.has("listen") {
		t.fail("listen", `missing; add listen = "0.0.0.0:7227"`)
	}
	if !link.Listen.IsValid() {
		return link
	}
	if slices.ContainsFunc(earlier, func(other UDPLink) bool { return other.Listen == link.Listen }) {
		t.fail("listen", "an earlier link listens on %s; merge their peers, or choose another port", link.Listen)
	}
	for _, peer := range link.Peers {
		if peer.Addr().Is4() != link.Listen.Addr().Is4() {
			t.fail("peers", "%s cannot be reached from %s; give IPv4 and IPv6 a [[udp]] link each", peer, link.Listen)
		}
	}
	return link
}

func readPeer(t *table, earlier []env.Peer) env.Peer {
	var (
		peer     env.Peer
		ipv4     netip.Addr
		prefixes []netip.Prefix
		gateway  bool
	)
	text(t, "id", &peer.ID, parseID)
	text(t, "name", &peer.Name, parseName)
	t.boolean("friend", &peer.Friend)
	text(t, "ipv4", &ipv4, ParseIPv4)
	list(t, "prefixes", &prefixes, identity.MaxPrefixes, ParsePrefix)
	t.boolean("gateway", &gateway)
	peer.Prefixes = own(ipv4, prefixes, gateway && !slices.Contains(prefixes, DefaultRoute4))
	checkOwned(t, peer.Prefixes)
	if !t.has("id") {
		t.fail("id", "missing; add the ID that `racsctl status` shows on that node")
	}
	for _, other := range earlier {
		if !peer.ID.IsZero() && other.ID == peer.ID {
			t.fail("id", "an earlier [[peer]] has this ID; merge the two")
			break
		}
		if peer.Name != "" && other.Name == peer.Name {
			t.fail("name", "an earlier [[peer]] has this name; choose another")
			break
		}
	}
	return peer
}

func checkOwned(t *table, owned []netip.Prefix) {
	if len(owned) > identity.MaxPrefixes {
		t.fail("prefixes", "a node owns at most %d, counting its IPv4 address and default routes; merge some", identity.MaxPrefixes)
	}
}
