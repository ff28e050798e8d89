// Package envtest gives one part of the core its surroundings, so that it can be tested alone.
package envtest

import (
	"racsd/internal/identity"
	"racsd/internal/node/env"
)

// New returns the surroundings of a node with the field defaults, at time zero.
func New(seed byte) *env.Env {
	return env.New(identity.NewPrivateKey(identity.Seed{seed}), [32]byte{seed}, identity.DefaultNetwork(), env.DefaultTuning())
}
