package bench

import (
	"testing"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node"
	"racsd/internal/node/env"
)

// A flood that the core could refuse as malformed would cost it nothing, and flatter it.
func TestFloodIsOfHellosThatACoreAccepts(t *testing.T) {
	core := node.New(node.Config{Keys: identity.NewPrivateKey(identity.Seed{31: 1}), Network: identity.DefaultNetwork(), Tuning: node.DefaultTuning()})
	core.Advance(time.Second)
	core.SetLink(node.Link{Name: "mesh0", MTU: node.MaxFrame, Addr: env.MAC([6]byte{2, 5: 1})})
	for number := range uint32(3) {
		hello := strangersHello(number)
		core.Receive(0, env.MAC([6]byte(hello.From)), hello.Payload)
	}
	if summary := core.Summary(); summary.Neighbors != 3 {
		t.Errorf("3 HELLOs made %d neighbours; drops: %v", summary.Neighbors, summary.Counters.Drops)
	}
}
