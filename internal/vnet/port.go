package vnet

import (
	"bytes"
	"time"

	"racsd/internal/node/env"
)

// Counters are a port's totals. All but Receptions count what it sent.
type Counters struct {
	Frames, Bytes, Broadcasts uint64
	Oversize                  uint64 // refused for exceeding its MTU
	Receptions                uint64
	Airtime                   time.Duration
}

// A Port is one host's interface on one medium.
type Port struct {
	Host *Host

	busyUntil     time.Duration // it is sending, or hears someone who is
	mayHaveFrames bool
	down          bool
	link          env.Link
	Counters      Counters
	announced     env.Link // what the station was last told
	medium        *Medium
	hearers       []hearer
	place         *place
}

type hearer struct {
	port    *Port
	quality *Quality // nil is perfect
}

// Link describes the port as its station sees it.
func (p *Port) Link() env.Link { return p.link }

// SetMTU changes the longest frame that the port sends or receives.
func (p *Port) SetMTU(mtu int) {
	p.link.MTU = mtu
	p.Host.Do(p.announce)
}

// SetAddr changes the port's address.
func (p *Port) SetAddr(addr env.Addr) {
	p.link.Addr = addr
	p.Host.Do(p.announce)
}

// SetDown takes the interface away from the station, or gives it back.
func (p *Port) SetDown(down bool) {
	p.down = down
	p.Host.Do(p.announce)
}

// Inject hands the station a raw frame, as if from had sent it.
func (p *Port) Inject(from env.Addr, frame []byte) { p.injectAfter(0, from, bytes.Clone(frame)) }

func (p *Port) injectAfter(wait time.Duration, from env.Addr, frame []byte) {
	p.Host.net.After(wait, func() {
		p.accept(from, frame)
		p.poll()
	})
}

func (p *Port) accept(from env.Addr, frame []byte) {
	if !p.down {
		p.Counters.Receptions++
		p.Host.receive(p, from, frame)
	}
}

func (p *Port) announce() {
	switch {
	case p.down && p.announced != env.Link{}:
		p.announced = env.Link{}
		p.Host.station.RemoveLink(p.link.ID)
	case !p.down && p.announced != p.link:
		p.announced = p.link
		p.Host.station.SetLink(p.link)
	}
}

func (p *Port) audience() []hearer {
	if p.place != nil {
		p.medium.field.update(p, p.Host.net.Now())
	}
	return p.hearers
}

// ready reports whether the station should be asked for a frame. A port that is busy needs no
// timer: the flight that keeps it busy polls it on landing.
func (p *Port) ready() bool {
	return p.mayHaveFrames && p.busyUntil <= p.Host.net.Now() && !p.down && p.Host.running()
}

// poll pulls as many frames from the station as the medium takes now.
func (p *Port) poll() {
	h := p.Host
	out := h.net.frames
	if p.medium.config.Rate > 0 {
		out = out[:1]
	}
	for p.ready() {
		h.advance()
		count := h.station.Transmit(p.link.ID, out)
		p.mayHaveFrames = count > 0
		for i := range count {
			p.launch(out[i])
			out[i].Data = out[i].Data[:maxFrame]
		}
		if count > 0 {
			h.setAlarm()
		}
	}
}

func (p *Port) launch(frame env.Frame) {
	if len(frame.Data) > p.link.MTU {
		p.Counters.Oversize++
		return
	}
	n, airtime := p.Host.net, p.medium.airtime(frame)
	p.Counters.Frames++
	p.Counters.Bytes += uint64(len(frame.Data))
	p.Counters.Airtime += airtime
	if frame.To.IsBroadcast() {
		p.Counters.Broadcasts++
	}
	f := newFlight(p, frame)
	if airtime == 0 {
		n.agenda.add(n.Now()+p.medium.config.Latency, f)
	} else {
		p.busyUntil = n.Now() + airtime
		for _, h := range f.hearers {
			h.port.busyUntil = max(h.port.busyUntil, p.busyUntil)
		}
		n.agenda.add(p.busyUntil, f)
	}
	if n.OnTransmit != nil {
		n.OnTransmit(p, frame, airtime)
	}
}
