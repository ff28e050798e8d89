package main

import (
	"context"
	"os"

	"golang.org/x/sys/unix"

	"racsd/internal/lab/demo"
	"racsd/internal/lab/testbed"
)

func runDemo(ctx context.Context, args []string) error {
	flags := newFlags("demo", "Runs six daemons in namespaces of their own, and shows traffic leaving a relay that discards it\n"+
		"and a conviction spreading. It touches none of this machine's interfaces.")
	if err := parseFlags(flags, args, 0); err != nil {
		return err
	}
	_, notTerminal := unix.IoctlGetTermios(int(os.Stdout.Fd()), unix.TCGETS)
	colour := notTerminal == nil && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	return withBed(ctx, func(bed *testbed.Bed) error { return demo.Run(ctx, bed, os.Stdout, colour) })
}
