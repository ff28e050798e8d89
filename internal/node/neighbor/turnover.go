package neighbor

import "time"

// noteTurnover finds what share of the neighbours with which we have keys are no longer heard. That
// tells a node on the move, or among others that are, from one whose links will last. A neighbour whose
// HELLOs are often lost has probably not left, and counts for less.
func (t *Table) noteTurnover() {
	keyed, left := float64(few), 0.0 // so that one of two is no trend
	for n := range t.All() {
		if n.current != nil {
			if keyed++; !n.within(n.heard, overdueAfter) {
				left += n.link.hellos.unbroken()
			}
		}
	}
	t.turnover = left / keyed
}

// Defer lengthens a pause between efforts that pay only if a link lasts, by the square of the number of
// neighbours that seem to have left. A cheat can feign turnover, so that adds a minute at most.
func (t *Table) Defer(pause time.Duration) time.Duration {
	left := t.turnover * float64(max(t.Len(), 2*few))
	return pause + min(time.Duration(float64(pause)*left*left), time.Minute)
}
