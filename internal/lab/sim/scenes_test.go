package sim

import (
	"fmt"
	"testing"
	"time"

	"racsd/internal/lab/scenes"
	"racsd/internal/lab/sim/scenario"
)

func scene(t testing.TB, name, scheme string) scenario.Scenario {
	t.Helper()
	s, err := scenario.Scene(name)
	if err != nil {
		t.Fatal(err)
	}
	s.Scheme = scheme
	return s
}

// What plain TCP carries over one of ns-3's links, in Mbit/s, by its length in metres.
var ns3Links = [][2]float64{{20, 23}, {50, 10}, {80, 5}, {110, 2.4}}

func link(t testing.TB, metres float64) scenario.Scenario {
	s := scene(t, "hop", Static)
	s.Named[1].Position[0] = metres
	return s
}

// BenchmarkScenes runs the scenes that real daemons run on ns-3, and reports medians of three seeds.
func BenchmarkScenes(b *testing.B) {
	for _, scheme := range []string{RACS, Static} {
		for _, s := range scenes.All {
			b.Run(scheme+"/"+s.Name, func(b *testing.B) { reportMedians(b, scene(b, s.Name, scheme)) })
		}
	}
	for _, l := range ns3Links {
		b.Run(fmt.Sprintf("link/%gm", l[0]), func(b *testing.B) { reportMedians(b, link(b, l[0])) })
	}
}

func reportMedians(b *testing.B, s scenario.Scenario) {
	var goodputs, leastFlows, pings, repeats []float64
	listed := 0
	for s.Seed = 1; s.Seed <= 3; s.Seed++ {
		r := mustRun(b, s)
		goodputs, leastFlows = append(goodputs, r.Goodput), append(leastFlows, quantile(r.FlowGoodputs, 0))
		pings, repeats = append(pings, r.MedianPing), append(repeats, 100*r.Repeats)
		listed += r.HonestDistrusted + r.HonestSuspended + r.HonestConvicted
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(quantile(goodputs, 0.5), "Mbit/s")
	b.ReportMetric(quantile(goodputs, 0), "Mbit/s-worst-run")
	b.ReportMetric(quantile(leastFlows, 0.5), "Mbit/s-least-flow")
	b.ReportMetric(quantile(pings, 0.5), "ping-ms")
	b.ReportMetric(quantile(repeats, 0.5), "repeats-%")
	b.ReportMetric(float64(listed), "listed")
}

func TestStaticRoutesCarryWhatTheyDoOnNS3(t *testing.T) {
	check := func(name string, s scenario.Scenario, want float64) {
		s.Duration.Duration = 10 * time.Second
		if got := mustRun(t, s).Goodput; got < 0.8*want || got > 1.35*want {
			t.Errorf("%s carries %.2f Mbit/s, and %g on ns-3", name, got, want)
		}
	}
	for _, l := range ns3Links {
		check(fmt.Sprintf("a link of %g m", l[0]), link(t, l[0]), l[1])
	}
	check("the grid", scene(t, "grid", Static), 2.6)
	check("the chain", scene(t, "chain", Static), 2.4)
	check("the line", scene(t, "line", Static), 4.2)
}

// On this seed the gateway signs its first record while only one of its links has lasted.
func TestCrowdNearTheChannelsLimitStartsTogether(t *testing.T) {
	s := scene(t, "gateway-200", RACS)
	s.Seed, s.Duration.Duration = 34, 15*time.Second
	if r := mustRun(t, s); r.Delivery < 0.97 {
		t.Errorf("%.1f%% were delivered", 100*r.Delivery)
	}
}
