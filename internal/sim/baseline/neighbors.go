package baseline

import (
	"maps"
	"slices"
	"time"
)

type neighbor struct {
	heard   time.Duration
	hearsUs bool
}

// Neighbors finds out by beacons which links work both ways. Ranges differ, and a source route
// over a one-way link would never get its reply.
type neighbors struct {
	station *Station
	table   map[name]neighbor
}

func newNeighbors(s *Station) *neighbors {
	n := &neighbors{station: s, table: map[name]neighbor{}}
	s.clock.every(s.settings.BeaconMin+s.clock.upTo(s.settings.BeaconMax-s.settings.BeaconMin), n.announce)
	return n
}

func (n *neighbors) announce() {
	s := n.station
	maps.DeleteFunc(n.table, func(_ name, peer neighbor) bool { return s.clock.now-peer.heard > 2*s.settings.BeaconMax })
	s.radio.post(everyone, &message{kind: beacon, origin: s.self, names: n.all()})
}

func (n *neighbors) all() []name { return slices.Sorted(maps.Keys(n.table)) }

func (n *neighbors) hear(from name, m *message) {
	_, hearsUs := slices.BinarySearch(m.names, n.station.self)
	n.table[from] = neighbor{n.station.clock.now, hearsUs}
}

func (n *neighbors) twoWay(peer name) bool { return n.table[peer].hearsUs }

func (n *neighbors) lose(peer name) { delete(n.table, peer) }

// anyone picks a neighbour at random.
func (n *neighbors) anyone() (name, bool) {
	all := n.all()
	if len(all) == 0 {
		return 0, false
	}
	return all[n.station.clock.random.IntN(len(all))], true
}
