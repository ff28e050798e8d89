package linkmap

import (
	"cmp"
	"time"

	"racsd/internal/node/env"
)

// The pause before a comparison doubles from leastMendPause times τ′ to longestMendPause.
const leastMendPause, longestMendPause = 8, 5 * time.Minute

// A mender gets round cheats that keep records from us. Trunks are few, so cheats can sit on all that
// lead somewhere, and an old record does not show that it is old. So once the map has filled, we compare
// it with one other neighbour after another, ever less often.
type mender struct {
	m     *Map
	since env.Moment // the last comparison, or need of none
	pause time.Duration
}

func (d *mender) review() {
	m, e := d.m, d.m.Env
	switch {
	case d.pause == 0 || m.Filling():
		d.pause = leastMendPause * e.Network.AckWait
	case e.Age(d.since) < e.Stretch(d.pause):
		return
	default:
		d.pause = min(2*d.pause, longestMendPause)
		if k := d.choose(); k != nil {
			k.compared++
			m.Spreader.Recheck(k.ID)
		}
	}
	e.Mark(&d.since)
}

// choose takes the lasting links that are no trunks in turn, the cheap ones first.
func (d *mender) choose() (chosen *link) {
	for n := range d.m.Links.Table.All() {
		k := d.m.lister.links[n.ID.Short()]
		if k != nil && k.lasting && !k.trunk && (chosen == nil || cmp.Or(k.compared-chosen.compared, cmp.Compare(k.cost, chosen.cost)) < 0) {
			chosen = k
		}
	}
	return chosen
}
