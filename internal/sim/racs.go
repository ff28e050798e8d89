package sim

import (
	"slices"

	"racsd/internal/identity"
	"racsd/internal/lab/attack"
	"racsd/internal/node"
	"racsd/internal/sim/scenario"
	"racsd/internal/vnet"
	"racsd/internal/vnet/cheapkeys"
)

// Cores plays the roles with racsd's core, wrapped for the attackers.
type cores struct {
	scenario scenario.Scenario
	notary   *cheapkeys.Notary
	owners   map[identity.ID]int
	honest   []node.Core
	watching *onlooker
}

func newCores(s scenario.Scenario) *cores {
	c := &cores{scenario: s, notary: cheapkeys.NewNotary(s.Seed), owners: map[identity.ID]int{}}
	network, _ := s.Protocol()
	c.watching = newOnlooker(network, c.keyring(identity.Seed{}))
	return c
}

func (c *cores) keyring(seed identity.Seed) identity.Keyring {
	if c.scenario.RealKeys {
		return identity.NewPrivateKey(seed)
	}
	return c.notary.Keyring(seed)
}

func (c *cores) enlist(roles []role) ([]vnet.Station, []identity.ID, error) {
	network, tuning := c.scenario.Protocol()
	configs, ids := make([]node.Config, len(roles)), make([]identity.ID, len(roles))
	gangs := map[string][]identity.ID{}
	for i, r := range roles {
		random := stream(c.scenario.Seed, forKeys, i)
		configs[i] = node.Config{Keys: c.keyring(randomBytes(random)), Seed: randomBytes(random), Network: network, Tuning: tuning}
		ids[i] = configs[i].Keys.Key().ID()
		c.owners[ids[i]], gangs[r.strategy] = i, append(gangs[r.strategy], ids[i])
	}

	stations := make([]vnet.Station, len(roles))
	for i, r := range roles {
		if r.honest() {
			configs[i].Seams.Inbound = c.watching.seam(i)
			core := node.New(configs[i])
			stations[i], c.honest = core, append(c.honest, core)
			continue
		}
		c.watching.suspect(i, configs[i].Keys.Key())
		var err error
		if stations[i], err = c.attacker(i, r.strategy, configs[i], gangs[r.strategy]); err != nil {
			return nil, nil, err
		}
	}
	return stations, ids, nil
}

func (c *cores) attacker(index int, strategy string, config node.Config, gang []identity.ID) (vnet.Station, error) {
	self := config.Keys.Key().ID()
	return attack.New(strategy, config, attack.Options{
		Accomplices: slices.DeleteFunc(slices.Clone(gang), func(id identity.ID) bool { return id == self }),
		NewKeys: func(seed identity.Seed) identity.Keyring {
			keys := c.keyring(seed)
			if strategy == keyChanger { // the others' throwaway keys are decoys: listing one catches nobody
				c.owners[keys.Key().ID()] = index
			}
			return keys
		},
	})
}

func (c *cores) owner(id identity.ID) (int, bool) {
	i, ok := c.owners[id]
	return i, ok
}

func (c *cores) onlooker() *onlooker { return c.watching }

func (c *cores) drops() map[string]uint64 {
	sums := map[string]uint64{}
	for _, core := range c.honest {
		for reason, n := range core.Summary().Counters.Drops {
			sums[reason] += n
		}
	}
	return sums
}
