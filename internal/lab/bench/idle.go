package bench

import (
	"context"
	"errors"
	"time"

	"racsd/internal/lab/testbed"
)

// afterTraffic outlasts the link surveys that racsd makes for half a minute after the start's pings.
const afterTraffic = 35 * time.Second

// measureIdle watches the second node of the chain, which has two neighbours.
func measureIdle(ctx context.Context, t *trial) error {
	if err := t.startQuietly(ctx); err != nil {
		return err
	}
	if err := testbed.Sleep(ctx, t.options.scaled(afterTraffic)); err != nil {
		return err
	}
	sample := func() (testbed.Usage, uint64, error) {
		usage, usageErr := t.processes[1].Usage()
		_, sent, sentErr := t.Nodes[1].Radio.Sent()
		return usage, sent, errors.Join(usageErr, sentErr)
	}
	length := t.options.scaled(time.Minute)
	before, sentBefore, err := sample()
	if err := errors.Join(err, testbed.Sleep(ctx, length)); err != nil {
		return err
	}
	after, sentAfter, err := sample()
	if err != nil {
		return err
	}
	t.record("Memory when idle, MB", megabytes(after.Resident))
	t.record("Idle bytes sent a second, two neighbours", float64(sentAfter-sentBefore)/length.Seconds())
	t.record("Idle wake-ups a second, all threads", float64(after.Wakeups-before.Wakeups)/length.Seconds())
	return nil
}
