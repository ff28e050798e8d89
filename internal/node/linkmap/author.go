package linkmap

import (
	"math"
	"slices"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const (
	// A change waits until our links have been still for settle times τ′, and more in a crowd, but no
	// longer than longestSettle times, so that one record tells of several.
	settle, longestSettle = 3, 20
	// After a burst of recordBurst, our record changes once in leastGap, or in 2τ′ for each node on the
	// map if that is longer. So those nodes together make at most two records a second. A change that
	// neither takes a broken link off the map nor adds one that nothing bypasses is slower by minorFactor.
	leastGap                 = 10 * time.Second
	recordBurst, minorFactor = 3, 4
	// Beyond fewNodes no burst comes at once: each record must have had time to spread, or a part of it
	// if the change matters. Nodes beyond countedNodes slow nothing further, or a cheat could freeze the
	// map by inventing some.
	fewNodes, countedNodes = 16, 160
	// jump is the least by which we outbid a record of our own from an earlier boot. It also clears
	// the later ones of that boot, so that they cannot be fed to us one by one.
	jump = 1 << 24
)

// promptRate is for the changes that others should not wait for.
var promptRate = env.Rate{Every: leastGap, Burst: 4}

// An author signs our own record.
type author struct {
	m        *Map
	serial   uint64
	name     string
	disowned []identity.ShortID
	outbid   bool       // a record of ours that we did not make stands above our last
	pending  env.Moment // since when our record has been out of date

	prompt, repairs, minor env.Limiter
}

func (a *author) review() {
	m, e := a.m, a.m.Env
	last := m.self
	var listed proto.Links
	if last != nil {
		listed = last.links.Value()
	}
	record := proto.Record{Attributes: e.Attributes, Leaving: e.Leaving, Links: m.lister.choose(listed), Disowned: a.disowned}
	pressing := last != nil && (a.outbid || last.Leaving != e.Leaving || a.name != record.Name || !slices.Equal(last.disowned, a.disowned))
	if !pressing && record.Links == listed {
		a.pending = env.Moment{}
		return
	}
	if e.Age(a.pending) == env.Never {
		e.Mark(&a.pending)
	}
	settled := e.Age(m.lister.changed) >= m.Links.Table.Divide(settle*e.Network.AckWait) || e.Age(a.pending) >= longestSettle*e.Network.AckWait
	if (pressing && e.Allow(&a.prompt, promptRate)) || (settled && a.affords(listed, record.Links)) {
		a.publish(record)
	} else {
		m.Notice()
	}
}

// affords reports whether the damping allows a new record now.
func (a *author) affords(listed, wanted proto.Links) bool {
	m, e := a.m, a.m.Env
	spreading := time.Duration(2*min(m.Len(), countedNodes)) * e.Network.AckWait
	rest := e.Stretch(max(0, spreading-2*fewNodes*e.Network.AckWait))
	var misleads, broken bool
	if !m.Drifting() { // or the record would be out of date again before it had spread
		misleads, broken = m.lister.amiss(listed)
	}
	if misleads && wanted.Len() >= 2*listed.Len() { // a record made too early would funnel all our traffic into a few links
		rest = 0
	} else if misleads {
		rest /= 2 * minorFactor
	} else if broken {
		rest /= 2
	}
	if m.self != nil && e.Age(m.self.Arrived) < rest {
		return false
	}
	if misleads || broken {
		return e.Allow(&a.repairs, env.Rate{Every: max(leastGap, e.Stretch(spreading)), Burst: recordBurst})
	}
	return e.Allow(&a.minor, env.Rate{Every: max(leastGap, e.Stretch(minorFactor*spreading)), Burst: recordBurst})
}

func (a *author) publish(record proto.Record) {
	m, e := a.m, a.m.Env
	if m.self == nil {
		m.self = &Node{Key: e.Key, ID: e.ID}
		m.grow()
	}
	a.serial = plus(a.serial, 1)
	a.name, a.outbid, a.pending, record.Serial = record.Name, false, env.Moment{}, a.serial
	m.store(m.self, record, m.Signer.Record(record))
}

// meet takes a record under our key that stands above our own, and reports whether it is authentic.
// One is left from before a restart. If they keep coming, another node has our key.
func (a *author) meet(record proto.Record, signed []byte) bool {
	e := a.m.Env
	if record.Serial < a.serial {
		return true
	}
	if !e.Verify(record.Signer, identity.KindRecord, signed) {
		return false
	}
	a.m.Links.Twins.Saw(record.Boot, uint64(record.Time))
	a.serial, a.outbid = plus(record.Serial, jump+e.Random.Uint64N(jump)), true
	a.m.Notice()
	return true
}

func plus(serial, more uint64) uint64 { return serial + min(more, math.MaxUint64-serial) }
