package sim

import (
	"cmp"
	"math/rand/v2"
	"time"

	"racsd/internal/sim/scenario"
	"racsd/internal/vnet"
	"racsd/internal/vnet/testpacket"
)

// A fate is what became of one packet.
type fate struct {
	sent, delay      time.Duration
	hadPath, arrived bool
}

// Traffic sends the scenario's packets and notes their fates.
type traffic struct {
	scenario scenario.Scenario
	net      *vnet.Network
	members  []member
	graph    *graph
	fates    []fate // by packet number
	buffer   []byte
}

func newTraffic(s scenario.Scenario, net *vnet.Network, members []member, g *graph) *traffic {
	return &traffic{scenario: s, net: net, members: members, graph: g}
}

func (t *traffic) start() {
	s := t.scenario
	begin := s.WarmUp.Duration
	end := begin + s.Duration.Duration
	for i, f := range s.Flows {
		t.flow(stream(s.Seed, forTraffic, i), s.Index(f.From), s.Index(f.To), cmp.Or(f.Rate, s.Traffic.Rate), begin, end)
	}
	for i := 0; i < s.Traffic.Sessions && len(s.Flows) == 0; i++ {
		// The first sessions are cut to different lengths, so that later ones start one by one.
		first := s.Traffic.Length.Duration * time.Duration(i+1) / time.Duration(s.Traffic.Sessions)
		t.session(i, begin, begin+first, end)
	}
}

// session runs from begin until next, when another takes its place.
func (t *traffic) session(number int, begin, next, end time.Duration) {
	s := t.scenario
	random := stream(s.Seed, forTraffic, number)
	arrivals := rand.New(rand.NewPCG(random.Uint64(), random.Uint64()))
	from := t.pickHonest(random, -1)
	t.flow(arrivals, from, t.pickHonest(random, from), s.Traffic.Rate, begin, min(next, end))
	if next < end {
		t.net.At(next, func() { t.session(number+s.Traffic.Sessions, next, next+s.Traffic.Length.Duration, end) })
	}
}

func (t *traffic) pickHonest(random *rand.Rand, except int) int {
	for {
		if i := random.IntN(len(t.members)); i != except && t.members[i].honest() {
			return i
		}
	}
}

// flow is a Poisson process.
func (t *traffic) flow(random *rand.Rand, from, to int, rate float64, begin, end time.Duration) {
	if when := begin + seconds(random.ExpFloat64()/rate); when < end {
		t.net.At(when, func() {
			t.send(from, to)
			t.flow(random, from, to, rate, when, end)
		})
	}
}

func (t *traffic) send(from, to int) {
	t.buffer = testpacket.Packet{
		From: t.members[from].address, To: t.members[to].address,
		Number: uint64(len(t.fates)), Size: t.scenario.Traffic.PacketSize,
	}.Append(t.buffer[:0])
	t.fates = append(t.fates, fate{sent: t.net.Now(), hadPath: t.graph.honestPath(from, to)})
	t.members[from].host.Send(t.buffer)
}

func (t *traffic) arrive(at *vnet.Host, packet []byte) {
	p, ok := testpacket.Parse(packet)
	if !ok || p.To != t.members[at.Index].address || p.Number >= uint64(len(t.fates)) {
		return
	}
	if f := &t.fates[p.Number]; !f.arrived {
		f.arrived, f.delay = true, t.net.Now()-f.sent
	}
}

func (t *traffic) report() Packets {
	p := Packets{Sent: len(t.fates)}
	var delays []float64
	arrivedWithPath := 0
	for _, f := range t.fates {
		if f.hadPath {
			p.HadPath++
		}
		if f.arrived {
			delays = append(delays, f.delay.Seconds()*1000)
		}
		if f.arrived && f.hadPath {
			arrivedWithPath++
		}
	}
	p.Delivered = len(delays)
	p.Delivery, p.DeliveryWithPath = ratio(p.Delivered, p.Sent), ratio(arrivedWithPath, p.HadPath)
	p.MedianDelay, p.SlowDelay = quantile(delays, 0.5), quantile(delays, 0.95)
	return p
}
