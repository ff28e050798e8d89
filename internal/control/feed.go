package control

import (
	"sync"
	"time"

	"racsd/internal/view"
)

// FeedLength is how many events the daemon holds for its readers.
const FeedLength = 512

// Missed is the type of the event that stands in for those that a slow reader lost.
const Missed view.EventType = "missed"

// An Event is one of the core's events, and when it happened by the daemon's wall clock.
type Event struct {
	Time time.Time `json:"time"`
	view.Event
	Count uint64 `json:"count,omitzero"` // of type Missed: how many
}

// A Feed holds the latest events. Readers keep their own places in it, so publishing never waits
// for them and costs the same however many there are. The zero Feed is ready for use.
type Feed struct {
	mu        sync.Mutex
	ring      []Event
	published uint64
	news      chan struct{} // closed by the next Publish
}

// Publish adds events.
func (f *Feed) Publish(now time.Time, events ...view.Event) {
	if len(events) == 0 {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, e := range events {
		if len(f.ring) < FeedLength {
			f.ring = append(f.ring, Event{})
		}
		f.ring[f.published%FeedLength] = Event{Time: now, Event: e}
		f.published++
	}
	if f.news != nil {
		close(f.news)
		f.news = nil
	}
}

// bounds returns the place of the oldest event held, and that of the next to come.
func (f *Feed) bounds() (oldest, next uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.published - uint64(len(f.ring)), f.published
}

// since returns the events from place on, the place after them, and a channel that closes when
// there are more.
func (f *Feed) since(place uint64) ([]Event, uint64, <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	events := []Event{}
	if oldest := f.published - uint64(len(f.ring)); place < oldest {
		gap := Event{Time: f.ring[oldest%FeedLength].Time, Event: view.Event{Type: Missed}, Count: oldest - place}
		events, place = append(events, gap), oldest
	}
	for ; place < f.published; place++ {
		events = append(events, f.ring[place%FeedLength])
	}
	if f.news == nil {
		f.news = make(chan struct{})
	}
	return events, place, f.news
}
