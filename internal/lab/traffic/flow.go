package traffic

import (
	"cmp"
	"context"
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// Marker fills the packets of flows and transfers, so that a capture can be searched for plaintext.
const Marker = "racslab plaintext marker. "

// A Flow is numbered UDP packets at a steady rate. Zero fields take the defaults in the comments.
type Flow struct {
	To       netip.Addr
	Source   netip.Addr    // the host's choice
	Rate     int           // 50 packets a second
	Size     int           // 200 bytes of payload
	Duration time.Duration // the longest that it runs; 5 minutes
}

// A Meter follows a running Flow.
type Meter struct {
	sender, receiver *net.UDPConn
	cancel           context.CancelFunc
	running          sync.WaitGroup

	mutex   sync.Mutex
	packets []passage // by number
}

type passage struct {
	sent, arrived time.Time
	copies        int
}

// Start begins sending from one host to a port that it opens on the other.
func (f Flow) Start(ctx context.Context, from, to Host) (*Meter, error) {
	receiver, err := open(to, func() (*net.UDPConn, error) { return net.ListenUDP("udp", nil) })
	if err != nil {
		return nil, err
	}
	_ = receiver.SetReadBuffer(4 << 20) // as much as the system allows
	sender, err := open(from, func() (*net.UDPConn, error) { return net.ListenUDP("udp", &net.UDPAddr{IP: f.Source.AsSlice()}) })
	if err != nil {
		receiver.Close()
		return nil, err
	}
	m := &Meter{sender: sender, receiver: receiver}
	ctx, m.cancel = context.WithTimeout(ctx, cmp.Or(f.Duration, 5*time.Minute))
	target := netip.AddrPortFrom(f.To, receiver.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	m.running.Go(func() { m.send(ctx, target, time.Second/time.Duration(cmp.Or(f.Rate, 50)), cmp.Or(f.Size, 200)) })
	m.running.Go(m.receive)
	return m, nil
}

func (m *Meter) send(ctx context.Context, target netip.AddrPort, interval time.Duration, size int) {
	packet := marked(max(size, 4))
	ticker := time.NewTicker(max(interval, time.Millisecond))
	defer ticker.Stop()
	start := time.Now()
	for number := 0; ; {
		for due := int(time.Since(start) / interval); number <= due; number++ {
			m.mutex.Lock()
			m.packets = append(m.packets, passage{sent: time.Now()})
			m.mutex.Unlock()
			binary.BigEndian.PutUint32(packet, uint32(number))
			_, _ = m.sender.WriteToUDPAddrPort(packet, target) // shows as loss
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

func (m *Meter) receive() {
	var head [4]byte
	for {
		if _, err := m.receiver.Read(head[:]); err != nil {
			return
		}
		m.mutex.Lock()
		if number := binary.BigEndian.Uint32(head[:]); uint64(number) < uint64(len(m.packets)) {
			packet := &m.packets[number]
			packet.copies++
			if packet.copies == 1 {
				packet.arrived = time.Now()
			}
		}
		m.mutex.Unlock()
	}
}

// Stop ends the flow. The meter can still be read.
func (m *Meter) Stop() {
	m.cancel()
	m.sender.Close()
	m.receiver.Close()
	m.running.Wait()
}

// Delivery describes the packets sent in one stretch of time.
type Delivery struct {
	Sent, Arrived, Duplicates int
	// LongestGap is the longest time in the stretch during which nothing arrived.
	LongestGap time.Duration
	// LastLoss is how far into the stretch the last lost packet was sent.
	LastLoss time.Duration
	// Slowest is the longest that a packet took to arrive.
	Slowest time.Duration
}

// Share is the part that arrived, from 0 to 1.
func (d Delivery) Share() float64 { return float64(d.Arrived) / float64(max(d.Sent, 1)) }

// Between reports on the packets sent from start until end. Those still on their way count as lost.
func (m *Meter) Between(start, end time.Time) Delivery {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	within := func(t time.Time) bool { return !t.Before(start) && t.Before(end) }
	var d Delivery
	arrivals := []time.Time{start, end}
	for _, packet := range m.packets {
		if within(packet.arrived) {
			arrivals = append(arrivals, packet.arrived)
		}
		if !within(packet.sent) {
			continue
		}
		d.Sent++
		if packet.copies == 0 {
			d.LastLoss = packet.sent.Sub(start)
		} else {
			d.Arrived++
			d.Slowest = max(d.Slowest, packet.arrived.Sub(packet.sent))
			d.Duplicates += packet.copies - 1
		}
	}
	slices.SortFunc(arrivals, time.Time.Compare)
	for i, arrival := range arrivals[1:] {
		d.LongestGap = max(d.LongestGap, arrival.Sub(arrivals[i]))
	}
	return d
}

// Watch reports on the stretch that begins at start, once it is over and its last packets have had
// time to arrive.
func (m *Meter) Watch(ctx context.Context, start time.Time, length time.Duration) (Delivery, error) {
	const stragglers = 600 * time.Millisecond // more than a relay may hold a packet
	select {
	case <-ctx.Done():
		return Delivery{}, ctx.Err()
	case <-time.After(time.Until(start.Add(length + stragglers))):
		return m.Between(start, start.Add(length)), nil
	}
}

func marked(size int) []byte {
	return slices.Repeat([]byte(Marker), size/len(Marker)+1)[:size]
}
