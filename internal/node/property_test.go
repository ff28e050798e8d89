package node_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"racsd/internal/lab/attack"
	"racsd/internal/lab/vmesh"
	"racsd/internal/node"
	"racsd/internal/view"
	"racsd/internal/vnet"
)

var (
	runs     = flag.Int("runs", 30, "random runs of each property test")
	firstRun = flag.Int("first-run", 0, "the seed of the first of them")
)

const runLength = 90 * second

// A world is one random mesh and its history.
type world struct {
	*vmesh.Mesh
	random  *rand.Rand
	quality func() vnet.Quality
	met     map[[2]int]bool // the pairs that have ever been neighbours
}

func eachWorld(t *testing.T, attackers float64, test func(*testing.T, *world)) {
	t.Helper()
	count := *runs
	if testing.Short() {
		count = 1
	}
	for seed := uint64(*firstRun); seed < uint64(*firstRun+count); seed++ {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { test(t, newWorld(t, seed, attackers)) })
	}
}

func newWorld(t *testing.T, seed uint64, attackers float64) *world {
	w := &world{random: rand.New(rand.NewPCG(seed, 0)), met: map[[2]int]bool{}}
	medium := vnet.MediumConfig{Rate: []float64{0, 1e6, 6e6}[w.random.IntN(3)]}
	w.Mesh = newMesh(t, vmesh.Options{Seed: seed, CheapKeys: true, Medium: medium})
	worst := []float64{0, 0.1, 0.5}[w.random.IntN(3)]
	w.quality = func() vnet.Quality {
		return vnet.Quality{UnicastLoss: worst * w.random.Float64(), BroadcastLoss: worst * w.random.Float64()}
	}

	size := 5 + w.random.IntN(10)
	var cheats []string
	for i := range int(attackers * w.random.Float64() * float64(size+1)) {
		cheats = append(cheats, fmt.Sprint("x", i))
	}
	for _, name := range cheats {
		// Those that aim at honest nodes' standing get more than their share.
		choices := append(attack.Names(), "framer", "framer", "framer", "masking", "masking-cunning", "slander-cunning", "link-breakage")
		w.AddAttacker(name, choices[w.random.IntN(len(choices))], cheats...)
	}
	for len(w.Nodes) < size {
		w.Add(fmt.Sprint("n", len(w.Nodes)))
	}
	order := w.random.Perm(size)
	for i := 1; i < size; i++ {
		w.link(order[i], order[w.random.IntN(i)])
	}
	for range w.random.IntN(size) {
		w.link(w.random.IntN(size), w.random.IntN(size))
	}
	for range 1 + w.random.IntN(4) {
		w.Stream(w.pick(), w.pick(), 2+w.random.IntN(20))
	}
	w.sometimes(2, w.overload)
	return w
}

func (w *world) pick() *vmesh.Node { return w.Nodes[w.random.IntN(len(w.Nodes))] }

func (w *world) within(limit time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(limit)))
}

func (w *world) link(a, b int) {
	if a == b {
		return
	}
	w.met[[2]int{min(a, b), max(a, b)}] = true
	w.Air.ConnectOneWay(w.Nodes[a].Host, w.Nodes[b].Host, w.quality())
	w.Air.ConnectOneWay(w.Nodes[b].Host, w.Nodes[a].Host, w.quality())
}

// sometimes does something up to so many times, at random moments.
func (w *world) sometimes(most int, do func()) {
	for range w.random.IntN(most + 1) {
		w.At(w.within(runLength), do)
	}
}

func (w *world) overload() {
	f := w.Start(w.pick(), w.pick(), vmesh.Traffic{Rate: 600, Size: 1400})
	w.After(w.within(5*second), f.Stop)
}

// move breaks a node's link, in one direction or both, and gives it another.
func (w *world) move() {
	n := w.pick()
	if hearers := w.Air.Hearers(nil, n.Host); len(hearers) > 0 {
		other := hearers[w.random.IntN(len(hearers))]
		w.Air.DisconnectOneWay(n.Host, other)
		if w.random.IntN(4) > 0 {
			w.Air.DisconnectOneWay(other, n.Host)
		}
	}
	w.link(n.Host.Index, w.pick().Host.Index)
}

func (w *world) upset() {
	n := w.pick()
	switch w.random.IntN(4) {
	case 0:
		n.Host.Freeze()
		w.After(w.within(20*second), n.Host.Thaw)
	case 1:
		n.Restart(n.State(), 0)
	case 2:
		n.Restart(node.State{}, w.within(time.Hour))
	default:
		n.Host.JumpClock(w.within([]time.Duration{5 * second, 1000 * time.Hour}[w.random.IntN(2)]))
	}
}

// listed yields each time that an honest node lowered the standing of an honest one.
func (w *world) listed(yield func(judge, judged *vmesh.Node, event vmesh.Logged)) {
	honest := w.Honest()
	for _, judge := range honest {
		for _, event := range judge.Logged(view.StandingChanged) {
			i := slices.IndexFunc(honest, func(n *vmesh.Node) bool { return n.ID == event.Node })
			if i >= 0 && event.Standing != view.Good {
				yield(judge, honest[i], event)
			}
		}
	}
}

func TestNoHonestNodeIsEverCutOff(t *testing.T) {
	eachWorld(t, 0.4, func(t *testing.T, w *world) {
		w.sometimes(20, w.move)
		w.sometimes(10, w.upset)
		w.Run(runLength)
		w.listed(func(judge, judged *vmesh.Node, event vmesh.Logged) {
			if event.Standing != view.Distrusted {
				t.Errorf("%s rated honest %s %s at %v", judge.Name, judged.Name, event.Standing, event.At)
			}
		})
		for _, n := range w.Honest() {
			if len(n.Logged(view.SelfConvicted)) > 0 {
				t.Errorf("honest %s holds a proof against itself", n.Name)
			}
		}
	})
}

func TestNobodyIsDistrustedInAStaticMesh(t *testing.T) {
	eachWorld(t, 0, func(t *testing.T, w *world) {
		w.Run(2 * runLength)
		wantAllGood(t, w.Mesh)
	})
}

func TestHardlyAnybodyIsDistrustedInAMovingMesh(t *testing.T) {
	pairs, distrusted := 0, 0
	eachWorld(t, 0, func(t *testing.T, w *world) {
		w.Every(second, func() bool { w.move(); return true })
		w.Run(2 * runLength)
		pairs += 2 * len(w.met)
		w.listed(func(judge, judged *vmesh.Node, event vmesh.Logged) {
			if distrusted++; event.Standing != view.Distrusted {
				t.Errorf("%s rated %s %s", judge.Name, judged.Name, event.Standing)
			}
		})
	})
	t.Logf("%d of %d neighbour pairs", distrusted, pairs)
	if 100*distrusted >= pairs {
		t.Errorf("%d of %d neighbour pairs ended in distrust", distrusted, pairs)
	}
}

func TestSameSeedSameFrames(t *testing.T) {
	record := func() (frames [][]byte) {
		w := newWorld(t, 3, 0.4)
		w.sometimes(20, w.move)
		w.OnTransmit = func(_ *vnet.Port, frame node.Frame, _ time.Duration) {
			frames = append(frames, slices.Clone(frame.Data))
		}
		w.Run(30 * second)
		return frames
	}
	if first := record(); len(first) == 0 || !slices.EqualFunc(first, record(), slices.Equal) {
		t.Error("two runs from one seed differ")
	}
}
