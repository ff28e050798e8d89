package discovery

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/node/linkmap"
	"racsd/internal/proto"
)

const (
	maxOrigins = 512
	maxRuns    = 3 // boots of one origin
	// An origin is heavy while this many of its stamps in a row have gained on our clock.
	fastClock = 2
	// spareBurst leaves a heavy origin a flood even at the greatest distance, and at mostToll.
	spareBurst, mostToll = 72, 4
)

// An origin is a key that floods. Its limits are the key's, since boots cost nothing.
type origin struct {
	runs     []*run
	modest   env.Limiter
	immodest env.Moment // it last overran that
}

// A run is one boot of an origin.
type run struct {
	boot    proto.Boot
	count   int
	highest uint32
	seen    uint64    // bit i: the number highest − i
	recent  []stamped // route requests, by time
	newest  proto.Millis
	arrived env.Moment // the request with that stamp
	gains   int        // how many in a row were stamped twice as far apart as they came
}

type stamped struct {
	time   proto.Millis
	signed []byte
}

// origins holds back the keys that flood a great deal, and catches those whose own stamps exceed η (§3.4).
// Nothing but a proof shuts an origin out: replays can make an honest one seem to flood, and then it
// must still get its own way's part.
type origins struct {
	env     *env.Env
	linkMap *linkmap.Map
	accuse  func(proto.Offence, proto.Charge)
	byKey   *env.FairMap[identity.Key, *origin]
	spare   *env.Share // for heavy origins: the airtime that the others leave
}

func newOrigins(e *env.Env, m *linkmap.Map, accuse func(proto.Offence, proto.Charge)) *origins {
	spare := env.Rate{Every: max(time.Second/time.Duration(2*e.Network.MaxRequests), e.Network.AckWait/10), Burst: spareBurst}
	return &origins{
		env: e, linkMap: m, accuse: accuse, byKey: env.NewFairMap[identity.Key, *origin](maxOrigins),
		spare: env.NewShare(e, spare),
	}
}

func (o *origin) find(boot proto.Boot) *run {
	for i := 0; o != nil && i < len(o.runs); i++ {
		if o.runs[i].boot == boot {
			return o.runs[i]
		}
	}
	return nil
}

// fresh reports whether a request is neither stale nor one that we have seen.
func (o *origins) fresh(r proto.Request) bool {
	known, _ := o.byKey.Get(r.Signer)
	held := known.find(r.Boot)
	if held == nil {
		return true
	}
	const window = 64
	stale := r.Time < held.newest && held.newest-r.Time >= proto.MillisOf(floodLife)
	return !stale && (r.Number > held.highest || (held.highest-r.Number < window && held.seen>>(held.highest-r.Number)&1 == 0))
}

// note takes a new request whose signature has been checked, and says what its origin is like.
func (o *origins) note(fl *flood, from env.Port) {
	e := o.env
	known, met := o.byKey.Get(fl.Signer)
	if !met {
		known = new(origin)
		o.byKey.Put(fl.Signer, known, from.Claimant())
	}
	o.byKey.Touch(fl.Signer)
	r := known.begin(fl.Boot)
	r.number(fl.Number)
	r.clock(&e.Clock, fl.Time)
	if fl.code == proto.CodeRouteRequest {
		if exhibits := r.record(stamped{fl.Time, fl.signed}, e.Network.MaxRequests); exhibits != nil {
			o.accuse(proto.Flooding, proto.Charge{Accused: fl.Signer, Exhibits: exhibits})
			fl.done = true
		}
	}
	modest := env.Rate{Every: max(time.Second, e.Network.AckWait/8), Burst: 2 * (e.Network.MaxRequests + 1)}
	for range weightOf(fl.Effort) {
		if !e.Allow(&known.modest, modest) {
			e.Mark(&known.immodest)
		}
	}
	fl.known = met || !e.Network.Open() || o.linkMap.Holds(fl.origin.Short())
	fl.heavy = e.Age(known.immodest) <= max(10*time.Second, 6*e.Network.AckWait) || r.gains >= fastClock
}

// weightOf is how many cheap floods one of some effort counts as, since it is damped less.
func weightOf(effort proto.Effort) int {
	switch effort {
	case proto.Careful:
		return 2
	case proto.FloodReply:
		return 3
	default:
		return 1
	}
}

// afford lets a heavy origin's flood pass only if the others have left room for it, at the toll.
func (o *origins) afford(fl *flood, claim []env.Claimant, toll int) bool {
	if fl.heavy {
		return o.env.Check(o.spare.Allow(min(toll, mostToll), claim...), env.DropBudget)
	}
	o.spare.Allow(1, claim...)
	return true
}

// begin returns the run of a boot. A new one replaces the least used, so that replays from old
// boots cannot make us forget the present one.
func (o *origin) begin(boot proto.Boot) *run {
	r := o.find(boot)
	if r == nil {
		if len(o.runs) == maxRuns {
			least := slices.MinFunc(o.runs, func(a, b *run) int { return cmp.Compare(a.count, b.count) })
			o.runs = slices.DeleteFunc(o.runs, func(held *run) bool { return held == least })
		}
		r = &run{boot: boot}
		o.runs = append(o.runs, r)
	}
	r.count++
	return r
}

func (o *run) number(n uint32) {
	if n > o.highest {
		o.seen, o.highest = o.seen<<(n-o.highest), n
	}
	o.seen |= 1 << (o.highest - n)
}

// clock compares the origin's clock with ours. A flooder that spreads its stamps to escape conviction
// shows a fast one, even far off where few of its requests arrive. Replays can make an honest clock
// seem fast, but only until the next request.
func (o *run) clock(ours *env.Clock, stamped proto.Millis) {
	if stamped <= o.newest {
		return
	}
	o.gains++
	if (stamped-o.newest)/2 <= proto.MillisOf(ours.Age(o.arrived)) {
		o.gains = 0
	}
	o.newest = stamped
	ours.Mark(&o.arrived)
}

// record keeps a route request while it could become evidence, and returns limit+1 of them if they
// fall within a second.
func (o *run) record(r stamped, limit int) [][]byte {
	body := r.signed[:len(r.signed)-identity.SignatureSize]
	if slices.ContainsFunc(o.recent, func(held stamped) bool { return bytes.HasPrefix(held.signed, body) }) {
		return nil
	}
	o.recent = append(o.recent, r)
	slices.SortStableFunc(o.recent, func(a, b stamped) int { return cmp.Compare(a.time, b.time) })
	for i := 0; i+limit < len(o.recent); i++ {
		if o.recent[i+limit].time-o.recent[i].time < evidence.FloodSpan {
			var exhibits [][]byte
			for _, held := range o.recent[i : i+limit+1] {
				exhibits = append(exhibits, held.signed)
			}
			o.recent = nil
			return exhibits
		}
	}
	for len(o.recent) > limit+2 || (o.newest-o.recent[0].time > 2*evidence.FloodSpan && len(o.recent) > 1) {
		o.recent = slices.Delete(o.recent, 0, 1)
	}
	return nil
}
