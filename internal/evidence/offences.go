package evidence

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/proto"
)

// FloodSpan is the time in which a node may originate η route requests (§3.4).
const FloodSpan proto.Millis = 1000

func (b *bench) flood() (string, error) {
	count := b.network.MaxRequests + 1
	if err := b.want(count); err != nil {
		return "", err
	}
	var first proto.Stamp
	var times []proto.Millis
	bodies := make(map[string]bool)
	for i, statement := range b.charge.Exhibits {
		request, err := exhibit(b, i, proto.DecodeRequest, identity.KindRouteRequest)
		if err != nil {
			return "", err
		}
		if i == 0 {
			first = request.Stamp
		}
		if !request.SameRun(first) {
			return "", errors.New("the requests come from different boots")
		}
		bodies[string(statement[:len(statement)-identity.SignatureSize])] = true
		times = append(times, request.Time)
	}
	span := slices.Max(times) - slices.Min(times)
	switch {
	case len(bodies) < count:
		return "", errors.New("it shows one request twice")
	case span >= FloodSpan:
		return "", fmt.Errorf("the requests are spread over %d ms", span)
	}
	return fmt.Sprintf("it originated %d route requests within %d ms of its own clock; the limit is %d a second",
		count, span, count-1), nil
}

// HoldLimit is the longest that a relay may admit to holding a packet: (m−1)τ + 3τ′ (§3.3).
func HoldLimit(network identity.Network) time.Duration { return network.MaxHold + 3*network.AckWait }

// ShowsDelay reports whether a receipt convicts its signer.
func ShowsDelay(network identity.Network, r proto.Receipt) bool {
	return r.Slowest.Out > r.Slowest.In && r.Slowest.Out-r.Slowest.In > proto.MillisOf(HoldLimit(network))
}

func (b *bench) delay() (string, error) {
	if err := b.want(1); err != nil {
		return "", err
	}
	receipt, err := exhibit(b, 0, proto.DecodeReceipt, identity.KindReceipt)
	if err != nil {
		return "", err
	}
	if !ShowsDelay(b.network, receipt) {
		return "", errors.New("the receipt shows no packet held too long")
	}
	return fmt.Sprintf("its own receipt shows a packet held for %d ms; the limit is %d ms",
		receipt.Slowest.Out-receipt.Slowest.In, HoldLimit(b.network).Milliseconds()), nil
}

func (b *bench) collusion() (string, error) {
	if err := b.want(1); err != nil {
		return "", err
	}
	request, err := exhibit(b, 0, proto.DecodeCollusionRequest, identity.KindCollusion)
	if err != nil {
		return "", err
	}
	return "it signed a request to collude against " + request.Victim.Brief(), nil
}

// Conceals reports whether t leaves out a HELLO that its signer had acknowledged in hello, and which.
func Conceals(hello *proto.Hello, t *proto.Testimony) (proto.HelloRef, bool) {
	if !hello.SameRun(t.Stamp) || hello.Time > t.Time {
		return proto.HelloRef{}, false
	}
	for _, near := range hello.Near {
		if near.ID != t.Subject || near.Latest.Number == 0 || proto.Millis(near.Age) > hello.Time {
			continue
		}
		heard := hello.Time - proto.Millis(near.Age)
		if heard >= t.From && heard < t.Until && !slices.Contains(t.Heard, near.Latest) {
			return near.Latest, true
		}
	}
	return proto.HelloRef{}, false
}

func (b *bench) concealment() (string, error) {
	if err := b.want(2); err != nil {
		return "", err
	}
	hello, err := exhibit(b, 0, proto.DecodeHello, identity.KindHello, identity.KindHelloAck)
	if err != nil {
		return "", err
	}
	testimony, err := exhibit(b, 1, proto.DecodeTestimony, identity.KindTestimony)
	if err != nil {
		return "", err
	}
	hidden, ok := Conceals(&hello, &testimony)
	if !ok {
		return "", errors.New("the testimony leaves out nothing that was acknowledged")
	}
	return fmt.Sprintf("it acknowledged HELLO %d of %s, then left it out of testimony that it declared complete",
		hidden.Number, testimony.Subject.Brief()), nil
}

// Window is y (eq. 1): how many HELLOs of a suspect with this interval an investigation spans.
// With a realistic τ′ the paper's formula gives 0, and empty evidence would convict.
func Window(network identity.Network, interval time.Duration) int {
	return min(max(3, int(3*network.AckWait/interval)), proto.MaxWindow)
}

// linkBreakage checks x′ = x″ = y.
func (b *bench) linkBreakage() (string, error) {
	if len(b.charge.Exhibits) == 0 {
		return "", errors.New("it has no exhibits")
	}
	var last proto.Hello
	for i := range b.charge.Exhibits {
		hello, err := exhibit(b, i, proto.DecodeHello, identity.KindHello)
		switch {
		case err != nil:
			return "", err
		case i == 0:
			if err := b.want(Window(b.network, hello.HelloInterval)); err != nil {
				return "", err
			}
		case !hello.SameRun(last.Stamp) || hello.Number != last.Number+1:
			return "", errors.New("the HELLOs are not consecutive")
		}
		if !hello.Acknowledges(b.accuser.ID(), b.charge.Since) {
			return "", fmt.Errorf("HELLO %d does not show that the accused heard the accuser", hello.Number)
		}
		last = hello
	}
	return fmt.Sprintf("%d HELLOs in a row show that it heard %s, which says that its DATA went unanswered",
		len(b.charge.Exhibits), b.accuser.ID().Brief()), nil
}
