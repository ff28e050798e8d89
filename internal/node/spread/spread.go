// Package spread brings every node the documents that all must hold: certificates, link records and
// proofs. A node offers each neighbour what that one may lack, and sends what it asks for. Passing on
// news and catching up are therefore one thing, and a still mesh sends almost nothing.
package spread

import (
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
	"racsd/internal/support/lru"
)

const (
	maxPartners = proto.MaxHeard
	topics      = int(proto.TopicProofs)
	maxPromises = 4096
)

// A partner is a neighbour with which we exchange documents.
type partner struct {
	*neighbor.Neighbor
	slot int
	giving
	asked [topics]taking
}

// A Spreader is one node's side of the exchanges with all its neighbours.
type Spreader struct {
	env      *env.Env
	post     env.Sink
	shelves  [topics]Shelf
	partners []*partner // the next to be served first
	timer    env.Timer

	rested  time.Duration // when the airtime spent so far is paid off
	chatter env.Limiter
	// promises holds when we first asked for an edition, so that only one neighbour sends it.
	promises *lru.Map[proto.Entry, time.Duration]
}

// New returns a Spreader with no shelves.
func New(e *env.Env, post env.Sink) *Spreader {
	s := &Spreader{env: e, post: post, promises: lru.New[proto.Entry, time.Duration](maxPromises)}
	s.timer.Init(&e.Clock, s.serve)
	return s
}

// Shelve gives the Spreader a topic's documents.
func (s *Spreader) Shelve(topic proto.Topic, shelf Shelf) { s.shelves[topic-1] = shelf }

// shelf returns nil for a topic that we do not keep.
func (s *Spreader) shelf(topic proto.Topic) Shelf {
	if topic == 0 || int(topic) > topics {
		return nil
	}
	return s.shelves[topic-1]
}

// Meet starts afresh with a neighbour that is new, or has restarted.
func (s *Spreader) Meet(n *neighbor.Neighbor) {
	s.partners = slices.DeleteFunc(s.partners, func(p *partner) bool { return p.Gone() || p.ID == n.ID })
	if !n.Can(proto.AbleMap) || len(s.partners) == maxPartners {
		return
	}
	p := &partner{Neighbor: n}
	for slices.ContainsFunc(s.partners, func(other *partner) bool { return other.slot == p.slot }) {
		p.slot++
	}
	p.number = uint16(s.env.Random.Uint32())
	s.partners = append(s.partners, p)
	s.timer.Within(0)
}

// Recheck compares all documents with a neighbour now, whatever the pace.
func (s *Spreader) Recheck(id identity.ID) {
	if p := s.partner(id); p != nil {
		for topic := range proto.TopicProofs {
			s.recheckNow(p, topic+1)
		}
	}
}

func (s *Spreader) recheckNow(p *partner, topic proto.Topic) {
	if at := &p.topics[topic-1]; at.recheck != 0 && !at.thorough {
		at.recheck = s.env.Now
		s.timer.Within(0)
	}
}

func (s *Spreader) partner(id identity.ID) *partner {
	if i := slices.IndexFunc(s.partners, func(p *partner) bool { return p.ID == id }); i >= 0 {
		return s.partners[i]
	}
	return nil
}

// Review says that a shelf's pace may have risen for some neighbour.
func (s *Spreader) Review() {
	for topic := range proto.TopicProofs {
		s.News(topic + 1)
	}
}

// News says that a shelf has something to offer.
func (s *Spreader) News(topic proto.Topic) {
	for _, p := range s.partners {
		p.topics[topic-1].done = false
	}
	gather := gatherFrames * s.env.FrameTime()
	s.timer.Within(gather + s.env.Jitter(gather))
}

// Receive takes one of the forms from proto.FormSummary to proto.FormProof.
func (s *Spreader) Receive(m env.Message) {
	p := s.partner(m.Peer)
	if !s.env.Check(p != nil, env.DropUnexpected) {
		return
	}
	switch proto.FormOf[proto.SetupForm](m.Body) {
	case proto.FormSummary:
		if summary, err := proto.DecodeSummary(m.Body); s.env.Decoded(err) && p.Afford(neighbor.ForQuestions, 1) {
			s.compare(p, summary)
		}
	case proto.FormOffer:
		if offer, err := proto.DecodeOffer(m.Body); s.env.Decoded(err) && p.Afford(neighbor.ForQuestions, 1) {
			s.choose(p, offer)
		}
	case proto.FormAnswer:
		if answer, err := proto.DecodeAnswer(m.Body); s.env.Decoded(err) {
			s.answered(p, answer)
		}
	default:
		if documents, err := proto.DecodeDocuments(m.Body); s.env.Decoded(err) {
			s.take(p, documents)
		}
	}
}

func (s *Spreader) send(to identity.ID, body []byte) { s.post.Unicast(to, proto.CodeSetup, body) }
