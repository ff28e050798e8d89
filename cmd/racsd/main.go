// Racsd runs one node of a mesh that keeps IP traffic flowing past selfish or hostile members.
package main

import (
	"context"
	"os"

	"racsd/internal/daemon"
	"racsd/internal/node"
)

func main() {
	newCore := func(config node.Config) node.Core { return node.New(config) }
	os.Exit(daemon.Main(context.Background(), os.Args[1:], newCore))
}
