package reputation

import (
	"time"

	"racsd/internal/apd"
	"racsd/internal/identity"
)

// witnessPause is the least time between two witness rewards for one peer.
const witnessPause = time.Hour

// Relayed credits a relay with its share of α for each unit that the destination confirmed (§3.1).
func (l *Ledger) Relayed(id identity.ID, bytes uint64, share float64) {
	a := l.open(id)
	units := share * float64(bytes) / l.params.Unit
	a.Conduct += l.params.Reward * units
	a.Earned += l.params.Reward * units
	a.Strikes = max(0, a.Strikes-units/l.rewardSquared()) // good service offsets strikes
	l.review(a)
}

// Carried charges a source α² for each unit that we relayed for it (§3.1), and keeps the packet
// counts of eq. 3.
func (l *Ledger) Carried(source identity.ID, bytes, offered, forwarded uint64) {
	a := l.open(source)
	a.Offered += offered
	a.Forwarded += forwarded
	if !l.Established(source) {
		a = l.fade(&l.shared)
	}
	a.Usage += l.rewardSquared() * float64(bytes) / l.params.Unit
}

// Witnessed rewards a supportive node that brought us an acknowledgement (§3.1).
func (l *Ledger) Witnessed(id identity.ID) {
	if a := l.peek(id); l.now() >= a.NextWitness {
		rise := l.params.Reward*l.params.Population - a.Conduct
		if l.bonus(id, rise, "brought an acknowledgement round a one-way link") {
			l.open(id).NextWitness = l.now() + witnessPause
		}
	}
}

// Testified rewards honest testimony (§3.2).
func (l *Ledger) Testified(id identity.ID) { l.bonus(id, l.rewardSquared(), "gave testimony") }

// Vindicated rewards a relay that an enquiry showed to have forwarded (§3.3).
func (l *Ledger) Vindicated(id identity.ID) {
	l.bonus(id, l.params.Reward, "had forwarded our traffic, as the node after it confirmed")
}

// Upheld rewards the accuser and the witnesses of an allegation that held.
func (l *Ledger) Upheld(accuser identity.ID, witnesses []identity.ID) {
	l.bonus(accuser, l.params.Population-l.peek(accuser).Conduct, "made an allegation that held")
	for _, id := range witnesses {
		l.bonus(id, l.rewardSquared(), "was a witness to an allegation that held")
	}
}

// bonus pays a reward that could be staged, and reports whether anything was paid.
func (l *Ledger) bonus(id identity.ID, amount float64, text string) bool {
	if l.params.Open {
		a := l.peek(id)
		amount = min(amount, a.Earned-a.Bonus)
	}
	if amount < 1e-6 { // nothing, or what rounding leaves of it
		return false
	}
	a := l.open(id)
	a.Conduct += amount
	a.Bonus += amount
	l.record(a, Entry{Text: text, Change: amount})
	l.review(a)
	return true
}

// Record returns what the penalty decider needs to know of a suspect.
func (l *Ledger) Record(id identity.ID) apd.Record {
	a := l.peek(id)
	r := apd.Record{Conduct: l.clamp(a.Conduct), Offered: a.Offered, Forwarded: a.Forwarded, Population: int(l.params.Population)}
	r.Lowest, r.Highest = r.Conduct, r.Conduct
	for _, other := range l.accounts.All() {
		conduct := l.clamp(l.fade(other).Conduct)
		r.Lowest, r.Highest = min(r.Lowest, conduct), max(r.Highest, conduct)
	}
	return r
}

// Decided applies a decision of the APD. One that acquits costs nothing.
func (l *Ledger) Decided(id identity.ID, d apd.Decision, text string) {
	if d.Kappa > 0 {
		l.strike(id, d.Kappa, Entry{Text: text, Decision: &d})
	}
}

// Refused applies the APD's top penalty to a next hop that would not show its receipt (§3.3).
func (l *Ledger) Refused(id identity.ID) {
	l.strike(id, apd.D.Kappa(), Entry{Text: "refused to show a receipt, though it answered on the link"})
}

func (l *Ledger) strike(id identity.ID, kappa float64, e Entry) {
	a := l.open(id)
	conduct := max(a.Conduct-apd.Penalty(kappa, a.Conduct, l.rewardSquared()), -l.params.Reward*l.params.Population)
	e.Change, e.Strike = conduct-a.Conduct, true
	a.Conduct = conduct
	a.Strikes++
	l.record(a, e)
	l.host.Penalized(id, e)
	l.review(a)
}

// Note adds a line to a peer's history.
func (l *Ledger) Note(id identity.ID, text string) { l.record(l.open(id), Entry{Text: text}) }

func (l *Ledger) rewardSquared() float64 { return l.params.Reward * l.params.Reward }
