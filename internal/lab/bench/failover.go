package bench

import (
	"context"
	"errors"
	"fmt"
	"time"

	"racsd/internal/lab/testbed"
	"racsd/internal/lab/traffic"
)

// dropper keeps sending HELLOs, routing and acknowledging, but passes on no DATA.
const dropper = "dropper"

func measureVanishing(ctx context.Context, t *trial) error {
	delivery, err := failRelay(ctx, t, time.Minute, func(relay *testbed.Node) error { return t.Air.Isolate(relay.Radio) })
	if err != nil {
		return err
	}
	if delivery.Arrived == 0 {
		return fmt.Errorf("traffic did not return within %v", delivery.LongestGap)
	}
	t.record("Outage after the relay vanishes, s", delivery.LongestGap.Seconds())
	return nil
}

func measureDiscarding(ctx context.Context, t *trial) error {
	t.Nodes[1].Attack, t.Nodes[2].Attack = dropper, dropper
	delivery, err := failRelay(ctx, t, 30*time.Second, t.contender.discard)
	if err == nil {
		t.record("Delivery after the relay starts discarding, %", 100*delivery.Share())
	}
	return err
}

// failRelay breaks the relay that carries a flow of 50 packets a second, and watches what follows.
func failRelay(ctx context.Context, t *trial, watch time.Duration, fail func(*testbed.Node) error) (traffic.Delivery, error) {
	if err := t.startQuietly(ctx); err != nil {
		return traffic.Delivery{}, err
	}
	watch = t.options.scaled(watch)
	meter, err := traffic.Flow{To: t.target(), Duration: watch + time.Minute}.Start(ctx, t.source(), t.sink())
	if err != nil {
		return traffic.Delivery{}, err
	}
	defer meter.Stop()
	relay, err := busierRelay(ctx, t.Nodes[1], t.Nodes[2])
	if err != nil {
		return traffic.Delivery{}, err
	}
	if err := fail(relay); err != nil {
		return traffic.Delivery{}, err
	}
	return meter.Watch(ctx, time.Now(), watch)
}

// busierRelay goes by what the radios send, which works for any contender.
func busierRelay(ctx context.Context, first, second *testbed.Node) (*testbed.Node, error) {
	lead := func() (int64, error) {
		_, a, firstErr := first.Radio.Sent()
		_, b, secondErr := second.Radio.Sent()
		return int64(a - b), errors.Join(firstErr, secondErr)
	}
	if err := testbed.Sleep(ctx, 2*time.Second); err != nil { // routes may still be changing
		return nil, err
	}
	before, err := lead()
	if err := errors.Join(err, testbed.Sleep(ctx, time.Second)); err != nil {
		return nil, err
	}
	after, err := lead()
	if after > before {
		return first, err
	}
	return second, err
}
