package sweep

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"racsd/internal/lab/sim"
	"racsd/internal/lab/sim/scenario"
)

// The published figures come from these seeds. Nothing may be tuned on them.
const (
	FirstPublishedSeed = 1001
	PublishedSeeds     = 10
)

// A Study is one table of docs/evaluation.md.
type Study struct {
	Name    string
	heads   []string // of the rows' labels
	rows    []row
	columns []column
	// remarks puts in words how the rows differ from those that they are compared with.
	remarks func(Table) string
}

type row struct {
	labels   []string
	scenario scenario.Scenario
	against  int // the row that it is compared with, which may be itself
	maxSeeds int // for one that is too dear to run on all; zero if it is not
}

func (s *Study) add(base scenario.Scenario, against int, labels ...string) {
	s.rows = append(s.rows, row{labels: labels, scenario: base, against: against})
}

// attacked names every strategy, so that a kept run is not taken for one with a later mix.
func attacked(profile string, attackers int, duration time.Duration) scenario.Scenario {
	s, _ := scenario.Profile(profile)
	s.Malicious, s.Duration.Duration = attackers, duration
	if attackers > 0 {
		s.Strategies = sim.Strategies()
	}
	return s
}

// jammers are the attacks that send so much that 40 of a kind fill the channel by themselves.
var jammers = []string{"reply-jammer", "witness-flooder", "proof-stuffer", "path-inventor", "node-inventor", "record-replayer", "test-stager"}

func quietlyAttacked() scenario.Scenario {
	s := attacked(scenario.Field, 40, fieldTime)
	s.Strategies = slices.DeleteFunc(s.Strategies, func(name string) bool { return slices.Contains(jammers, name) })
	return s
}

// How long traffic flows. Runs are short, so that anyone can repeat them.
const (
	fieldTime     = 30 * time.Second
	longTime      = 180 * time.Second
	kindTime      = 20 * time.Second
	congestedTime = 120 * time.Second
	paperTime     = 30 * time.Second
	crowdTime     = 35 * time.Second
	crowdRestart  = 15 * time.Second
)

var inTime = []column{within150msColumn, within1sColumn, anyTimeColumn}

func schemesStudy() Study {
	study := Study{Name: "field", heads: []string{"Scheme", "Attackers"}, remarks: whereOthersWin}
	study.columns = slices.Concat(inTime, []column{airtimeColumn, jammingColumn, listedColumn, honestListedColumn})
	mixes := []string{"0", "40 quiet", "40"}
	for i, s := range []scenario.Scenario{attacked(scenario.Field, 0, fieldTime), quietlyAttacked(), attacked(scenario.Field, 40, fieldTime)} {
		racs := len(study.rows)
		for _, s.Scheme = range sim.Schemes() {
			study.add(s, racs, labels[s.Scheme], mixes[i])
		}
		if s.Scheme, s.Radio.Signals = sim.RACS, false; i < 2 {
			study.add(s, racs, "racs, without signals", mixes[i])
		}
	}
	return study
}

func attacksStudy() Study {
	study := Study{Name: "attacks", heads: []string{"All 40 attackers are"}}
	study.columns = slices.Concat(inTime, []column{jammingColumn, listedColumn, honestListedColumn})
	for i, strategy := range sim.Strategies() {
		s := attacked(scenario.Field, 40, kindTime)
		s.Strategies = []string{strategy}
		study.add(s, i, "`"+strategy+"`")
	}
	return study
}

// longStudy runs for long enough that walkers leave their first links, and that relay tests catch up.
func longStudy() Study {
	study := Study{Name: "long", heads: []string{"Scheme", "Attackers"}, remarks: whereOthersWin}
	study.columns = slices.Concat(inTime, []column{airtimeColumn, listedColumn, honestListedColumn})
	for _, c := range []struct {
		label      string
		attackers  int
		strategies []string
	}{{"0", 0, nil}, {"40 `dropper`", 40, []string{"dropper"}}, {"40 `corrupter`", 40, []string{"corrupter"}}, {"40 quiet", 40, quietlyAttacked().Strategies}} {
		s, racs := attacked(scenario.Field, c.attackers, longTime), len(study.rows)
		s.Strategies = c.strategies
		study.add(s, racs, "racs", c.label)
		if c.label == "40 `corrupter`" {
			continue
		}
		s.Without = []string{"map"}
		study.add(s, racs, "racs without `map`", c.label)
		s.Without, s.Scheme = nil, sim.Castor
		study.add(s, racs, labels[sim.Castor], c.label)
	}
	for i := range study.rows {
		study.rows[i].maxSeeds = 5
	}
	return study
}

func ablationStudy() Study {
	study := Study{Name: "ablation", heads: []string{"Switched off"}, remarks: whatChanges}
	study.columns = slices.Concat(inTime, []column{airtimeColumn, listedColumn, damageColumn, honestListedColumn})
	s := quietlyAttacked()
	study.add(s, 0, "nothing")
	for _, mechanism := range scenario.Mechanisms() {
		s.Without = []string{mechanism}
		study.add(s, 0, "`"+mechanism+"`")
	}
	return study
}

func congestedStudy() Study {
	study := Study{Name: "congested", heads: []string{"Scheme"}, remarks: whatChanges}
	study.columns = []column{relayingColumn, selfishColumn, advantageColumn, honestListedColumn}
	s := attacked(scenario.Congested, 0, congestedTime)
	study.add(s, 0, "racs")
	for _, mechanism := range []string{"reputation", "apd"} {
		s.Without = []string{mechanism}
		study.add(s, 0, "racs without `"+mechanism+"`")
	}
	s.Without, s.Scheme = nil, sim.Static
	study.add(s, len(study.rows), labels[sim.Static])
	return study
}

func crowdsStudy() Study {
	study := Study{Name: "crowds", heads: []string{"Scene", "Load, %", "Broadcast, Mbit/s"}}
	study.columns = []column{beforeRestartColumn, afterRestartColumn, airtimeColumn, honestListedColumn}
	for i, c := range []struct {
		scene               string
		load, broadcastRate float64
		maxSeeds            int
	}{{"gateway-200", 1, 6, 0}, {"gateway-200", 0.5, 6, 3}, {"gateway-300", 1, 6, 3}, {"gateway-300", 1, 1, 3}, {"gateway-1000", 1, 6, 1}} {
		s, _ := scenario.Scene(c.scene)
		s.Duration.Duration, s.RestartAt.Duration, s.Radio.BroadcastRate = crowdTime, crowdRestart, c.broadcastRate
		s.Gateway.Up, s.Gateway.Down = c.load*s.Gateway.Up, c.load*s.Gateway.Down
		study.add(s, i, "`"+c.scene+"`", fmt.Sprint(100*c.load), fmt.Sprint(c.broadcastRate))
		study.rows[i].maxSeeds = c.maxSeeds
	}
	return study
}

func paperStudy() Study {
	study := Study{Name: "paper", heads: []string{"Scheme"}}
	study.columns = slices.Concat(inTime, []column{airtimeColumn, listedColumn, honestListedColumn})
	s := attacked(scenario.Paper, 100, paperTime)
	s.Positions = false
	for _, s.Scheme = range sim.Rivals() {
		study.add(s, 0, labels[s.Scheme])
	}
	s.Scheme, s.Positions = sim.RACS, true
	study.add(s, len(study.rows), "racs, with positions")
	for i := range study.rows {
		study.rows[i].maxSeeds = 3
	}
	study.remarks = func(t Table) string {
		return whereOthersWin(t) + "\n" + tableVI(t.runs[0], t.runsOf(sim.Confidant), t.runsOf(sim.ARCS))
	}
	return study
}

// vehiclesStudy repeats the run by which the first release was measured, with the attacks that it knew.
func vehiclesStudy() Study {
	study := Study{Name: "vehicles", heads: []string{"Scheme"}}
	study.columns = slices.Concat(inTime, []column{airtimeColumn, listedColumn, honestListedColumn})
	s := attacked(scenario.Paper, 100, longTime)
	first := s.Strategies[:slices.Index(s.Strategies, "key-changer")+1]
	s.Positions, s.Strategies = false, slices.DeleteFunc(first, func(name string) bool { return name == "throttler" })
	study.add(s, 0, "racs")
	study.rows[0].maxSeeds = 6
	return study
}

func studies() []Study {
	return []Study{schemesStudy(), longStudy(), attacksStudy(), ablationStudy(), congestedStudy(), crowdsStudy(), paperStudy(), vehiclesStudy()}
}

// StudyNames lists the studies.
func StudyNames() (names []string) {
	for _, s := range studies() {
		names = append(names, s.Name)
	}
	return names
}

// An Evaluation names every run of some studies.
type Evaluation struct {
	Studies   []Study
	FirstSeed uint64
	Seeds     int
}

// NewEvaluation picks studies by name, or all of them by "all".
func NewEvaluation(names []string, firstSeed uint64, seeds int) (Evaluation, error) {
	e := Evaluation{FirstSeed: firstSeed, Seeds: seeds}
	for _, name := range names {
		if name != "all" && !slices.Contains(StudyNames(), name) {
			return e, fmt.Errorf("there is no study %.40q; use all, or some of %s", name, strings.Join(StudyNames(), ", "))
		}
	}
	e.Studies = slices.DeleteFunc(studies(), func(s Study) bool {
		return !slices.Contains(names, s.Name) && !slices.Contains(names, "all")
	})
	if len(e.Studies) == 0 || seeds < 1 || seeds > maxSeeds {
		return e, fmt.Errorf("name at least one study, and 1 to %d seeds", maxSeeds)
	}
	return e, nil
}

const maxSeeds = 1000

func (e Evaluation) scenariosOf(r row) (list []scenario.Scenario) {
	for i := 0; i < e.Seeds && (r.maxSeeds == 0 || i < r.maxSeeds); i++ {
		r.scenario.Seed = e.FirstSeed + uint64(i)
		list = append(list, r.scenario)
	}
	return list
}

// Scenarios lists the runs by study, then row, then seed.
func (e Evaluation) Scenarios() (list []scenario.Scenario) {
	for _, study := range e.Studies {
		for _, r := range study.rows {
			list = append(list, e.scenariosOf(r)...)
		}
	}
	return list
}

// Tables takes the results of Scenarios, in their order.
func (e Evaluation) Tables(results []sim.Result) (tables []Table) {
	for _, study := range e.Studies {
		t := Table{Study: study}
		for _, r := range study.rows {
			count := len(e.scenariosOf(r))
			t.runs, results = append(t.runs, results[:count]), results[count:]
		}
		tables = append(tables, t)
	}
	return tables
}
