package node_test

import (
	"fmt"
	"slices"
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

func withoutMap(_ string, cfg *node.Config) { cfg.Tuning.Without |= env.Map }

// fromTwoAddresses makes each allegation that a node broadcasts reach another a second time, as if from elsewhere.
func fromTwoAddresses(m *vmesh.Mesh, from, to *vmesh.Node) {
	m.OnTransmit = func(port *vnet.Port, frame node.Frame, _ time.Duration) {
		if port.Host == from.Host && codeOf(frame.Data) == proto.CodeAllegation {
			again := slices.Clone(frame.Data)
			m.After(time.Millisecond, func() { to.Host.Ports()[0].Inject(env.MAC([6]byte{6, 6}), again) })
		}
	}
}

func TestCrowdPassesAFloodOnOnlyAFewTimes(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true, Configure: withoutMap, Medium: vnet.MediumConfig{Rate: 6e6}})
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
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true, Configure: withoutMap})
	x, d := m.AddAttacker("x", "rusher"), m.Add("d")
	sources := crowd(m, "s", x)
	crowd(m, "r", append([]*vmesh.Node{x, d}, sources[:8]...)...)
	m.Run(8 * second)
	captured := func(sources []*vmesh.Node) (count int) {
		for _, s := range sources {
			f := m.Stream(s, d, 10)
			m.Run(450 * time.Millisecond)
			f.Stop()
			if routes := s.Logged(view.RouteUp); len(routes) > 0 && slices.Contains(routes[0].Path, x.ID) {
				count++
			}
		}
		return count
	}
	if early, late := captured(sources[8:22]), captured(sources[22:]); early < 2 || late > 0 {
		t.Errorf("it was on %d of the first paths and %d of the later ones; want some, then none", early, late)
	}
}

// sentBy counts the frames of a code that honest nodes send from now on.
func sentBy(m *vmesh.Mesh, code proto.Code) *int {
	count, honest := 0, m.Honest()
	m.OnTransmit = func(from *vnet.Port, frame node.Frame, _ time.Duration) {
		if codeOf(frame.Data) == code && slices.Contains(honest, m.Nodes[from.Host.Index]) {
			count++
		}
	}
	return &count
}

func TestCrowdDoesNotSpreadProofsAgainstThrowawayKeys(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	near := crowd(m, "n", m.AddAttacker("x", "reputation-farmer"))
	far := crowd(m, "f", near[:8]...)
	setActive(m, false)
	m.Run(8 * second)
	setActive(m, true)
	proofs := sentBy(m, proto.CodeAllegation)
	m.Run(30 * second)
	if held := len(near[0].Blacklist()); held > 0 || *proofs > 0 || len(far[0].Blacklist()) > 0 {
		t.Errorf("a neighbour holds %d proofs and a node beyond it %d, after %d frames", held, len(far[0].Blacklist()), *proofs)
	}
}

func TestProofAgainstARealNodeFloodsCrowdsThatNeverMetIt(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	x := m.AddAttacker("x", "collusion")
	middle := crowd(m, "b", crowd(m, "a", x)...)
	last := crowd(m, "c", middle...)
	setActive(m, false)
	m.Run(8 * second)
	setActive(m, true)
	m.Run(2 * second) // too short for catching up
	for _, n := range last {
		if n.Standing(x) != view.Convicted {
			t.Fatalf("%s holds it %s", n.Name, n.Standing(x))
		}
	}
}

func TestOneSendersProofsAgainstStrangersPushOutNoOther(t *testing.T) {
	t.Parallel()
	m, out := rogueMesh(1, nil)
	x, culprit := m.Get("x"), m.AddAttacker("culprit", "collusion")
	m.Chain(perfect, "culprit", "neighbor")
	members := crowd(m, "n", x)
	n := members[0]
	m.Air.Connect(m.Get("neighbor").Host, n.Host, perfect)
	setActive(m, false)
	m.Run(8 * second)
	setActive(m, true)
	if !m.RunUntil(func() bool { return members[1].Standing(culprit) == view.Convicted }, 15*second) {
		t.Fatal("the proof did not cross the one link into the crowd")
	}
	setActive(m, false)
	network := identity.DefaultNetwork().ID()
	for i := range 160 {
		keys := m.KeysOf(fmt.Sprint("throwaway", i))
		slander := network.Sign(keys, identity.KindAllegation, proto.Allegation{Stamp: proto.Stamp{Signer: keys.Key()}, Offence: proto.Delay}.Encode())
		x.Host.Do(func() { out.Broadcast(proto.CodeAllegation, proto.WithForm(proto.FormAllegation, slander)) })
		m.Run(second / 16)
	}
	if held := len(n.Blacklist()); held != 1 || n.Standing(culprit) != view.Convicted {
		t.Errorf("it holds %d proofs, and the culprit %s", held, n.Standing(culprit))
	}
	if saved := n.State().Proofs; len(saved) != 1 {
		t.Errorf("it saves %d proofs", len(saved))
	}
}

func TestCrowdSuspendsNobodyOverSlowOrLossyLinks(t *testing.T) {
	t.Parallel()
	for _, quality := range []vnet.Quality{
		{Latency: 130 * time.Millisecond}, {Latency: 700 * time.Millisecond}, {UnicastLoss: 0.8, BroadcastLoss: 0.15},
	} {
		m := newMesh(t, vmesh.Options{CheapKeys: true})
		framed := m.Add("framed")
		members := crowd(m, "n")
		for _, n := range members {
			m.Air.Connect(n.Host, framed.Host, quality)
		}
		x := m.AddAttacker("x", "framer")
		m.Air.Connect(x.Host, framed.Host, perfect)
		m.Air.ConnectOneWay(x.Host, members[0].Host, perfect)
		m.Run(90 * second)
		if len(members[1].Logged(view.EchoTested)) == 0 {
			t.Errorf("%+v: there was no echo test", quality)
		}
		for _, n := range members {
			if changes := n.Logged(view.StandingChanged); len(changes) > 0 {
				t.Errorf("%+v: at %s, %+v", quality, n.Name, changes[0])
			}
		}
	}
}

func TestCrowdDoesNotTakeANewcomerForDeaf(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	members := crowd(m, "n")
	m.Run(10 * second)
	late := m.Add("late")
	for _, n := range members {
		m.Air.Connect(late.Host, n.Host, perfect)
	}
	m.Run(second)
	for range 40 {
		m.Run(second / 10)
		for _, n := range members {
			if state := neighborOf(t, n, late).State; state == view.LinkInbound {
				t.Fatalf("%s has the link as %s", n.Name, state)
			}
		}
	}
}

func TestLinkBreakerInACrowdIsSuspended(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	x, d := m.AddAttacker("x", "link-breakage"), m.Add("d")
	members := crowd(m, "n", x)
	m.Air.Connect(x.Host, d.Host, perfect)
	m.Run(10 * second)
	m.Stream(members[0], d, 10)
	free := func(n *vmesh.Node) bool { return n.Standing(x) != view.Suspended }
	m.Run(60 * second)
	if i := slices.IndexFunc(members, free); i >= 0 {
		t.Errorf("%s holds it %s", members[i].Name, members[i].Standing(x))
	}
}

func TestLateMemberOfACrowdCatchesUp(t *testing.T) {
	t.Parallel()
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

func TestPassersByDoNotHurryACrowdsFloods(t *testing.T) {
	t.Parallel()
	m := newMesh(t, vmesh.Options{CheapKeys: true})
	s, away := m.Add("s"), m.Add("away")
	crowd(m, "n", s)
	m.Run(10 * second)
	m.Stream(s, away, 5)
	for i := range 40 {
		m.Chain(perfect, "s", fmt.Sprint("passer", i))
		m.Run(second / 2)
	}
	if floods := s.Summary().Counters.Discoveries; floods < 5 || floods > 9 {
		t.Errorf("%d floods in 20 s", floods)
	}
}
