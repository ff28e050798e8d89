package neighbor

import (
	"time"

	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// twinSightings is how many ever newer statements it takes. After a restart a few of our own last
// ones may still be about.
const twinSightings = 3

// A measure is a way to tell that a statement is newer than another.
type measure int

const (
	byClock measure = iota
	byHelloCount
	measures
)

// Twins notices our own key at work in another process, as when one disk image is put on many nodes.
type Twins struct {
	env       *env.Env
	boot      proto.Boot
	newest    [measures]uint64
	sightings int
	last      env.Moment
}

// Saw takes the stamp of an authentic statement under our key.
func (t *Twins) Saw(boot proto.Boot, stamped uint64) { t.sight(boot, byClock, stamped) }

// mentioned looks in a neighbour's HELLO for a twin that only the neighbour hears.
func (t *Twins) mentioned(m *proto.Hello) {
	for _, near := range m.Near {
		if near.ID == t.env.ID && near.Latest.Number != 0 {
			t.sight(near.Latest.Boot, byHelloCount, uint64(near.Latest.Number))
		}
	}
}

func (t *Twins) sight(boot proto.Boot, by measure, value uint64) {
	if boot == t.env.Boot {
		return
	}
	if boot != t.boot {
		*t = Twins{env: t.env, boot: boot}
	}
	if value <= t.newest[by] || t.env.Age(t.last) < time.Second {
		return
	}
	t.newest[by] = value
	t.env.Mark(&t.last)
	t.sightings++
	if t.sightings >= twinSightings {
		t.env.Emit(view.Event{Type: view.DuplicateKey, Node: t.env.ID, Detail: "another node uses this node's key"})
	}
}
