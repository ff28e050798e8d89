// Racsctl is the operator's tool for racsd: it shows what a node knows, explains its judgements,
// and looks after keys, memberships and trial records.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"racsd/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the program at once
	os.Exit(cli.Run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}
