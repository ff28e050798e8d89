package node

import (
	"slices"
	"time"

	"racsd/internal/node/docket"
	"racsd/internal/node/env"
	"racsd/internal/view"
)

const (
	// troubleLife is how long a warning holds after the last sign of its cause.
	troubleLife = 150 * time.Second
	maxTroubles = 16
)

type trouble struct {
	view.Event
	last env.Moment
}

// troubles remembers the warnings that still hold, so that each is logged once but shown in the
// status for as long as it lasts.
type troubles struct {
	env  *env.Env
	list []trouble
}

func newTroubles(e *env.Env) *troubles { return &troubles{env: e} }

// sift records the warnings among events, and leaves out those that only repeat one.
func (t *troubles) sift(events []view.Event) []view.Event {
	return slices.DeleteFunc(events, func(e view.Event) bool {
		switch e.Type {
		case view.NetworkMismatch, view.DuplicateKey, view.NotMember, view.SelfConvicted:
			return !t.note(e)
		default:
			return false
		}
	})
}

// note reports whether a warning is new.
func (t *troubles) note(e view.Event) bool {
	t.lapse()
	i := slices.IndexFunc(t.list, func(held trouble) bool {
		return held.Type == e.Type && held.Detail == e.Detail && (held.Node == e.Node || e.Type == view.NetworkMismatch)
	})
	isNew := i < 0
	if isNew {
		if len(t.list) >= maxTroubles && e.Node != t.env.ID {
			return false
		}
		i, t.list = len(t.list), append(t.list, trouble{Event: e})
	}
	t.env.Mark(&t.list[i].last)
	return isNew
}

func (t *troubles) lapse() {
	t.list = slices.DeleteFunc(t.list, func(held trouble) bool {
		return (held.Type == view.NetworkMismatch || held.Type == view.DuplicateKey) && t.env.Age(held.last) > troubleLife
	})
}

func (t *troubles) selfConvicted(c docket.Conviction) {
	t.env.Emit(view.Event{Type: view.SelfConvicted, Node: t.env.ID, Reason: c.Offence.String(), Detail: c.Detail})
}

// current lists the warnings. member says whether we now hold a membership, if one is needed.
func (t *troubles) current(member bool) []view.Event {
	t.lapse()
	events := []view.Event{}
	for _, held := range t.list {
		if held.Type != view.NotMember || !member {
			events = append(events, held.Event)
		}
	}
	return events
}
