package bench

import (
	"io"
	"os"
	"testing"

	"racsd/internal/lab/testbed/bedtest"
)

func TestMain(m *testing.M) { os.Exit(bedtest.Main(m, "racsd", "racslab")) }

func TestTrafficCrossesBothKindsOfChain(t *testing.T) {
	options := Options{Parts: []string{"speed", "bridged"}, Contenders: []string{racsd, barePipe}, Runs: 1, Scale: 0.1, Progress: io.Discard}
	report, err := Run(t.Context(), bedtest.Programs(t), options)
	if err != nil {
		t.Fatal(err)
	}
	if len(report.Failures) > 0 {
		t.Fatal(report.Failures)
	}
	for _, row := range []*Row{report.Rows[0], report.Rows[len(report.Rows)-1]} { // TCP on each
		for _, name := range options.Contenders {
			if cell := row.Cells[name]; cell == nil || cell.Median <= 0 {
				t.Errorf("%s, %s: %+v", row.Name, name, cell)
			}
		}
	}
}
