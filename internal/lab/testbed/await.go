package testbed

import (
	"context"
	"fmt"
	"time"
)

// Await polls check until it returns nil. After limit it gives up with check's last complaint.
func Await(ctx context.Context, limit time.Duration, check func() error) error {
	start := time.Now()
	for {
		err := check()
		if err == nil {
			return nil
		}
		waited := time.Since(start)
		if waited >= limit {
			return fmt.Errorf("after %v: %w", limit, err)
		}
		// A slow condition is polled slowly, so that many waiters leave the CPU to the daemons.
		if err := Sleep(ctx, min(5*time.Millisecond+waited/20, 250*time.Millisecond, limit-waited)); err != nil {
			return err
		}
	}
}

// Sleep waits, unless ctx ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
