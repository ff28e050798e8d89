package sim

import (
	"fmt"
	"time"

	"racsd/internal/identity"
	"racsd/internal/sim/baseline"
	"racsd/internal/sim/scenario"
	"racsd/internal/vnet"
)

// The schemes.
const (
	RACS      = "racs"
	None      = "none"
	Confidant = "confidant"
	ARCS      = "arcs"
	Castor    = "castor"
)

// Schemes lists the schemes' names.
func Schemes() []string { return []string{RACS, None, Confidant, ARCS, Castor} }

func newScheme(s scenario.Scenario) scheme {
	if s.Scheme == RACS {
		return newCores(s)
	}
	return newBaselines(s, bestSettings(s))
}

// bestSettings gives a baseline racsd's link layer, and values of its own from the search in
// BenchmarkTuning.
func bestSettings(s scenario.Scenario) baseline.Settings {
	network, tuning := s.Protocol()
	settings := tuned[s.Profile][s.Scheme]
	settings.BeaconMin, settings.BeaconMax, settings.QueueLength = tuning.HelloMin, tuning.HelloMax, tuning.QueueLength
	settings.MaxHold, settings.AckWait, settings.MaxRequests = network.MaxHold, network.AckWait, network.MaxRequests
	settings.Tries, settings.Sentence = 3, 5*time.Minute
	return settings
}

const ms = time.Millisecond

var tuned = map[string]map[string]baseline.Settings{
	scenario.Field: {
		None:      {Jitter: 10 * ms, Damping: 8, Replies: 6, RouteLife: 40000 * ms, Patience: 500 * ms},
		Confidant: {Jitter: 10 * ms, Damping: 4, Replies: 3, RouteLife: 10000 * ms, Patience: 125 * ms, Tolerance: 3},
		ARCS:      {Jitter: 10 * ms, Damping: 16, Replies: 3, RouteLife: 10000 * ms, Patience: 125 * ms, Tolerance: 3},
		Castor:    {Thrift: 4, Timeout: 50 * ms},
	},
	scenario.Paper: {
		None:      {Jitter: 80 * ms, Damping: 4, Replies: 3, RouteLife: 10000 * ms, Patience: 125 * ms},
		Confidant: {Jitter: 5 * ms / 2, Damping: 8, Replies: 3, RouteLife: 10000 * ms, Patience: 250 * ms, Tolerance: 0.75},
		ARCS:      {Jitter: 20 * ms, Damping: 8, Replies: 3, RouteLife: 10000 * ms, Patience: 250 * ms, Tolerance: 1.5},
		Castor:    {Thrift: 4, Timeout: 1000 * ms},
	},
}

// Baselines plays the roles with one of the schemes that racsd is compared with.
type baselines struct {
	scenario scenario.Scenario
	settings baseline.Settings
	ether    *baseline.Ether
	index    map[*baseline.Station]int
}

func newBaselines(s scenario.Scenario, settings baseline.Settings) *baselines {
	return &baselines{s, settings, new(baseline.Ether), map[*baseline.Station]int{}}
}

func (b *baselines) enlist(roles []role) (stations []vnet.Station, ids []identity.ID, _ error) {
	network, _ := b.scenario.Protocol()
	attacks := translations(network)
	for i, r := range roles {
		misconduct, ok := attacks[r.strategy]
		if !ok && !r.honest() {
			return nil, nil, fmt.Errorf("the attack %s has no counterpart for the scheme %s", r.strategy, b.scenario.Scheme)
		}
		driven, station := b.start(baseline.Config{
			Ether: b.ether, Seed: b.scenario.Seed, Settings: b.settings, Misconduct: misconduct,
		})
		b.index[station] = i
		stations, ids = append(stations, driven), append(ids, station.ID())
	}
	return stations, ids, nil
}

func (b *baselines) start(config baseline.Config) (vnet.Station, *baseline.Station) {
	var station *baseline.Station
	switch b.scenario.Scheme {
	case Confidant:
		watchdog := baseline.NewConfidant(config)
		return watchdog, watchdog.Station
	case ARCS:
		station = baseline.NewARCS(config)
	case Castor:
		station = baseline.NewCastor(config)
	default:
		station = baseline.NewPlain(config)
	}
	return station, station
}

func (b *baselines) owner(id identity.ID) (int, bool) {
	i, ok := b.index[b.ether.Owner(id)]
	return i, ok
}

func (b *baselines) drops() map[string]uint64 { return nil }

func (b *baselines) onlooker() *onlooker { return nil }
