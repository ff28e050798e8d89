package neighbor

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/hop"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// retryGaps are the waits after each sending of a handshake's first message.
var retryGaps = [...]time.Duration{
	60 * time.Millisecond, 80 * time.Millisecond, 100 * time.Millisecond,
	160 * time.Millisecond, 200 * time.Millisecond, 900 * time.Millisecond,
}

const (
	handshakeLife = 1500 * time.Millisecond // the sum of retryGaps, and so the longest round trip of a link
	// firstKeys links get keys at once. Others need provingHellos, and the time of keyingFrames for each that has them.
	firstKeys, provingHellos, keyingFrames = 4, 3, 10
	cookieLife                             = time.Minute
)

var (
	startRate  = env.Rate{Every: time.Second, Burst: 3}
	aheadRate  = env.Rate{Every: time.Second, Burst: firstKeys}
	cookieRate = env.Rate{Every: 4 * time.Millisecond, Burst: 64}
)

// A handshake is the state of key agreement with one neighbour.
type handshake struct {
	pending identity.Handshake
	message proto.Handshake
	index   uint16
	tries   int
	began   time.Duration
	timer   env.Timer
	replied env.Moment // anything that claimed to be an answer last came

	newest           proto.Greeting // of the first messages from its present boot
	question, answer []byte         // the last first message that we answered, in case it comes again

	starts env.Limiter
}

// A handshaker agrees link keys with neighbours.
type handshaker struct {
	*Layer
	sessions  map[uint16]*session // a nil entry is a number kept for a pending handshake
	cookieKey identity.TagKey
	greetings uint32
	prepared  env.Moment

	ahead   env.Limiter
	cookies *env.Share
}

func newHandshaker(l *Layer) *handshaker {
	return &handshaker{Layer: l, sessions: make(map[uint16]*session), cookieKey: l.env.NewTagKey(), cookies: env.NewShare(l.env, cookieRate)}
}

func (h *handshaker) context() []byte { return append([]byte("racs link"), h.env.NetworkID[:]...) }

func (h *handshaker) greeting() proto.Greeting {
	for {
		index := uint16(h.env.Random.Uint32())
		if _, taken := h.sessions[index]; !taken {
			h.greetings++
			return proto.Greeting{Boot: h.env.Boot, Session: index, MTU: uint16(h.Radio.mtu()), Count: h.greetings}
		}
	}
}

// prepare agrees keys with a neighbour before they are needed. Past the first few, a link has to
// prove itself, since unicast on a poor one takes much airtime, and each waits longer for its turn.
// The cheapest go first and wait least, so that a node's first record has the links that routes need.
func (h *handshaker) prepare(n *Neighbor) {
	if n.current != nil || n.handshake.pending != nil {
		return
	}
	keyed, best, least := 0, (*Neighbor)(nil), float64(poorCost)
	for other := range h.Table.All() {
		switch {
		case other.handshake.pending != nil || (other.current != nil && !other.Silent()):
			keyed++
		case other.hellosHeard < provingHellos || (other != n && (!other.TwoWay() || other.Silent())):
		default:
			if cost := other.Cost() + other.Risk(); cost <= least {
				best, least = other, cost
			}
		}
	}
	switch rest := float64(keyed*keyingFrames) * min(least*least, 1) * float64(h.env.FrameTime()); {
	case keyed < firstKeys && h.env.Spare(&h.ahead, aheadRate):
		h.start(n)
	case best != nil && h.env.Age(h.prepared) > h.env.Stretch(h.Table.Defer(time.Duration(rest))):
		h.env.Mark(&h.prepared)
		h.start(best)
	}
}

// start begins a handshake, unless one is under way.
func (h *handshaker) start(n *Neighbor) {
	hs := &n.handshake
	if hs.pending != nil || n.gone || !h.env.Allow(&hs.starts, startRate) {
		return
	}
	greeting := h.greeting()
	pending, noise, err := h.env.Keys.Initiate(h.env.Entropy, n.Key, h.context(), greeting.Encode())
	if !h.env.Decoded(err) {
		return
	}
	hs.pending, hs.index, hs.tries, hs.began = pending, greeting.Session, 0, h.env.Now
	hs.message = proto.Handshake{Form: proto.FormInitiate, From: h.env.Key, To: n.ID.Short(), Noise: noise}
	h.sessions[hs.index] = nil
	h.retry(n)
}

func (h *handshaker) retry(n *Neighbor) {
	hs := &n.handshake
	if hs.tries == len(retryGaps) {
		h.abandon(n)
		if n.current == nil {
			h.Prober.fail(n)
		}
		return
	}
	// Later tries cover a link that loses unicast, and one that may be one-way.
	hs.message.Way = n.way
	if n.way == proto.Unicast && hs.tries%3 == 2 {
		hs.message.Way = proto.Broadcast
	} else if !n.twoWay && hs.tries%3 == 0 && hs.tries > 0 && n.within(n.heardDirectly, oneInterval) {
		hs.message.Way, n.wayBack = proto.Witnessed, nil
	}
	h.Radio.sendFrame(n, hs.message.Way, h.frame(hs.message))
	hs.timer.Set(retryGaps[hs.tries] + h.env.Stretch(h.env.Contention()))
	hs.tries++
}

func (h *handshaker) abandon(n *Neighbor) {
	if hs := &n.handshake; hs.pending != nil {
		hs.timer.Stop()
		delete(h.sessions, hs.index)
		hs.pending, hs.message = nil, proto.Handshake{}
	}
}

func (h *handshaker) frame(m proto.Handshake) []byte {
	return proto.Header{Code: proto.CodeSetup, Network: h.env.Tag}.Frame(m.Encode())
}

func (h *handshaker) receive(a arrival, body []byte) {
	m, err := proto.DecodeHandshake(body)
	if !h.env.Decoded(err) || m.To != h.env.ID.Short() || m.From == h.env.Key {
		return
	}
	id := m.From.ID()
	n := h.Table.Get(id)
	switch {
	case !h.env.Check(h.upper.Admit(id, nil), env.DropBarred):
	case m.Form == proto.FormInitiate:
		h.respond(a, m, n)
	case h.env.Check(n != nil, env.DropReplay):
		h.answered(a, m, n)
	}
}

func (h *handshaker) answered(a arrival, m proto.Handshake, n *Neighbor) {
	hs := &n.handshake
	h.env.Mark(&hs.replied) // even if it comes too late, it is no refusal
	switch {
	case !h.env.Check(hs.pending != nil, env.DropReplay):
	case m.Form == proto.FormCookie:
		hs.message.Cookie = m.Cookie
	case h.env.Check(h.allow(forAnswers, n.claimant(a), a.from), env.DropBudget):
		h.finish(a, m, n)
	}
}

func (h *handshaker) respond(a arrival, m proto.Handshake, n *Neighbor) {
	if !h.afford(a, m, n) {
		return
	}
	if n == nil || !bytes.Equal(m.Noise, n.handshake.question) {
		ours := h.greeting()
		keys, answer, err := h.env.Keys.Respond(h.env.Entropy, m.From, h.context(), m.Noise, ours.Encode())
		if !h.env.Check(err == nil, env.DropForged) {
			return
		}
		if n == nil {
			n = h.Table.add(m.From, a.port(), claimNeeded)
			if n == nil {
				return
			}
			n.notice(a)
		}
		theirs, err := proto.DecodeGreeting(keys.Payload)
		if !h.env.Decoded(err) || !h.env.Check(n.handshake.follows(theirs, n.boot), env.DropReplay) {
			return
		}
		h.open(n, keys, theirs, ours.Session)
		n.handshake.question, n.handshake.answer = bytes.Clone(m.Noise), answer
	}
	h.answer(a, m, n, proto.Handshake{Form: proto.FormRespond, Noise: n.handshake.answer})
}

// follows reports whether a first message may be new. Replays would push out the real session
// before it is confirmed.
func (hs *handshake) follows(g proto.Greeting, present proto.Boot) bool {
	if g.Boot == hs.newest.Boot && g.Count <= hs.newest.Count {
		return false
	}
	if g.Boot == present || hs.newest.Boot != present {
		hs.newest = g
	}
	return true
}

// afford decides whether a first message gets our time. When the open budget is spent, its sender
// must first show with a cookie that it can hear us.
func (h *handshaker) afford(a arrival, m proto.Handshake, n *Neighbor) bool {
	sender, cookie := n.claimant(a), h.cookie(a.from, m.From)
	if h.allow(forHandshakes, sender, a.from) || (m.Cookie == cookie && h.allow(forHandshakesWithCookie, sender, a.from)) {
		return true
	}
	h.env.Drop(env.DropBudget)
	if n != nil {
		h.env.Mark(&n.snubbed)
	}
	if m.Cookie != cookie && h.cookies.Allow(1, sender, a.from.Claimant()) {
		h.answer(a, m, n, proto.Handshake{Form: proto.FormCookie, Cookie: cookie})
	}
	return false
}

func (h *handshaker) cookie(from env.Port, key identity.Key) proto.Cookie {
	input := binary.BigEndian.AppendUint64(slices.Concat(from.Addr[:], key[:]), uint64(h.env.Now/cookieLife))
	return proto.Cookie(h.cookieKey.Append(nil, input, len(proto.Cookie{})))
}

// answer sends a reply by the way that suits how the question came.
func (h *handshaker) answer(a arrival, question proto.Handshake, n *Neighbor, m proto.Handshake) {
	m.From, m.To, m.Way = h.env.Key, question.From.ID().Short(), question.Way
	to := env.Port{Link: a.from.Link}
	if question.Way == proto.Unicast && a.witness == nil {
		to = a.from
	}
	if !h.Radio.push(to, h.frame(m)) && n != nil {
		h.env.Mark(&n.snubbed)
	}
	if n != nil && n.way == proto.Witnessed {
		h.witnesses.send(n, h.frame(m))
	}
}

func (h *handshaker) finish(a arrival, m proto.Handshake, n *Neighbor) {
	keys, err := n.handshake.pending.Finish(m.Noise)
	if !h.env.Check(err == nil, env.DropForged) {
		return
	}
	h.abandon(n)
	theirs, err := proto.DecodeGreeting(keys.Payload)
	if !h.env.Decoded(err) {
		return
	}
	s := h.open(n, keys, theirs, n.handshake.index)
	s.Expect(h.env.Since(n.handshake.began))
	n.notice(a)
	if m.Way == proto.Witnessed && !n.twoWay {
		n.way = proto.Witnessed
	}
	// A key that works is kept until the new one has been acknowledged.
	if n.current == nil || n.current.boot != s.boot {
		h.confirm(s)
	} else {
		s.Send(proto.CodeSetup, []byte{byte(proto.FormConfirm)})
	}
}

func (h *handshaker) open(n *Neighbor, keys identity.Agreement, theirs proto.Greeting, index uint16) *session {
	s := &session{neighbor: n, index: index, boot: theirs.Boot, opened: h.env.Now, used: h.env.Now}
	s.Session = hop.New(h.env, s, keys, theirs.Session, min(int(theirs.MTU), h.Radio.mtu()))
	n.addSession(s)
	h.sessions[index] = s
	return s
}

// confirm starts using a session whose peer has just shown that it is there. Only this proves a
// new boot: a HELLO could be an old one played again.
func (h *handshaker) confirm(s *session) {
	n := s.neighbor
	restarted := n.current != nil && s.boot != n.current.boot
	if restarted {
		if s.boot == n.formerBoot {
			h.env.Emit(view.Event{Type: view.DuplicateKey, Node: n.ID, Detail: "two nodes in range use this key"})
		}
		n.formerBoot, n.acquaintance = n.current.boot, acquaintance{}
		for _, old := range n.sessions {
			if old.confirmed {
				n.closeSession(old)
			}
		}
	}
	n.boot = s.boot
	n.use(s)
	s.introduce() // which also shows that the neighbour acknowledges frames under these keys
	if n.way != proto.Witnessed {
		h.env.Mark(&n.reached)
		n.confirm()
	}
	h.Prober.resume(n)
	h.surveyor.wake()
	if restarted {
		h.upper.Failed(n) // it has forgotten its labels
	}
}
