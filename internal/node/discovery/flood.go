package discovery

import (
	"slices"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	// The target answers over this many neighbours, and after that only for a better or novel copy.
	alternatives = 2
	maxAnswers   = 8
)

// Differences between copies that are worth acting on, in hops.
const (
	keepMargin   = 0.25 // in score, to replace the copy that is waiting
	answerMargin = 0.5  // in score, to earn another answer
	passMargin   = 2    // in penalty, to earn another broadcast
)

// A flood is one request as this node has seen it.
type flood struct {
	heard    env.Moment
	admitted bool // its origin has been found to be within its share
	done     bool // no further copy is of use
	sent     bool // ours has left, or been left out
	// senders are the others whose signed copies count towards making ours needless.
	senders []identity.Key
	sample  uint32 // its number among those by which rushers are known

	code proto.Code
	proto.Request
	signed []byte
	origin identity.ID
	known  bool // its origin was no stranger
	heavy  bool // its origin floods a great deal

	best   *sighting   // the copy to pass on, while the timer runs
	passed []*sighting // copies passed on or, at the target, answered
	timer  env.Timer
}

// A sighting is one copy of a flood.
type sighting struct {
	proto.Flood
	from    env.Port
	payer   env.Claimant // the neighbour at that port, or all strangers
	sender  identity.Key
	sure    bool    // the link that it came over is known to work both ways
	checked bool    // its signatures
	link    float64 // the cost of the link that it came over
	penalty float64 // what the request's avoid list adds
	nearby  bool    // some of the penalty is for the last link or its ends
	score   float64
}

func (s *sighting) passes(key identity.Key) bool {
	return slices.ContainsFunc(s.Steps, func(step proto.Step) bool { return step.Key == key })
}

// claim names whoever a copy should be charged to: where it came from, and then its way backwards.
func (fl *flood) claim(s *sighting) []env.Claimant {
	return env.Via([]env.Claimant{s.payer}, s.Passed(fl.Signer))
}

// avoided is what the request adds for going from one node into the next.
func (fl *flood) avoided(from, to identity.ID) (penalty float64) {
	a, b := from.Short(), to.Short()
	for _, avoid := range fl.Avoid {
		if (avoid.To == b && (avoid.From == 0 || avoid.From == a)) || (avoid.To == a && avoid.From == b) {
			penalty += avoid.Cost.Hops()
		}
	}
	return penalty
}

// persistent reports whether the flood is a last resort that is worth passing on several times.
func (fl *flood) persistent() bool { return fl.Effort == proto.FloodReply && !fl.heavy }

// worthKeeping reports whether a copy is the best so far. Once a flood is passed on, another
// broadcast needs a copy that the origin would much prefer or, in the last resort, a novel one.
func (fl *flood) worthKeeping(s *sighting) bool {
	if fl.best != nil && s.score > fl.best.score-keepMargin {
		return false
	}
	n := len(fl.passed)
	return n == 0 || s.penalty <= fl.passed[n-1].penalty-passMargin || (fl.persistent() && fl.novel(s))
}

// keep makes a copy the one to pass on. If the origin would prefer it to those counted so far, they
// no longer make ours needless.
func (fl *flood) keep(s *sighting) {
	if (fl.best != nil && s.penalty < fl.best.penalty) || (fl.best == nil && len(fl.passed) > 0) {
		fl.senders, fl.sent = append(fl.senders[:0], s.sender), false
	}
	fl.best = s
}

// settle records that a copy has been passed on or answered.
func (fl *flood) settle(s *sighting) { fl.best, fl.passed = nil, append(fl.passed, s) }

// worthAnswering lets the target answer over several neighbours, and again when a better copy comes.
func (fl *flood) worthAnswering(s *sighting) bool {
	if fl.Effort == proto.FloodReply && len(fl.passed) < maxAnswers && fl.novel(s) {
		return true
	}
	better := true
	for _, answered := range fl.passed {
		if answered.sender == s.sender && s.penalty >= answered.penalty {
			return false
		}
		better = better && s.score < answered.score-answerMargin
	}
	return len(fl.passed) < alternatives || (better && len(fl.passed) < maxAnswers)
}

// novel reports whether a copy may have got round a cheat that spoiled all the copies passed on so
// far: it left the origin by another node, or it misses one that they all share.
func (fl *flood) novel(s *sighting) bool {
	if len(s.Steps) == 0 || len(fl.passed) == 0 {
		return len(fl.passed) == 0
	}
	if !slices.ContainsFunc(fl.passed, func(p *sighting) bool { return len(p.Steps) == 0 || p.Steps[0].Key == s.Steps[0].Key }) {
		return true
	}
	return slices.ContainsFunc(fl.passed[0].Steps, func(step proto.Step) bool {
		return !s.passes(step.Key) && !slices.ContainsFunc(fl.passed, func(p *sighting) bool { return !p.passes(step.Key) })
	})
}
