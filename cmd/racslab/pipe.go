package main

import (
	"context"
	"errors"
	"net"
	"slices"

	"racsd/internal/lab/pipe"
)

// runPipe is one node of the benchmark's bare pipe.
func runPipe(ctx context.Context, args []string) error {
	if len(args) != 2 && len(args) != 4 {
		return errors.New("usage: racslab pipe INTERFACE NEIGHBOUR-MAC [INTERFACE NEIGHBOUR-MAC]")
	}
	var neighbors []pipe.Neighbor
	for pair := range slices.Chunk(args, 2) {
		mac, err := net.ParseMAC(pair[1])
		if err != nil {
			return err
		}
		neighbors = append(neighbors, pipe.Neighbor{Interface: pair[0], MAC: mac})
	}
	return pipe.Run(ctx, neighbors)
}
