package env

import (
	"encoding/binary"
	"slices"
	"time"

	"racsd/internal/identity"
)

const maxUpstreams = 2048

// An Upstream limits requests that travel hop by hop. A budget for each neighbour is not enough:
// a cheat could spend all of an honest relay's budget at the next hop. So each way of coming has
// its own, and the last d hops together get 1/d of the rate. A cheat can invent the hops before
// it, but not itself or those after it, so it always meets a tighter limit than the relays do.
type Upstream struct {
	rate    Rate
	buckets *Limiters[uint64]
	salt    identity.TagKey
	digests []uint64
}

// NewUpstream returns a limiter under which one neighbour may bring requests at rate.
func NewUpstream(e *Env, rate Rate) *Upstream {
	return &Upstream{rate: rate, buckets: NewLimiters[uint64](e, maxUpstreams), salt: e.NewTagKey()}
}

// Afford takes a request that came from a port, by way of nodes, its origin first.
func (u *Upstream) Afford(from Port, nodes []identity.Key) bool {
	var input [8 + len(identity.Key{})]byte
	copy(input[:], from.Addr[:])
	digest := u.salt.Sum(input[:])
	u.digests = u.digests[:0]
	for _, key := range slices.Backward(nodes) {
		binary.BigEndian.PutUint64(input[:], digest)
		copy(input[8:], key[:])
		digest = u.salt.Sum(input[:])
		u.digests = append(u.digests, digest)
	}
	// The narrowest share comes first, so that what it refuses costs the wider ones nothing.
	for i, digest := range slices.Backward(u.digests) {
		if !u.buckets.Afford(digest, Rate{u.rate.Every * time.Duration(i+1), u.rate.Burst / (i + 1)}) {
			return false
		}
	}
	return true
}
