// Package sim runs the paper's evaluation (§5) on the daemon's own core, and on the schemes that
// it is compared with. A scenario decides every byte of a run.
package sim

import (
	"context"
	"net/netip"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/sim/scenario"
	"racsd/internal/view"
	"racsd/internal/vnet"
)

// drain is how long a run goes on after the last packet is sent.
const drain = 5 * time.Second

// A member is a role as one scheme plays it.
type member struct {
	role
	host    *vnet.Host
	address netip.Addr
}

// A world is one run.
type world struct {
	scenario scenario.Scenario
	net      *vnet.Network
	air      *vnet.Medium
	scheme   scheme
	members  []member
	graph    *graph
	traffic  *traffic
	verdicts *verdicts
	meter    *meter
}

// Validate returns the first mistake in a scenario.
func Validate(s scenario.Scenario) error { return s.Validate(Schemes(), Strategies()) }

// Run simulates a scenario on the calling goroutine.
func Run(ctx context.Context, s scenario.Scenario) (Result, error) {
	adviseHugePages()
	if err := Validate(s); err != nil {
		return Result{}, err
	}
	w, err := newWorld(s, newScheme(s))
	if err != nil {
		return Result{}, err
	}
	return w.run(ctx)
}

func newWorld(s scenario.Scenario, players scheme) (*world, error) {
	w := &world{scenario: s, net: vnet.New(s.Seed), scheme: players}
	w.air = w.net.AddMedium(vnet.MediumConfig{
		Quality: vnet.Quality{UnicastLoss: s.Radio.UnicastLoss, BroadcastLoss: s.Radio.BroadcastLoss},
		Rate:    s.Radio.Rate * 1e6, BroadcastRate: s.Radio.BroadcastRate * 1e6,
		HeaderBytes: s.Radio.HeaderBytes, FrameTime: s.Radio.FrameTime.Duration, AckTime: s.Radio.AckTime.Duration,
	})
	roles := cast(s)
	stations, ids, err := players.enlist(roles)
	if err != nil {
		return nil, err
	}
	for i, r := range roles {
		w.members = append(w.members, member{r, w.net.AddHost(stations[i], w.air), ids[i].Address()})
	}
	w.connect()
	w.graph = newGraph(w.air, w.members)
	w.traffic = newTraffic(s, w.net, w.members, w.graph)
	w.verdicts = newVerdicts(w.members, players.owner)
	w.meter = newMeter(w.members, s.WarmUp.Duration)

	w.net.OnPacket = w.traffic.arrive
	w.net.OnEvent = func(at *vnet.Host, event view.Event) { w.verdicts.note(w.net.Now(), at.Index, event) }
	w.net.OnTransmit = func(from *vnet.Port, frame env.Frame, airtime time.Duration) {
		if o := players.onlooker(); o != nil && !w.members[from.Host.Index].honest() {
			o.sent(w.air, from.Host, frame.Data)
		}
		if handedTo, ok := w.meter.count(w.net.Now(), from.Host.Index, frame, airtime); ok {
			w.verdicts.engage(w.net.Now(), handedTo)
		}
	}
	return w, nil
}

func (w *world) connect() {
	s := w.scenario
	if len(s.Links) == 0 {
		for _, m := range w.members {
			w.air.Place(m.host, m.track, m.reach)
		}
	}
	for _, l := range s.Links {
		from, to := w.members[s.Index(l.From)].host, w.members[s.Index(l.To)].host
		w.air.ConnectOneWay(from, to, vnet.Lossy(l.Loss))
		if !l.OneWay {
			w.air.ConnectOneWay(to, from, vnet.Lossy(l.Loss))
		}
	}
}

func (w *world) run(ctx context.Context) (Result, error) {
	survey := func() bool {
		w.graph.survey()
		w.verdicts.review(w.net.Now(), w.graph)
		return true
	}
	survey()
	w.net.Every(time.Second, survey)
	if w.scenario.Positions && len(w.scenario.Links) == 0 {
		startGPS(w.net, w.members)
	}
	w.traffic.start()
	done := ctx.Done()
	interrupted := func() bool {
		select {
		case <-done:
			return true
		default:
			return false
		}
	}
	s := w.scenario
	if w.net.RunUntil(interrupted, s.WarmUp.Duration+s.Duration.Duration+drain) {
		return Result{}, ctx.Err()
	}
	r := Result{
		Profile: s.Profile, Scheme: s.Scheme, Seed: s.Seed, Nodes: len(w.members), Duration: s.Duration.Seconds(),
		Packets: w.traffic.report(), Detection: w.verdicts.report(),
	}
	r.Cost = w.meter.report(r.Delivered*s.Traffic.PacketSize, w.air.Counters())
	if o := w.scheme.onlooker(); o != nil {
		r.OffendersSeen, r.OffendersMissed = len(o.seen), w.verdicts.unconvicted(o.seen)
	}
	r.Drops = w.scheme.drops()
	return r, nil
}

// A scheme supplies the stations of one run.
type scheme interface {
	enlist([]role) ([]vnet.Station, []identity.ID, error)
	// owner finds the node that holds, or once held, an ID.
	owner(identity.ID) (int, bool)
	// drops sums the honest nodes' counters, if the scheme keeps any.
	drops() map[string]uint64
	// onlooker is nil if the scheme has no proofs.
	onlooker() *onlooker
}
