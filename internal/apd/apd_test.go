package apd

import (
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Inputs in the middle of each grade's range, with |Φ| = 100 and H = 16.
var (
	conductFor   = [4]float64{-75, -25, 25, 75}
	forwardedFor = [4]uint64{12, 37, 62, 87}
	beforeFor    = [4]int{2, 4, 6, 9} // of 10 nodes
)

func record(c, e Grade) Record {
	return Record{Conduct: conductFor[c], Lowest: -100, Highest: 100, Offered: 99, Forwarded: forwardedFor[e], Population: 100}
}

// eachCell walks a table as the paper prints it, a word for each row.
func eachCell(table string, check func(row, column, want Grade)) {
	for row, cells := range strings.Fields(table) {
		for column, cell := range cells {
			check(Grade(row), Grade(column), Grade(cell-'a'))
		}
	}
}

// rho1 gives a record whose Table II result is the grade.
func rho1(g Grade) Record { return record(D, g) }

func TestTableII(t *testing.T) {
	eachCell("bbaa cbbb dccc dddd", func(e, c, want Grade) {
		if d := Delay(record(c, e), 0, time.Second); d.Rho1 != want || d.Comparative.Grade != c || d.Expectation.Grade != e {
			t.Errorf("E=%s, C=%s: %+v, want ρ1=%s", e, c, d, want)
		}
	})
}

func TestTableIII(t *testing.T) {
	eachCell("abbc abcc abcd bcdd", func(row, z, want Grade) {
		// For delay, Z's ranges are uniform and Table III gives the result (§3.3).
		d := Delay(rho1(row), time.Duration(125+250*int(z))*time.Millisecond, time.Second)
		if d.Rho1 != row || d.Correctness.Grade != z || d.Rho2 != want || d.Quotient != want || d.Path != nil {
			t.Errorf("ρ1=%s, Z=%s: %+v, want %s", row, z, d, want)
		}
	})
}

func TestTableIV(t *testing.T) {
	// x′ and x″ of 7 HELLOs that, with ρ1 = c, give each ρ2.
	evidence := [4][2]int{{1, 0}, {2, 1}, {4, 2}, {6, 6}}
	eachCell("baaa cbbb dccc dddd", func(row, p, want Grade) {
		d := LinkBreakage(rho1(C), Breakage{Window: 7, Collected: evidence[row][0], InRange: evidence[row][1], Before: beforeFor[p], Nodes: 10, MaxHops: 16})
		if d.Rho2 != row || d.Path.Grade != p || d.Quotient != want {
			t.Errorf("ρ2=%s, P=%s: %+v, want %s", row, p, d, want)
		}
	})
}

func TestTableIBoundaries(t *testing.T) {
	const f = 200.0 / 201
	for name, c := range map[string]struct {
		ranges ranges
		starts [3]float64
	}{
		"E": {uniformRanges, [3]float64{0.25, 0.5, 0.75}},
		"C": {comparativeRanges(100), [3]float64{f / 4, f / 2, 3 * f / 4}},
		"Z": {correctnessRanges, [3]float64{0.5, 0.65, 0.85}},
		"P": {pathRanges(16), [3]float64{19.0 / 64, 17.0 / 32, 49.0 / 64}},
	} {
		for i, start := range c.starts {
			below, at := c.ranges.grade(start-1e-12, 0).Grade, c.ranges.grade(c.ranges[i], 0).Grade
			if below != Grade(i) || at != Grade(i+1) || math.Abs(c.ranges[i]-start) > 1e-15 {
				t.Errorf("%s at %v is %s, and just below it %s", name, start, at, below)
			}
		}
		if low, high := c.ranges.grade(-3, 0), c.ranges.grade(7, 0); low != (Input{0, A}) || high != (Input{1, D}) {
			t.Errorf("%s is not clamped: %v, %v", name, low, high)
		}
	}
}

func TestEquations2To5And10(t *testing.T) {
	r := Record{Conduct: 10, Lowest: -20, Highest: 39, Offered: 79, Forwarded: 60, Population: 100}
	d := LinkBreakage(r, Breakage{Window: 4, Collected: 3, InRange: 2, Before: 2, Nodes: 5, MaxHops: 16})
	for name, c := range map[string][2]float64{
		"eq. 2":  {d.Comparative.Value, 0.5},
		"eq. 3":  {d.Expectation.Value, 0.75},
		"eq. 4":  {d.Correctness.Value, 0.8},
		"eq. 5":  {d.Path.Value, 0.4},
		"eq. 10": {Delay(r, 750*time.Millisecond, 1250*time.Millisecond).Correctness.Value, 0.6},
	} {
		if math.Abs(c[0]-c[1]) > 1e-12 {
			t.Errorf("%s gives %v, want %v", name, c[0], c[1])
		}
	}
}

// As printed, eq. 6 makes the severest grade cost least, raises a negative reputation and never moves 0.
func TestEquation6AsCorrected(t *testing.T) {
	for g, want := range []float64{0.125, 0.375, 0.625, 0.875} {
		if got := Grade(g).Kappa(); got != want {
			t.Errorf("κ(%s) = %v, want %v", Grade(g), got, want)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		conduct, g := rapid.Float64Range(-200, 200).Draw(t, "conduct"), Grade(rapid.IntRange(0, 2).Draw(t, "grade"))
		if milder, severer := Penalty(g.Kappa(), conduct, 4), Penalty((g+1).Kappa(), conduct, 4); milder < 0.5 || severer <= milder {
			t.Fatalf("grade %s costs %v and the next %v", g, milder, severer)
		}
	})
}

func TestWeakEvidenceCostsNothing(t *testing.T) {
	breakage := func(collected, inRange, window int) Decision {
		return LinkBreakage(rho1(D), Breakage{Window: window, Collected: collected, InRange: inRange, Before: 1, Nodes: 3, MaxHops: 16})
	}
	if d := breakage(3, 0, 3); d.Correctness.Value != 0.75 || d.Kappa != 0 {
		t.Errorf("three HELLOs that show it out of range: %+v", d)
	}
	if d := Delay(rho1(D), 499*time.Millisecond, time.Second); d.Kappa != 0 {
		t.Errorf("Z under 0.5: %+v", d)
	}
	if breakage(1, 1, 3).Kappa == 0 || Delay(rho1(A), 500*time.Millisecond, time.Second).Kappa == 0 {
		t.Error("Z of 0.5 or more, with the suspect in range, must cost something")
	}
}

func TestGradeText(t *testing.T) {
	var g Grade
	if text, _ := C.MarshalText(); g.UnmarshalText(text) != nil || g != C || g.UnmarshalText([]byte("e")) == nil {
		t.Errorf("c came back as %s, or e was accepted", g)
	}
}
