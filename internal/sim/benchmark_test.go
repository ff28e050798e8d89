package sim

import (
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"racsd/internal/sim/scenario"
)

func BenchmarkTableV(b *testing.B) { benchmarkPaper(b, 500, 100, time.Hour) }

func Benchmark5000Nodes(b *testing.B) { benchmarkPaper(b, 5000, 500, 10*time.Second) }

func benchmarkPaper(b *testing.B, nodes, malicious int, duration time.Duration) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(7 << 30)) // or the collector lets the heap double
	s := profile(scenario.Paper, RACS)
	s.Nodes, s.Malicious, s.Duration.Duration = nodes, malicious, duration
	var result Result
	for b.Loop() {
		result = mustRun(b, s)
	}
	if result.HonestConvicted > 0 {
		b.Errorf("%d honest nodes were convicted", result.HonestConvicted)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/1e6, "peak-MB")
	b.ReportMetric(float64(result.Receptions), "receptions")
	b.ReportMetric(result.Delivery, "delivery")
	b.ReportMetric(result.DetectionRate, "detection")
}
