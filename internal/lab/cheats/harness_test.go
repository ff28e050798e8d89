package cheats_test

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lab/vmesh"
	"racsd/internal/lab/vnet"
	"racsd/internal/node"
	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/view"
)

const (
	second = time.Second
	ms     = time.Millisecond
)

var (
	perfect    = vnet.Quality{}
	attributes = proto.Attributes{HelloInterval: 2 * second}
	realKeys   = flag.Bool("real-keys", false, "use Ed25519 and Noise, not the simulator's fast stand-ins")
)

// A rig is a mesh in which a test can speak and listen as any node.
type rig struct {
	*vmesh.Mesh
	network   identity.Network
	authority identity.Keyring
	out       map[string]env.Sink
	hear      map[string]func(env.Message) bool // false keeps the message from the node's core
	without   env.Mechanism
	hellos    time.Duration // the interval of all nodes, if not the default
	certify   func(name string, c *identity.Certificate)
}

func newRig(seed uint64, members bool) *rig { return newRigOn(seed, members, vnet.MediumConfig{}) }

func newRigOn(seed uint64, members bool, medium vnet.MediumConfig) *rig {
	r := &rig{network: identity.DefaultNetwork(), out: map[string]env.Sink{}, hear: map[string]func(env.Message) bool{}}
	r.Mesh = vmesh.New(vmesh.Options{Seed: seed, Medium: medium, CheapKeys: !*realKeys, Configure: func(name string, cfg *node.Config) {
		cfg.Network, cfg.Tuning.Without = r.network, r.without
		if r.hellos > 0 {
			cfg.Tuning.HelloMin, cfg.Tuning.HelloMax = r.hellos, r.hellos
		}
		if members {
			c := identity.Certificate{Node: cfg.Keys.Key().ID(), Name: name}
			if r.certify != nil {
				r.certify(name, &c)
			}
			cfg.Membership, _ = c.Sign(r.network, r.authority)
		}
		cfg.Seams.Outbound = func(next env.Sink) env.Sink { r.out[name] = next; return next }
		cfg.Seams.Inbound = func(next env.Sink) env.Sink {
			return func(m env.Message) {
				if hear := r.hear[name]; hear == nil || hear(m) {
					next(m)
				}
			}
		}
	}})
	if r.authority = r.KeysOf("the authority"); members {
		r.network.Authority = r.authority.Key()
	}
	return r
}

func (r *rig) key(name string) identity.Key { return r.Get(name).Keys.Key() }

func (r *rig) keys(names ...string) (keys []identity.Key) {
	for _, name := range names {
		keys = append(keys, r.key(name))
	}
	return keys
}

func (r *rig) broadcast(as string, code proto.Code, body []byte) {
	r.Get(as).Host.Do(func() { r.out[as].Broadcast(code, body) })
}

func (r *rig) unicast(as, to string, code proto.Code, body []byte) {
	r.Get(as).Host.Do(func() { r.out[as].Unicast(r.Get(to).ID, code, body) })
}

func (r *rig) every(gap time.Duration, do func(count int)) {
	count := 0
	r.Every(gap, func() bool { count++; do(count); return true })
}

// request floods a route request under a node's own key and a boot of the test's choosing.
func (r *rig) request(as string, boot proto.Boot, number int, target identity.ID, effort proto.Effort) {
	q := proto.Request{
		Stamp: proto.Stamp{Signer: r.key(as), Boot: boot, Time: proto.MillisOf(r.Now())}, Number: uint32(number),
		Attributes: attributes, Target: target.Address(), Effort: effort, HopLimit: proto.MaxHops,
	}
	signed := r.network.ID().Sign(r.Get(as).Keys, identity.KindRouteRequest, q.Encode())
	r.broadcast(as, proto.CodeRouteRequest, proto.Flood{Request: signed}.Encode())
}

// selfSlander is a valid proof against a throwaway key.
func (r *rig) selfSlander(keys identity.Keyring, size int) []byte {
	a := proto.Allegation{Stamp: proto.Stamp{Signer: keys.Key()}, Offence: proto.Delay, Charge: make([]byte, size)}
	return proto.WithForm(proto.FormAllegation, r.network.ID().Sign(keys, identity.KindAllegation, a.Encode()))
}

// against counts the nodes that hold anything against one.
func (r *rig) against(name string) (count int) {
	for _, n := range r.Nodes {
		if n.Name != name && n.Standing(r.Get(name)) != view.Good {
			count++
		}
	}
	return count
}

// compare runs a scenario without and with the misbehaviour, on several seeds.
func compare(t *testing.T, seeds int, run func(seed uint64, attack bool) (delivery float64, note string)) {
	t.Helper()
	control, note := run(0, false)
	t.Logf("control: %.1f%% delivered; %s", 100*control, note)
	if control < 0.95 {
		t.Fatal("traffic does not get through even without the cheat")
	}
	for seed := range uint64(seeds) {
		got, note := run(seed, true)
		line := fmt.Sprintf("seed %d: %.1f%% delivered; %s", seed, 100*got, note)
		if got < 0.9 {
			t.Error(line)
		} else {
			t.Log(line)
		}
	}
}

// measure streams from s to d for two minutes.
func (r *rig) measure(s, d string) (float64, string) {
	began := r.Now()
	f := r.Stream(r.Get(s), r.Get(d), 10)
	r.Run(125 * second)
	return f.Delivery(began, began+120*second), fmt.Sprintf("longest outage %v, %d requests, %d nodes hold anything against x",
		f.Outage(began, began+120*second).Round(10*ms), r.Get(s).Summary().Counters.Discoveries, r.against("x"))
}

func trafficTo(id identity.ID) vmesh.Traffic {
	return vmesh.Traffic{Rate: 1, Size: 200, To: id.Address()}
}
