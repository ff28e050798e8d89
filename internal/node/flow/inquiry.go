package flow

import (
	"fmt"
	"time"

	"racsd/internal/evidence"
	"racsd/internal/node/audit"
	"racsd/internal/node/env"
	"racsd/internal/node/topology"
	"racsd/internal/proto"
	"racsd/internal/view"
)

// An inquiry collects the receipts of every hop on a path (§3.3).
type inquiry struct {
	path    *path
	own     proto.Receipt // our figures when the current enquiry left
	waiting []func(audit.Report)
	timer   env.Timer
	earlier audit.Report // from the last diagnosis
}

func (q *inquiry) init(p *path) {
	q.path = p
	q.timer.Init(&p.env.Clock, q.close)
}

// ask calls done with a report, however little of it comes back.
func (q *inquiry) ask(done func(audit.Report)) {
	p := q.path
	q.waiting = append(q.waiting, done)
	if len(q.waiting) > 1 {
		return
	}
	p.doubtFirst()
	q.own = proto.Receipt{Path: p.keys.ID(), Enquiry: q.own.Enquiry + 1, Received: p.seq}
	q.timer.Set(p.patience())
	if p.monitor.fresh() && p.watch.Acks == 0 {
		q.timer.Within(p.env.FirstWait(len(p.route), p.monitor.setUp))
	}
	p.flow.Post.Unicast(p.first.ID, proto.CodeEnquiry, p.keys.Enquiry(q.own.Enquiry))
}

// acknowledged takes a path's first END_ACK, forged or not. The relays that it has passed now wait in
// full, and to give up before them would put the blame on the wrong link.
func (q *inquiry) acknowledged() {
	if q.timer.Running() {
		q.timer.Set(q.path.patience())
	}
}

// doubtFirst prompts a relay test of the first hop, unless that is the destination.
func (p *path) doubtFirst() {
	if len(p.route) > 1 {
		p.flow.Auditor.Doubt(p.first.ID)
	}
}

func (q *inquiry) receipts(m env.Message, chain proto.Chain) {
	if r, authentic := q.path.watch.Receipts(m, chain); authentic && r.Enquiry == q.own.Enquiry {
		q.finish(chain)
	}
}

// close answers whoever still waits.
func (q *inquiry) close() { q.finish(nil) }

func (q *inquiry) finish(chain proto.Chain) {
	p, waiting := q.path, q.waiting
	if len(waiting) == 0 {
		return
	}
	q.timer.Stop()
	q.waiting = nil
	q.own.Acks, q.own.AckSum = p.watch.Acks, p.watch.AckSum
	q.own.LeastReturn, _, _ = p.watch.Returns()
	report := audit.NewReport(p.env, q.own, p.route.Keys(), chain)
	for _, done := range waiting {
		done(report)
	}
}

// An abandonedPath is the record of a path that was given up.
type abandonedPath struct {
	hops []view.TraceHop
	at   env.Moment
}

// diagnose finds the link on which a path fell short, and suspects it.
func (p *path) diagnose(symptom audit.Symptom) {
	p.inquiry.ask(func(report audit.Report) { p.blame(symptom, report) })
}

// query is for a path that has confirmed nothing. The enquiry follows its packets, so if they arrived
// their END_ACK comes first. If not, the next path is chosen knowing where this one failed.
func (p *path) query() {
	p.inquiry.ask(func(report audit.Report) {
		if !p.monitor.fresh() {
			return
		}
		p.discredited = true
		p.blame(audit.Silence, report)
		if p.state == open {
			p.flow.lose(p, "it has confirmed nothing")
		}
	})
}

func (p *path) blame(symptom audit.Symptom, report audit.Report) {
	f := p.flow
	if p.tampered {
		symptom = audit.Tampering
	}
	finding, found := report.Locate(symptom, p.inquiry.earlier)
	p.inquiry.earlier = report
	for i := 1; found && i < finding.Link && report.Receipts[i+1].Received > 0; i++ {
		f.Graph.Passed(p.route[i-1])
	}
	if !found {
		for i := range p.route {
			f.Graph.Blame(p.route, i, topology.Broke/2)
		}
		return
	}
	weight := topology.Lost
	if finding.Dark {
		weight = topology.WentDark
		f.Graph.Cut(p.route, finding.Link)
	}
	f.Graph.Blame(p.route, finding.Link, weight)
	p.located = true
	f.search.memory.locate(p.route)
	f.abandoned.hops = p.describe(report, finding.Link)
	p.env.Mark(&f.abandoned.at)
	admitted := !finding.Dark && report.Admits(finding.Link)
	if !finding.Dark && !admitted && symptom != audit.Slowness {
		f.search.record.sawLoss = true
	}
	// On a busy channel queues overflow, and a new path's receipts miss the short wait that they get.
	// The link is avoided all the same.
	if excused := admitted || (finding.Dark && p.monitor.delivered == 0); !excused || !p.env.Busy() {
		from, to := f.Graph.Ends(p.route, finding.Link)
		p.env.Emit(view.Event{
			Type: view.LinkSuspected, Node: from, Peer: to, Path: p.route.IDs(),
			Detail: fmt.Sprintf("%s between %s and %s", finding.What, from.Brief(), to.Brief()),
		})
	}
	if symptom == audit.Silence && !finding.Dark {
		// Packets that seem lost may only be waiting. By then their receipts would show it.
		p.env.After(min(2*evidence.HoldLimit(p.env.Network), retiredLife/2), func() { p.inquiry.ask(func(audit.Report) {}) })
	}
	if f.flows.Has(f.to) && (p != f.active || !p.discredited) {
		f.search.offer(true)
	}
}

// describe turns a report into a trace, marking the link into hop suspect.
func (p *path) describe(report audit.Report, suspect int) []view.TraceHop {
	hops := make([]view.TraceHop, len(p.route))
	for i, hop := range p.route {
		hops[i] = view.TraceHop{
			Node: p.flow.Names.Node(hop.ID), Standing: p.flow.Ledger.Standing(hop.ID),
			Answered: i < report.Answered(), Suspect: i == suspect,
		}
		if hops[i].Answered {
			lost, of, delay := report.Link(i)
			hops[i].Received, hops[i].Loss = uint64(report.Receipts[i+1].Received), float64(lost)/float64(max(of, 1))
			hops[i].Delay = view.Milliseconds(delay.Round(time.Microsecond))
		}
	}
	return hops
}
