package spread

import (
	"slices"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
)

// After a false document, nothing of its topic is fetched from that neighbour for leastPause, and for twice as long
// after each that soon follows, up to the time of a recheck.
const leastPause = 10 * time.Second

// taking is what we have asked of a partner on one topic.
type taking struct {
	request
	forged env.Moment
	pause  time.Duration // from then
	// overtaken is when an offer last came before the documents that we had asked for. Those may
	// yet come, and be taken for what we have asked for since.
	overtaken env.Moment
}

// inStep reports whether the documents that come answer our last request.
func (s *Spreader) inStep(t *taking) bool { return s.env.Age(t.overtaken) > s.patience() }

// A request is what our last answer on a topic asked for.
type request struct {
	entries []proto.Entry
	owed    int // documents that have not come
}

// compare tells a partner in which buckets our documents differ from its own.
func (s *Spreader) compare(p *partner, m proto.Summary) {
	answer := proto.Answer{Number: m.Number}
	if shelf := s.shelf(m.Topic); shelf != nil {
		for i, sum := range digest(shelf, m.Salt, len(m.Buckets)) {
			if sum != m.Buckets[i] {
				answer.Wanted.Add(i)
			}
		}
		// It may be the partner that lacks something, and it has no other way to ask.
		if len(answer.Wanted) > 0 && shelf.Pace(p.Neighbor) < Promptly && s.env.Age(p.topics[m.Topic-1].began) > askedRecheck {
			s.recheckNow(p, m.Topic)
		}
	}
	s.send(p.ID, answer.Encode())
}

// choose answers an offer.
func (s *Spreader) choose(p *partner, m proto.Offer) {
	answer := proto.Answer{Number: m.Number}
	if shelf := s.shelf(m.Topic); shelf != nil {
		last := &p.asked[m.Topic-1]
		if last.owed > 0 {
			s.env.Mark(&last.overtaken)
		}
		var next request
		for i, entry := range m.Entries {
			switch s.wish(p, shelf, last, entry) {
			case Fetch:
				answer.Wanted.Add(i)
				next = request{append(next.entries, entry), next.owed + 1}
			case Later:
				answer.Later.Add(i)
			case Decline:
			}
		}
		last.request = next
	}
	s.send(p.ID, answer.Encode())
}

func (s *Spreader) wish(p *partner, shelf Shelf, last *taking, entry proto.Entry) Wish {
	held := shelf.Find(entry.Subject)
	switch {
	case held != nil && held.Entry == entry:
		held.settle(p)
		return Decline
	case s.env.Age(last.forged) < last.pause:
		return Decline
	case last.owed == 0 && s.inStep(last) && slices.Contains(last.entries, entry):
		return Decline // it came, and we did not keep it
	}
	// A promise is not renewed before the others have offered again, so one that offers and withholds gains one wait.
	promised, ok := s.promises.Get(entry)
	if ok && s.env.Since(promised) < s.patience() {
		return Later
	}
	if wish := shelf.Wish(p.ID, entry); wish != Fetch {
		return wish
	}
	if !p.Afford(neighbor.ForDocuments, shelf.Checks()) {
		return Later
	}
	if !ok {
		s.promise(entry)
	}
	return Fetch
}

func (s *Spreader) promise(entry proto.Entry) {
	for old, at := range s.promises.All() {
		if s.env.Since(at) < 3*longestPatience*s.patience() {
			break
		}
		s.promises.Delete(old)
	}
	s.promises.Put(entry, s.env.Now)
}

// take stores as many documents as we asked for.
func (s *Spreader) take(p *partner, m proto.Documents) {
	shelf := s.shelf(m.Topic)
	if !s.env.Check(shelf != nil && len(m.Signed) <= p.asked[m.Topic-1].owed, env.DropUnexpected) {
		return
	}
	asked := &p.asked[m.Topic-1]
	for _, signed := range m.Signed {
		asked.owed--
		if !shelf.Take(p.ID, signed, asked.entries) {
			asked.request = request{}
			if s.inStep(asked) {
				s.shun(asked)
			}
			return
		}
	}
	for _, entry := range asked.entries {
		if held := shelf.Find(entry.Subject); held != nil && held.Entry == entry {
			held.settle(p)
			s.promises.Delete(entry)
		}
	}
}

func (s *Spreader) shun(t *taking) {
	if s.env.Age(t.forged) > 2*recheck {
		t.pause = 0
	}
	s.env.Mark(&t.forged)
	t.pause = min(max(2*t.pause, leastPause), recheck)
}
