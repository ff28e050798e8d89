package baseline

import "time"

// nowhere is the target of floods: no node answers for it.
const nowhere name = -2

// Misconduct is an attack, in terms that every baseline understands. Attackers accuse nobody
// truthfully.
type Misconduct struct {
	// What it does with data that it should relay.
	Silent  bool          // it does not even acknowledge it
	Drop    float64       // the share that it discards
	Delay   time.Duration // how long it holds the rest
	Corrupt bool          // it alters the rest
	// OnOff makes it relay honestly in every second stretch of this length.
	OnOff time.Duration
	// Excuse makes it blame its next link for what it discards, where the scheme has route errors.
	Excuse bool

	Rush   bool // it relays requests at once and without fail, to get on routes
	Refuse bool // it relays no requests, to stay off them

	// How often it does these; zero is never.
	Flood   time.Duration // a route request for nobody, or in Castor a packet
	Slander time.Duration // a false accusation
	Forge   time.Duration // a frame in another's name, which costs only airtime
	NewKey  time.Duration
}

func (c Misconduct) honest() bool { return c == Misconduct{} }

func (c Misconduct) start(s *Station) {
	repeat := func(interval time.Duration, do func()) {
		if interval > 0 {
			s.clock.every(interval, do)
		}
	}
	repeat(c.Flood, s.protocol.flood)
	repeat(c.Slander, s.protocol.slander)
	repeat(c.Forge, func() { s.radio.post(everyone, &message{kind: forgery, proofSize: 2 * signatureSize}) })
	repeat(c.NewKey, func() { s.self = s.ether.enrol(s) })
}

// relay calls pass with a copy of the data, now or later, or reports that it never will.
func (c Misconduct) relay(clock *clock, m *message, pass func(*message)) bool {
	m = m.copy()
	if c.OnOff > 0 && clock.now/c.OnOff%2 == 0 {
		c = Misconduct{}
	}
	if c.Drop > 0 && clock.random.Float64() < c.Drop {
		return false
	}
	m.altered = m.altered || c.Corrupt
	if c.Delay > 0 {
		clock.after(c.Delay, func() { pass(m) })
	} else {
		pass(m)
	}
	return true
}
