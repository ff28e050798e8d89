package spread

import (
	"slices"
	"time"

	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	// gatherFrames is how many frames' time news waits for more.
	gatherFrames = 5
	// Everything is checked again after about recheck, in case a neighbour lacks something after all.
	// A partner whose summary differs can bring that forward to askedRecheck.
	recheck, askedRecheck = 5 * time.Minute, 30 * time.Second
	// Up to fewItems are offered outright; more are summed up first, perBucket in each bucket.
	fewItems, perBucket = 8, 4
	// A question that is not answered is repeated after ever longer, up to longestPatience times the first.
	longestPatience = 4

	// We take at most one part in airShare of the time on a quiet channel with few neighbours, and airBurst frames' time at once.
	airShare, airBurst = 24, 8
	// dearest caps what a link is charged, or one slow neighbour would hold up all the others.
	dearest = 4
	// frameCost is what any frame costs in bytes, with its preamble and acknowledgements.
	frameCost = 300
	// answerBytes bounds the documents sent for one answer, unless there is only one.
	answerBytes = 16 << 10
	// batchBytes keeps a message of documents within a frame, so that a loss costs little.
	batchBytes = 1450
	// Short offers are mostly overhead. They go one in chatterFrames frames' time, which may be
	// saved up for chatterMemory.
	chatterFrames, chatterMemory = 250, 24 * time.Second
)

// urgentRate is how often one partner is asked about urgent items while the budget is spent. That is
// not charged to the budget, or a partner that wanted them again and again would starve all the others.
var urgentRate = env.Rate{Every: 2 * time.Second, Burst: 8}

// giving is what we have asked a partner, and have yet to offer it.
type giving struct {
	topics [topics]progress
	number uint16
	open   *question
	last   proto.Topic   // of the last question
	eager  bool          // about the topic of that question
	misses int           // questions in a row that got no answer, or only "later"
	next   time.Duration // nothing is asked before
	urgent env.Limiter
}

// progress is how far a partner is served on one topic.
type progress struct {
	done     bool          // it has settled every item
	summed   bool          // what it holds has been found out since the last recheck began
	thorough bool          // a recheck is under way
	blank    bool          // it wanted most of the last offer, as after a restart
	began    env.Moment    // the last
	recheck  time.Duration // when the next begins
}

// A question is a summary or an offer that awaits its answer.
type question struct {
	topic   proto.Topic
	buckets int           // of a summary
	entries []proto.Entry // of an offer, or all that a summary covered
	free    bool          // it and its documents are outside the budget
}

// patience is how long an answer, or a document that was asked for, may take.
func (s *Spreader) patience() time.Duration { return 4 * s.env.Network.AckWait }

// serve puts a question to each partner that is due one, as far as the budget goes.
func (s *Spreader) serve() {
	s.partners = slices.DeleteFunc(s.partners, (*partner).Gone)
	for _, p := range slices.Clone(s.partners) {
		if wait := s.ask(p); wait > 0 {
			s.timer.Within(wait)
			continue
		}
		s.partners = append(slices.DeleteFunc(s.partners, func(other *partner) bool { return other == p }), p)
		s.timer.Within(p.next - s.env.Now)
	}
}

// ask puts the next question to a partner, or returns how long it will be until there may be one.
func (s *Spreader) ask(p *partner) time.Duration {
	if wait := p.next - s.env.Now; wait > 0 {
		return wait
	}
	if !p.HeardWithin(2 * p.HelloInterval) {
		return p.HelloInterval / 2
	}
	wait := recheck
	for _, topic := range p.order() {
		at, shelf := &p.topics[topic-1], s.shelf(topic)
		if shelf == nil {
			continue
		}
		pace := shelf.Pace(p.Neighbor)
		if pace == Never {
			continue
		}
		if at.recheck == 0 || s.env.Now >= at.recheck {
			*at = progress{thorough: at.recheck != 0, recheck: s.env.Now + recheck/8 + s.env.Jitter(2*recheck)}
			if at.thorough {
				s.env.Mark(&at.began)
			}
			for it := range shelf.Items() {
				it.unsettle(p)
			}
		}
		all := pace >= Promptly || at.thorough
		p.eager = pace == Eagerly || (pace == Promptly && at.blank)
		at.summed = at.summed && all // it will have heard from others what we do not offer
		if !at.done && (all || pace == Urgently) {
			if q, pause := s.compose(p, topic, all); q != nil {
				s.put(p, q)
				return 0
			} else if pause > 0 {
				return pause
			}
		}
		wait = min(wait, at.recheck-s.env.Now)
	}
	return wait
}

// order puts certificates first. The other topics take turns, or records that keep changing would
// hold every proof back.
func (g *giving) order() [topics]proto.Topic {
	if g.last == proto.TopicRecords {
		return [...]proto.Topic{proto.TopicCertificates, proto.TopicProofs, proto.TopicRecords}
	}
	return [...]proto.Topic{proto.TopicCertificates, proto.TopicRecords, proto.TopicProofs}
}

// compose returns the question to put on a topic. If the budget does not allow it yet, it returns the wait.
func (s *Spreader) compose(p *partner, topic proto.Topic, all bool) (*question, time.Duration) {
	at, q, urgent := &p.topics[topic-1], &question{topic: topic}, false
	debt := s.rested - s.env.Now - airBurst*airShare*s.env.FrameTime()
	for it := range s.shelf(topic).Items() {
		if !all && !it.Urgent {
			break
		}
		if it.settledWith(p) {
			continue
		}
		if urgent = urgent || it.Urgent; debt > 0 && !urgent {
			return nil, debt
		}
		if q.entries = append(q.entries, it.Entry); (at.summed || !all) && len(q.entries) == proto.MaxOffer {
			break
		}
	}
	if len(q.entries) == 0 {
		at.done, at.summed, at.thorough = true, true, false
		return nil, 0
	}
	if q.free = debt > 0; q.free && !s.env.Allow(&p.urgent, urgentRate) {
		return nil, min(debt, urgentRate.Every)
	}
	chatter := env.Rate{Every: p.Divide(chatterFrames * s.env.FrameTime())}
	chatter.Burst = max(1, int(chatterMemory/chatter.Every))
	if !urgent && !p.eager && len(q.entries) < proto.MaxOffer/2 && !s.env.Spare(&s.chatter, chatter) {
		return nil, chatter.Every / 2
	}
	if at.summed = at.summed || !all || len(q.entries) <= fewItems; !at.summed {
		q.buckets = min(len(q.entries)/perBucket, proto.MaxBuckets)
	}
	return q, 0
}

func (s *Spreader) put(p *partner, q *question) {
	p.number++
	p.open, p.last = q, q.topic
	s.backOff(p)
	if q.buckets == 0 {
		s.spend(p, q, proto.Offer{Number: p.number, Topic: q.topic, Entries: q.entries}.Encode())
		return
	}
	m := proto.Summary{Number: p.number, Topic: q.topic}
	_, _ = s.env.Entropy.Read(m.Salt[:]) // never fails
	m.Buckets = digest(s.shelf(q.topic), m.Salt, q.buckets)
	s.spend(p, q, m.Encode())
}

func (s *Spreader) backOff(p *partner) {
	p.misses = min(p.misses+1, longestPatience)
	p.next = s.env.Now + s.patience()*time.Duration(p.misses)
}

// spend sends a message and charges its airtime, the more the fuller the channel is.
func (s *Spreader) spend(p *partner, q *question, body []byte) {
	frames := min(p.Cost(), dearest) * float64(len(body)+frameCost) / proto.MaxFrame
	rest := time.Duration(frames * float64(airShare*s.env.FrameTime()))
	if p.eager {
		rest = time.Duration(float64(rest) * (1 + 2*s.env.Load()))
	} else {
		rest = s.env.Stretch(p.Divide(rest))
	}
	if !q.free {
		s.rested = max(s.rested, s.env.Now) + min(rest, s.patience()*longestPatience)
	}
	s.send(p.ID, body)
}

// answered settles what a partner does not want, and sends what it does. What was sent stays
// unsettled: the next offer names it again, and so finds out whether it arrived.
func (s *Spreader) answered(p *partner, m proto.Answer) {
	q := p.open
	if !s.env.Check(q != nil && m.Number == p.number, env.DropReplay) {
		return
	}
	p.open = nil
	shelf, deferred := s.shelf(q.topic), 0
	var wanted []*Item
	for i, entry := range q.entries {
		it := shelf.Find(entry.Subject)
		switch {
		case it == nil:
		case q.buckets == 0 && m.Wanted.Has(i):
			wanted = append(wanted, it)
		case q.buckets == 0 && m.Later.Has(i):
			deferred++
		case it.Entry == entry && (q.buckets == 0 || !m.Wanted.Has(bucketOf(it, q.buckets))):
			it.settle(p)
		}
	}
	at := &p.topics[q.topic-1]
	at.summed = true
	// The offer after a delivery names the same again, and is declined.
	at.blank = len(wanted) > proto.MaxOffer*3/4 || (at.blank && len(q.entries) == proto.MaxOffer)
	s.deliver(p, q, wanted)
	if deferred <= len(q.entries)/2 || len(wanted) > fewItems {
		p.misses, p.next = 0, s.env.Now
		if len(q.entries) < proto.MaxOffer/2 && q.buckets == 0 && p.eager {
			p.next += p.Divide(s.env.Network.AckWait / 4) // for a longer offer to gather
		}
	}
	s.timer.Within(gatherFrames * s.env.FrameTime())
}

func (s *Spreader) deliver(p *partner, q *question, items []*Item) {
	topic := q.topic
	batch, size, total := proto.Documents{Topic: topic}, 0, 0
	flush := func() {
		if len(batch.Signed) > 0 {
			s.spend(p, q, batch.Encode())
		}
		batch.Signed, size = nil, 0
	}
	for _, it := range items {
		signed := s.shelf(topic).Signed(it)
		if total > 0 && total+len(signed) > answerBytes {
			break
		}
		if size+len(signed) > batchBytes || topic == proto.TopicProofs {
			flush()
		}
		batch.Signed, size, total = append(batch.Signed, signed), size+2+len(signed), total+len(signed)
	}
	flush()
}
