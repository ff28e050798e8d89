package neighbor

import "time"

// A node whose keyed neighbours all leave takes mostSlowing times as long to prepare its links.
const mostSlowing = 64

// noteTurnover finds what share of the neighbours with which we have keys are no longer heard. That
// tells a node on the move, or among others that are, from one whose links will last.
func (t *Table) noteTurnover() {
	keyed, left := few, 0 // so that one of two is no trend
	for n := range t.All() {
		if n.current != nil {
			if keyed++; !n.within(n.heard, overdueAfter) {
				left++
			}
		}
	}
	t.turnover = float64(left) / float64(keyed)
}

// Defer lengthens a pause between efforts that pay only if a link lasts. A cheat can feign
// turnover, so that adds a minute at most.
func (t *Table) Defer(pause time.Duration) time.Duration {
	return pause + min(time.Duration(float64(pause)*(mostSlowing-1)*t.turnover*t.turnover), time.Minute)
}
