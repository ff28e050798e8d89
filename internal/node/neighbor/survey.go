package neighbor

import (
	"time"

	"racsd/internal/node/env"
	"racsd/internal/proto"
	"racsd/internal/view"
)

const (
	// A new link is surveyed firstSurveys times, or up to twice as often if the results disagree. Those
	// come while everything else starts too, so more follow, ever further apart up to resurveyGap, but only
	// while this node carries traffic, so that a still mesh stays quiet.
	firstSurveys = 3
	resurveyGap  = time.Minute
	// A broken link is tried again after retryGap, doubled for each earlier failure.
	retryGap, maxRetryDoublings = time.Second, 6

	// A link that costs more than poorCost is not worth the airtime, unless it is in use.
	poorCost = 3

	loneEchoes = 2
	// A train should take trainTime frame times. One that takes under a quarter of that is too short to time.
	trainTime, mostTrain = 8, 64
	surveyWait           = 1500 * time.Millisecond
	// Among a few nodes, the surveys of each take one part in surveyShare of the channel.
	surveyShare = 45
	surveyGap   = 100 * time.Millisecond
	// A crowd that starts together would drown its first HELLOs in surveys. So it gives the radio's driver
	// driverWait to make them needless.
	driverWait = 2100 * time.Millisecond

	// surveyEcho marks the number of a survey's echo.
	surveyEcho = 1 << 31
)

// A surveyor measures links, one at a time, in use or not. Lone echoes show a link's delay. An echo
// behind a train of full frames comes back later by the time that the train took. The neighbour
// only has to echo, so this works with the first release too.
type surveyor struct {
	*Layer
	timer env.Timer
	// rested is when load allows the next survey. A link's first does not wait for that: it may be
	// the way round the load.
	rested time.Duration

	neighbor *Neighbor // nil between surveys
	link     *link
	echoes   int    // answered in this survey
	number   uint32 // of the echo that is out
	sent     time.Duration
	train    int // frames before it
	bytes    int
	spent    time.Duration // on trains in this survey
}

func newSurveyor(l *Layer) *surveyor {
	s := &surveyor{Layer: l}
	s.timer.Init(&l.env.Clock, s.next)
	return s
}

// wake makes the surveyor look for work, unless it is busy or resting.
func (s *surveyor) wake() {
	if !s.timer.Running() {
		s.timer.Set(surveyGap + s.env.Jitter(surveyGap*time.Duration(s.Table.Len())))
	}
}

func (s *surveyor) next() {
	if s.neighbor != nil {
		s.spent += trainTime * s.env.FrameTime() // an echo was lost, most likely after many tries
		s.finish()
		return
	}
	if wait := driverWait - s.env.Age(s.Beacon.began); wait > 0 && s.Table.Len() > few {
		s.timer.Set(wait + s.env.Jitter(surveyGap*time.Duration(s.Table.Len())))
		return
	}
	for n := range s.Table.All() {
		for _, l := range n.links {
			switch {
			case !s.due(n, l):
			case l.surveys > 0 && s.env.Now < s.rested:
				s.timer.Within(min(s.rested-s.env.Now, time.Second))
			case s.link == nil || l.surveys < s.link.surveys:
				s.neighbor, s.link = n, l
			}
		}
	}
	if s.neighbor != nil {
		s.link.surveys++
		s.env.Mark(&s.link.surveyed)
		s.echoes, s.spent = 0, 0
		s.send(0)
	}
}

func (s *surveyor) due(n *Neighbor, l *link) bool {
	if n.current == nil || !n.TwoWay() || !n.Usable() || !n.within(l.seen, overdueAfter) {
		return false
	}
	since := s.env.Age(l.surveyed)
	switch failed := s.env.Age(l.failed); {
	case failed != env.Never:
		return l != n.link && min(since, failed) > retryGap<<min(l.failures-1, maxRetryDoublings)
	case !l.proven && l != n.link:
		return since > retryGap<<min(l.surveys, maxRetryDoublings)
	case !s.needsRate(l) || (n.poor(l) && !n.Carrying()):
		return false
	}
	return l.surveys < firstSurveys || (l.surveys < 2*firstSurveys && (l.speed.measured == 0 || l.speed.unsure())) ||
		(since > min(retryGap<<min(l.surveys, maxRetryDoublings), resurveyGap) && s.env.Age(s.carried) < resurveyGap/2)
}

// Surveyed reports whether the link in use has been measured, or is not going to be.
func (n *Neighbor) Surveyed() bool { return n.link.surveys > 0 || !n.layer.surveyor.due(n, n.link) }

// poor gives a link that is merely slow further surveys, as the first may have met other traffic.
func (n *Neighbor) poor(l *link) bool {
	delivery := n.delivery(l)
	return poorCost*delivery*delivery < 1 || (l.surveys > 1 && n.linkCost(l) > poorCost && (delivery < 0.9 || l.surveys > firstSurveys))
}

// needsRate gives a driver that knows other stations a few HELLOs' time to speak for a new one.
func (s *surveyor) needsRate(l *link) bool {
	via := s.Radio.find(l.port.Link)
	_, from := l.speed.rate(s.env, 0)
	return via != nil && via.Cost == 0 && from != view.RateFromDriver && (s.env.Age(via.rated) > driverRateLife || l.hellos.heard > grownHellos)
}

// send puts an echo on the link, behind a train of so many frames.
func (s *surveyor) send(train int) {
	session := s.neighbor.current
	if session == nil || !s.Radio.hasRoom(s.link.port.Link, train+1) {
		s.finish()
		return
	}
	s.train, s.bytes = train, 0
	ballast := make([]byte, session.Room(proto.CodeSetup))
	ballast[0] = byte(proto.FormBallast)
	for range train {
		frame := session.Datagram(make([]byte, 0, proto.MaxFrame), proto.CodeSetup, ballast)
		s.bytes += len(frame)
		s.Radio.push(s.link.port, frame)
	}
	s.number, s.sent = s.env.Random.Uint32()|surveyEcho, s.env.Now
	s.Radio.push(s.link.port, session.echo(s.number, proto.Unicast, echoSize))
	s.timer.Set(surveyWait + s.link.speed.delay)
}

// answered takes the reply to a survey's echo.
func (s *surveyor) answered(n *Neighbor, number uint32) {
	if n != s.neighbor || number != s.number {
		return
	}
	l, trip, wanted := s.link, s.env.Since(s.sent), s.trainTime()
	l.answered()
	if s.echoes == 0 && trip > 4*l.speed.delay+trainTime*s.env.FrameTime() && s.env.Load() < 0.1 {
		l.speed.delay = 0 // the way itself has grown longer
	}
	s.echoes++
	if s.train == 0 {
		l.speed.noteDelay(trip)
	}
	// Other traffic may have lengthened the lone echoes too.
	took := max(trip-l.speed.delay, min(trip, s.env.FrameTime())/2, wanted/32)
	s.spent += min(took, trip)
	switch {
	case s.echoes < loneEchoes && l.speed.delay > s.env.FrameTime()/2:
		s.send(0)
	case !s.needsRate(l):
		s.finish()
	case s.train == 0:
		s.send(min(max(int(wanted/l.speed.airtime(s.env, proto.MaxFrame)), 1), mostTrain))
	case took < wanted/4 && s.train < mostTrain:
		s.send(min(4*s.train, mostTrain))
	default:
		l.speed.observe(s.env, 8*float64(s.bytes)/took.Seconds(), true)
		s.finish()
	}
}

// trainTime is how long a train should take. In a crowd a long one is sure to meet other traffic,
// whereas one of several short ones gets by.
func (s *surveyor) trainTime() time.Duration {
	crowding := s.Table.Crowding()
	return time.Duration(float64(s.env.FrameTime()) * max(trainTime/(crowding*crowding), 0.5))
}

func (s *surveyor) finish() {
	if !s.neighbor.gone {
		s.neighbor.chooseLink()
	}
	rest := surveyGap + s.Table.Defer(s.Table.Divide(s.spent*surveyShare))
	s.rested = s.env.Now + s.env.Stretch(rest)
	if s.link.surveys == 1 {
		rest = min(rest, s.env.Stretch(rest)/4)
	}
	s.neighbor, s.link = nil, nil
	s.timer.Set(rest/2 + s.env.Jitter(rest))
}
