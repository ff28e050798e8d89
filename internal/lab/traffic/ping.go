package traffic

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// A Ping is a series of ICMP echo requests. Zero fields take the defaults in the comments.
type Ping struct {
	To       netip.Addr
	Count    int           // 1
	Interval time.Duration // 20 ms
	Size     int           // of the whole IP packet; 104 bytes
	Wait     time.Duration // for replies after the last request; 1 s
	First    bool          // stop at the first reply
}

// Echoes is the outcome of a Ping.
type Echoes struct {
	Sent        int
	RoundTrips  []time.Duration // one for each request answered
	Unreachable int             // ICMP errors that say so
	TooBig      int             // the MTU in the last ICMP "too big", if one came
}

// Answered is the share of requests that got a reply.
func (e Echoes) Answered() float64 { return float64(len(e.RoundTrips)) / float64(max(e.Sent, 1)) }

// Median is the median round trip, or zero if nothing was answered.
func (e Echoes) Median() time.Duration {
	if len(e.RoundTrips) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(e.RoundTrips))[len(e.RoundTrips)/2]
}

// Reach pings until the first reply, and returns how long that took.
func Reach(ctx context.Context, from Host, to netip.Addr, limit time.Duration) (time.Duration, error) {
	const interval = 20 * time.Millisecond
	start := time.Now()
	echoes, err := Ping{To: to, Count: int(limit / interval), Interval: interval, Wait: interval, First: true}.Run(ctx, from)
	if err == nil && len(echoes.RoundTrips) == 0 {
		err = fmt.Errorf("%s answered no ping in %v", to, limit)
	}
	return time.Since(start), err
}

// A dialect is what differs between ICMP and ICMPv6.
type dialect struct {
	network        string
	headers        int // IP and ICMP
	request, reply icmp.Type
}

var (
	icmp4 = dialect{"ip4:1", ipv4.HeaderLen + 8, ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply}
	icmp6 = dialect{"ip6:58", ipv6.HeaderLen + 8, ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply}
)

// Run sends the series. A request that the host cannot send, for want of a route, counts as lost.
func (p Ping) Run(ctx context.Context, from Host) (Echoes, error) {
	p.Count, p.Size = max(p.Count, 1), cmp.Or(p.Size, 104)
	p.Interval, p.Wait = cmp.Or(p.Interval, 20*time.Millisecond), cmp.Or(p.Wait, time.Second)
	series := pinger{dialect: icmp6, to: &net.IPAddr{IP: p.To.AsSlice()}, pending: map[int]time.Time{}}
	if p.To.Is4() {
		series.dialect = icmp4
	}
	// A raw socket hears every ping's replies; a random payload picks out ours.
	series.payload = make([]byte, max(p.Size-series.headers, 8))
	rand.Read(series.payload)
	conn, err := open(from, func() (net.PacketConn, error) { return net.ListenPacket(series.network, "") })
	if err != nil {
		return Echoes{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	start, buffer := time.Now(), make([]byte, 1<<16)
	enough := func() bool { return len(series.RoundTrips) == p.Count || p.First && len(series.RoundTrips) > 0 }
	for series.Sent < p.Count && !enough() {
		if err := series.send(conn); err != nil {
			return series.Echoes, err
		}
		next := start.Add(time.Duration(series.Sent) * p.Interval)
		if series.Sent == p.Count {
			next = time.Now().Add(p.Wait)
		}
		err := conn.SetReadDeadline(next)
		for err == nil && !enough() {
			var n int
			if n, _, err = conn.ReadFrom(buffer); err == nil {
				series.hear(buffer[:n])
			}
		}
		if errors.Is(err, net.ErrClosed) {
			return series.Echoes, ctx.Err()
		}
	}
	return series.Echoes, nil
}

type pinger struct {
	Echoes
	dialect
	to      net.Addr
	payload []byte
	pending map[int]time.Time // by sequence number
}

func (p *pinger) send(conn net.PacketConn) error {
	sequence := int(uint16(p.Sent))
	request, err := (&icmp.Message{Type: p.request, Body: &icmp.Echo{ID: int(p.payload[0]), Seq: sequence, Data: p.payload}}).Marshal(nil)
	if err != nil {
		return err
	}
	p.Sent++
	p.pending[sequence] = time.Now()
	_, _ = conn.WriteTo(request, p.to) // shows as a missing reply
	return nil
}

func (p *pinger) hear(packet []byte) {
	const fragmentationNeeded = 4
	message, err := icmp.ParseMessage(p.request.Protocol(), packet)
	if err != nil {
		return
	}
	switch body := message.Body.(type) {
	case *icmp.Echo:
		if sent, ok := p.pending[body.Seq]; ok && message.Type == p.reply && bytes.Equal(body.Data, p.payload) {
			delete(p.pending, body.Seq)
			p.RoundTrips = append(p.RoundTrips, time.Since(sent))
		}
	case *icmp.PacketTooBig:
		p.TooBig = body.MTU
	case *icmp.DstUnreach:
		if p.dialect == icmp4 && message.Code == fragmentationNeeded {
			p.TooBig = int(binary.BigEndian.Uint16(packet[6:]))
		} else {
			p.Unreachable++
		}
	}
}
