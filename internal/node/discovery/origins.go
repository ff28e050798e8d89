package discovery

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"time"

	"golang.zx2c4.com/wireguard/replay"

	"racsd/internal/evidence"
	"racsd/internal/identity"
	"racsd/internal/lru"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	maxOrigins = 512
	maxShares  = 1024
	// muteLife is how long an origin gets nothing passed on after it has far exceeded η.
	muteLife = 10 * time.Second
	// An origin is heavy while this many of its stamps in a row have gained on our clock.
	fastClock = 2
)

var (
	// floodRate is how fast one neighbour may bring new floods.
	floodRate = env.Rate{Every: 40 * time.Millisecond, Burst: 128}
	// newOriginRate is how fast one neighbour may bring floods from keys that we have never heard.
	newOriginRate = env.Rate{Every: 200 * time.Millisecond, Burst: 64}
	// calmRate is so far within a neighbour's budget that floods need not be told apart by their way.
	calmRate = env.Rate{Every: 100 * time.Millisecond, Burst: 24}
)

// A run is one boot of one node.
type run struct {
	key  identity.Key
	boot proto.Boot
}

// A share is what one previous hop may bring from one run, or from all new ones if run is zero.
// A replay therefore spends only the replayer's share.
type share struct {
	run
	from env.Port
}

type stamped struct {
	time   proto.Millis
	signed []byte
}

type origin struct {
	recent          []stamped // route requests, by time
	newest          proto.Millis
	arrived         env.Moment // the request with that stamp
	gains           int        // how many in a row were stamped twice as far apart as they came
	highest         uint32     // of its numbers
	lawful, modest  env.Limiter
	muted, immodest env.Moment // it last overran the one, and the other
	numbers         replay.Filter
}

// origins limits what each node may flood, and catches those whose own stamps exceed η (§3.4).
type origins struct {
	env    *env.Env
	accuse func(proto.Offence, proto.Charge)
	runs   *lru.Map[run, *origin]
	shares *env.Limiters[share]
	ways   *env.Upstream
	rates  rates

	calm, airtime env.Limiter
}

// rates are the limits that follow from the network's η and τ′.
type rates struct {
	lawful  env.Rate // past it an origin is muted
	share   env.Rate // for one origin over one previous hop
	modest  env.Rate // past it an origin is heavy
	airtime env.Rate // for all heavy origins together
	// heavyLife is how long an origin stays heavy.
	heavyLife time.Duration
}

func ratesOf(network identity.Network) rates {
	limit := network.MaxRequests
	every := time.Second / time.Duration(limit)
	return rates{
		// The burst is more than anyone could hoard of an honest node's requests within floodLife.
		lawful:    env.Rate{Every: every * 2 / 3, Burst: 6 * limit},
		share:     env.Rate{Every: every, Burst: 2 * limit},
		modest:    env.Rate{Every: max(time.Second, network.AckWait/8), Burst: limit + 1},
		airtime:   env.Rate{Every: max(every, network.AckWait/10), Burst: 10},
		heavyLife: max(muteLife, 6*network.AckWait),
	}
}

func newOrigins(e *env.Env, accuse func(proto.Offence, proto.Charge)) *origins {
	return &origins{
		env: e, accuse: accuse, runs: lru.New[run, *origin](maxOrigins),
		shares: env.NewLimiters[share](e, maxShares), ways: env.NewUpstream(e, floodRate), rates: ratesOf(e.Network),
	}
}

func (o *origins) muted(r run) bool {
	known, ok := o.runs.Get(r)
	return ok && o.env.Age(known.muted) <= muteLife
}

// plausible makes the checks that need no signature.
func (o *origins) plausible(r proto.Request, m env.Message) bool {
	known, ok := o.runs.Get(run{r.Signer, r.Boot})
	stale := ok && r.Time < known.newest && known.newest-r.Time >= proto.MillisOf(floodLife)
	if !o.env.Check(!stale, env.DropReplay) {
		return false
	}
	if !o.env.Allow(&o.calm, calmRate) {
		heard, err := proto.DecodeFlood(m.Body)
		if !o.env.Decoded(err) || !o.ways.Afford(m.From, heard.Passed(r.Signer)) {
			return false
		}
	}
	return ok || o.shares.Afford(share{from: m.From}, newOriginRate)
}

// A fate is what becomes of an authentic request.
type fate int

const (
	welcome  fate = iota
	heavy         // its origin floods a great deal, so it is the first to be damped
	deferred      // its previous hop is over its share, but another may bring it
	refused
)

func (o *origins) admit(code proto.Code, r proto.Request, signed []byte, from env.Port) fate {
	key := run{r.Signer, r.Boot}
	known := lru.Touch(o.runs, key)
	e := o.env
	known.clock(&e.Clock, r.Time)
	if code == proto.CodeRouteRequest {
		if exhibits := known.record(stamped{r.Time, signed}, e.Network.MaxRequests); exhibits != nil {
			o.accuse(proto.Flooding, proto.Charge{Accused: r.Signer, Exhibits: exhibits})
			return refused
		}
	}
	// Arrival times catch the flooder that lies in its stamps.
	if r.Number > known.highest {
		known.highest = r.Number
		if !e.Afford(&known.lawful, o.rates.lawful) {
			e.Mark(&known.muted)
			return refused
		}
	}
	switch {
	case !o.shares.Afford(share{key, from}, o.rates.share):
		return deferred
	case !e.Check(known.numbers.ValidateCounter(uint64(r.Number), math.MaxUint64), env.DropReplay):
		return refused
	}
	return o.weigh(known)
}

// weigh gives a heavy origin only the airtime that the others leave.
func (o *origins) weigh(known *origin) fate {
	e := o.env
	if !e.Allow(&known.modest, o.rates.modest) {
		e.Mark(&known.immodest)
	}
	spare := e.Allow(&o.airtime, o.rates.airtime)
	switch {
	case e.Age(known.immodest) > o.rates.heavyLife && known.gains < fastClock:
		return welcome
	case e.Check(spare, env.DropBudget):
		return heavy
	}
	return refused
}

// clock compares the origin's clock with ours. A flooder that spreads its stamps to escape conviction
// shows a fast one, even far off where few of its requests arrive. Replays can make an honest clock
// seem fast, but only until the next request.
func (o *origin) clock(ours *env.Clock, stamped proto.Millis) {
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
func (o *origin) record(r stamped, limit int) [][]byte {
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
