package main

import (
	"context"
	"errors"
	"net"

	"racsd/internal/lab/pipe"
)

// runPipe is one node of the benchmark's bare pipe.
func runPipe(ctx context.Context, args []string) error {
	if len(args) < 2 {
		return errors.New("usage: racslab pipe INTERFACE NEIGHBOUR-MAC [NEIGHBOUR-MAC]")
	}
	var neighbors []net.HardwareAddr
	for _, text := range args[1:] {
		mac, err := net.ParseMAC(text)
		if err != nil {
			return err
		}
		neighbors = append(neighbors, mac)
	}
	return pipe.Run(ctx, args[0], neighbors)
}
