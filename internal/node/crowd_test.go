package node_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"racsd/internal/identity"
	"racsd/internal/lab/vmesh"
	"racsd/internal/node"
	"racsd/internal/proto"
	"racsd/internal/vnet"
)

const crowdSize = 36

// crowd adds nodes that all hear each other and the given ones.
func crowd(m *vmesh.Mesh, prefix string, also ...*vmesh.Node) (members []*vmesh.Node) {
	for i := range crowdSize {
		n := m.Add(fmt.Sprint(prefix, i))
		for _, other := range slices.Concat(members, also) {
			m.Air.Connect(n.Host, other.Host, perfect)
		}
		members = append(members, n)
	}
	return members
}

func TestCrowdPassesAFloodOnOnlyAFewTimes(t *testing.T) {
	m := newMesh(t, vmesh.Options{CheapKeys: true, Medium: vnet.MediumConfig{Rate: 6e6}})
	s, d := m.Add("s"), m.Add("d")
	crowd(m, "n", s, d)
	m.Run(8 * second)
	copies := 0
	m.OnTransmit = func(_ *vnet.Port, frame node.Frame, _ time.Duration) {
		if codeOf(frame.Data) == proto.CodeRouteRequest {
			copies++
		}
	}
	f := m.Stream(s, d, 2)
	m.Run(2 * second)
	wantDelivery(t, f, 8*second, 9*second, 1)
	if copies > crowdSize/4 {
		t.Errorf("%d of %d nodes sent the request", copies, crowdSize)
	}
}

func TestCrowdLearnsToIgnoreARusher(t *testing.T) {
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	x, d := m.AddAttacker("x", "rusher"), m.Add("d")
	sources := crowd(m, "s", x)
	crowd(m, "r", append([]*vmesh.Node{x, d}, sources[:8]...)...)
	m.Run(8 * second)
	captured := func(sources []*vmesh.Node) (count int) {
		for _, s := range sources {
			f := m.Stream(s, d, 10)
			m.Run(450 * time.Millisecond)
			if f.Stop(); slices.Contains(s.Path(d), "x") {
				count++
			}
		}
		return count
	}
	if early, late := captured(sources[8:22]), captured(sources[22:]); early < 4 || late > 0 {
		t.Errorf("it was on %d of the first paths and %d of the later ones; want some, then none", early, late)
	}
}

func TestLateMemberOfACrowdCatchesUp(t *testing.T) {
	const absent = 100
	var m *vmesh.Mesh
	m = newMesh(t, vmesh.Options{CheapKeys: true, Configure: func(name string, cfg *node.Config) {
		cfg.Network.Authority = m.KeysOf("authority").Key()
		cfg.Membership, _ = identity.Certificate{Node: cfg.Keys.Key().ID()}.Sign(cfg.Network, m.KeysOf("authority"))
		for i := 0; i < absent && name != "late"; i++ {
			signed, _ := identity.Certificate{Node: identity.ID{byte(i)}, Revoked: true}.Sign(cfg.Network, m.KeysOf("authority"))
			cfg.State.Certificates = append(cfg.State.Certificates, signed)
		}
	}})
	members := crowd(m, "n")
	m.Run(10 * second)
	late := m.Add("late")
	for _, n := range members {
		m.Air.Connect(late.Host, n.Host, perfect)
	}
	if !m.RunUntil(func() bool { return len(late.Blacklist()) == absent }, 30*second) {
		t.Errorf("it holds %d of %d revocations", len(late.Blacklist()), absent)
	}
}
