// Package bench measures racsd beside yggdrasil, babeld and a bare pipe, as real processes.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"racsd/internal/lab/testbed"
)

// Options choose what is measured.
type Options struct {
	Parts      []string
	Contenders []string
	Runs       int
	Scale      float64   // multiplies every measuring and settling time
	Progress   io.Writer // told of each figure as it is taken
}

func (o Options) scaled(d time.Duration) time.Duration { return time.Duration(float64(d) * o.Scale) }

// A part is one experiment, which yields several rows.
type part struct {
	name, summary string
	layout        layout
	contenders    []string
	measure       func(context.Context, *trial) error
	// A part that mostly waits runs all its trials at once, each on a rig of its own. In the others
	// the contenders take turns on one rig, so that the machine's drift touches all alike.
	waits bool
	once  bool // one run, and only when asked for by name
}

var (
	routers = []string{racsd, yggdrasil, babeld}
	parts   = []part{
		{name: "speed", summary: "cold start, round trip, TCP and loaded memory over three hops",
			layout: wiredChain, contenders: Contenders(), measure: measureSpeed},
		{name: "bridged", summary: "TCP over three hops, with the other parts' bridge and filter in each",
			layout: onAir(testbed.Chain), contenders: []string{racsd, yggdrasil, barePipe}, measure: measureBridged},
		{name: "slow", summary: "20 Mbit/s links: TCP, delay under load, 5% loss, acknowledgements",
			layout: onAir(testbed.Chain), contenders: []string{racsd, yggdrasil, barePipe}, measure: measureSlowLinks},
		{name: "idle", summary: "memory, airtime and wake-ups with no traffic",
			layout: onAir(testbed.Chain), contenders: routers, measure: measureIdle, waits: true},
		{name: "vanish", summary: "the outage when the relay in use vanishes",
			layout: onAir(testbed.Diamond), contenders: routers, measure: measureVanishing, waits: true},
		{name: "discard", summary: "delivery when the relay in use keeps routing and discards data",
			layout: onAir(testbed.Diamond), contenders: []string{racsd, babeld}, measure: measureDiscarding, waits: true},
		{name: "flood", summary: "memory and TCP while a relay hears 100,000 new identities",
			layout: onAir(testbed.Chain), contenders: []string{racsd}, measure: measureFlood},
		{name: "soak", summary: "50 daemons with restarts and vanishing radios for 15 minutes (once, on request)",
			layout: onAir(testbed.Grid(soakRows, soakColumns)), contenders: []string{racsd}, measure: measureSoak, once: true},
	}
)

// Contenders lists the names that Options.Contenders may hold.
func Contenders() (names []string) {
	for _, c := range contenders {
		names = append(names, c.name)
	}
	return names
}

// DefaultParts lists the parts of an ordinary run.
func DefaultParts() (names []string) {
	for _, p := range parts {
		if !p.once {
			names = append(names, p.name)
		}
	}
	return names
}

// DescribeParts gives each part's name and summary, one a line.
func DescribeParts() string {
	var text strings.Builder
	for _, p := range parts {
		fmt.Fprintf(&text, "  %-8s %s\n", p.name, p.summary)
	}
	return text.String()
}

// Validate reports the first option that is out of range.
func (o Options) Validate() error {
	for _, name := range o.Parts {
		if !slices.ContainsFunc(parts, func(p part) bool { return p.name == name }) {
			return fmt.Errorf("there is no part %q; the parts are\n%s", name, strings.TrimRight(DescribeParts(), "\n"))
		}
	}
	for _, name := range o.Contenders {
		if !slices.Contains(Contenders(), name) {
			return fmt.Errorf("there is no contender %q; choose from %s", name, strings.Join(Contenders(), ", "))
		}
	}
	if o.Runs < 1 || o.Runs > 15 {
		return errors.New("the number of runs must be 1 to 15")
	}
	if !(o.Scale >= 0.05 && o.Scale <= 10) {
		return errors.New("the time scale must be 0.05 to 10")
	}
	return nil
}

// Run measures. A trial that fails is listed in the report, and the others go on.
func Run(ctx context.Context, programs testbed.Programs, options Options) (*Report, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	s := session{programs: programs, options: options, report: newReport(options)}
	var entrants []contender
	for _, c := range contenders {
		if !slices.Contains(options.Contenders, c.name) {
			continue
		}
		if _, err := exec.LookPath(c.program); c.program != "" && err != nil {
			s.report.Absent = append(s.report.Absent, c.name)
			continue
		}
		entrants = append(entrants, c)
	}
	for _, p := range parts {
		if slices.Contains(options.Parts, p.name) {
			s.runPart(ctx, p, slices.DeleteFunc(slices.Clone(entrants), func(c contender) bool { return !slices.Contains(p.contenders, c.name) }))
		}
	}
	if ctx.Err() == nil && len(s.report.Rows)+len(s.report.Failures) == 0 {
		return nil, errors.New("none of these contenders is installed and takes part in these parts")
	}
	return s.report, ctx.Err()
}

type session struct {
	programs testbed.Programs
	options  Options

	mutex  sync.Mutex
	report *Report
}

func (s *session) runPart(ctx context.Context, p part, entrants []contender) {
	turns := entrants
	if !p.once {
		turns = slices.Repeat(entrants, s.options.Runs)
	}
	if !p.waits && len(turns) > 0 {
		s.takeTurns(ctx, p, turns)
		return
	}
	var running sync.WaitGroup
	for _, c := range turns {
		running.Go(func() { s.takeTurns(ctx, p, []contender{c}) })
		_ = testbed.Sleep(ctx, 300*time.Millisecond) // so that they do not all need the CPU at once
	}
	running.Wait()
}

func (s *session) takeTurns(ctx context.Context, p part, turns []contender) {
	r, err := newRig(s.programs, p.layout)
	if err != nil {
		s.fail(fmt.Sprintf("%s: %v", p.name, err))
		return
	}
	defer r.bed.Close()
	for _, c := range turns {
		t := &trial{rig: r, contender: c, options: s.options, record: func(row string, value float64) { s.record(p, c, row, value) }}
		err := errors.Join(p.measure(ctx, t), t.finish())
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			s.fail(fmt.Sprintf("%s, %s: %v", p.name, c.name, err))
		}
	}
}

func (s *session) record(p part, c contender, row string, value float64) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.report.add(p.name, row, c.name, value)
	fmt.Fprintf(s.options.Progress, "%-8s %-15s %s: %s\n", p.name, c.name, row, figure(value))
}

func (s *session) fail(why string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.report.Failures = append(s.report.Failures, why)
	fmt.Fprintln(s.options.Progress, "failed:", why)
}
