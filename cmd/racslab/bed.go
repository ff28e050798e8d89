package main

import (
	"context"
	"errors"

	"racsd/internal/lab/testbed"
)

// withPrograms calls work with the right to make namespaces, and with a racsd to run in them.
func withPrograms(ctx context.Context, work func(testbed.Programs) error) error {
	return testbed.AsRoot(ctx, func() error {
		scratch, err := testbed.NewScratch()
		if err != nil {
			return err
		}
		programs, err := testbed.Locate(ctx, scratch.Dir)
		if err == nil {
			err = work(programs)
		}
		return errors.Join(err, scratch.Close())
	})
}

// withBed calls work with an empty test bed, and clears it away afterwards.
func withBed(ctx context.Context, work func(*testbed.Bed) error) error {
	return withPrograms(ctx, func(programs testbed.Programs) error {
		bed, err := testbed.New(programs)
		if err != nil {
			return err
		}
		return errors.Join(work(bed), bed.Close())
	})
}
