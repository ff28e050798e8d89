package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A chart's lines are drawn in a square of this side, which the page stretches to fit.
const side = 1000

// A chart is lines over the trial's time. Its labels are placed in percent, so that they keep
// their size at any width of the page.
type chart struct {
	Lines  []series
	Levels []tick
}

type tick struct {
	Percent float64
	Label   string
}

type point struct {
	at, value float64
	detached  bool // no line leads here
}

type series struct {
	Label, Class string
	Filled       bool
	Path         string

	points []point
}

// addLevel holds a value for a stretch of time.
func (s *series) addLevel(from, to, value float64) {
	gap := len(s.points) == 0 || s.points[len(s.points)-1].at != from
	s.points = append(s.points, point{from, value, gap}, point{to, value, false})
}

func newChart(length float64, lines ...series) chart {
	low, high := 0.0, 0.0
	for _, line := range lines {
		for _, p := range line.points {
			low, high = min(low, p.value), max(high, p.value)
		}
	}
	step := roundStep(max(high-low, 0.1) / 3)
	lowest := math.Floor(low / step)
	count := max(math.Ceil(high/step)-lowest, 1)
	c := chart{Lines: lines}
	for i := 0.0; i <= count; i++ {
		c.Levels = append(c.Levels, tick{100 - 100*i/count, strconv.FormatFloat((lowest+i)*step+0, 'g', 6, 64)})
	}
	y := func(value float64) float64 { return side - side*(value/step-lowest)/count }
	for i, line := range lines {
		var path strings.Builder
		for _, stretch := range stretches(line.points) {
			stretch = thin(stretch, length)
			if line.Filled {
				stretch = slices.Concat([]point{{at: stretch[0].at}}, stretch, []point{{at: stretch[len(stretch)-1].at}})
			}
			command := "M"
			for _, p := range stretch {
				fmt.Fprintf(&path, "%s%.1f %.0f", command, side*p.at/length, y(p.value))
				command = "L"
			}
		}
		c.Lines[i].Path = path.String()
	}
	return c
}

func stretches(points []point) (all [][]point) {
	for i, p := range points {
		if i == 0 || p.detached {
			all = append(all, nil)
		}
		all[len(all)-1] = append(all[len(all)-1], p)
	}
	return all
}

// thin keeps the ends and the extremes of each column, so that a long trial makes no larger a
// page and a short dip still shows.
func thin(points []point, length float64) (kept []point) {
	column := func(p point) int { return int(side / 2 * p.at / length) }
	for len(points) > 0 {
		end, lowest, highest := 0, 0, 0
		for ; end < len(points) && column(points[end]) == column(points[0]); end++ {
			if points[end].value < points[lowest].value {
				lowest = end
			}
			if points[end].value > points[highest].value {
				highest = end
			}
		}
		for _, i := range slices.Compact([]int{0, min(lowest, highest), max(lowest, highest), end - 1}) {
			kept = append(kept, points[i])
		}
		points = points[end:]
	}
	return kept
}

// roundStep returns the next of 1, 2, 5, 10 and so on.
func roundStep(least float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= least {
			return factor * power
		}
	}
	return 10 * power
}

func timeTicks(length float64) (ticks []tick) {
	const most = 6
	steps := []float64{1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800}
	step := 3600 * roundStep(max(length/most/3600, 1))
	if i := slices.IndexFunc(steps, func(s float64) bool { return s*most >= length }); i >= 0 {
		step = steps[i]
	}
	for at := 0.0; at < length*0.97; at += step {
		ticks = append(ticks, tick{100 * at / length, clock(at)})
	}
	return ticks
}

// clock gives a time in the trial as on a stopwatch.
func clock(seconds float64) string {
	s := int64(seconds)
	if s < 3600 {
		return fmt.Sprintf("%d:%02d", s/60, s%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", s/3600, s%3600/60, s%60)
}
