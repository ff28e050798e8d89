package flow

import (
	"fmt"
	"slices"
	"time"

	"racsd/internal/evidence"
	"racsd/internal/node/audit"
	"racsd/internal/node/env"
	"racsd/internal/node/pathkey"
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
	q.own = proto.Receipt{Path: p.hash.ID(), Enquiry: q.own.Enquiry + 1, Received: p.seq}
	body := proto.ReceiptEnquiry{Form: proto.FormChain, Path: q.own.Path, Number: q.own.Enquiry}.Encode()
	for _, keys := range slices.Backward(p.keys) {
		body = pathkey.Tag(keys.Enquiry, body, 0)
	}
	q.timer.Set(p.patience())
	p.flow.Post.Unicast(p.first.ID, proto.CodeEnquiry, body)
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

// An autopsy is the record of a path that was given up.
type autopsy struct {
	hops []view.TraceHop
	at   env.Moment
}

// diagnose finds the link on which a path fell short, and suspects it.
func (p *path) diagnose(symptom audit.Symptom) {
	f := p.flow
	if p.tampered {
		symptom = audit.Tampering
	}
	p.inquiry.ask(func(report audit.Report) {
		finding, found := report.Locate(symptom, p.inquiry.earlier)
		p.inquiry.earlier = report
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
		f.abandoned.hops = p.describe(report, finding.Link)
		p.env.Mark(&f.abandoned.at)
		from, to := f.Graph.Ends(p.route, finding.Link)
		p.env.Emit(view.Event{
			Type: view.LinkSuspected, Node: from, Peer: to, Path: p.route.IDs(),
			Detail: fmt.Sprintf("%s between %s and %s", finding.What, from.Brief(), to.Brief()),
		})
		if symptom == audit.Silence && !finding.Dark {
			// Packets that seem lost may only be waiting. By then their receipts would show it.
			p.env.After(min(2*evidence.HoldLimit(p.env.Network), retiredLife/2), func() { p.inquiry.ask(func(audit.Report) {}) })
		}
		if next := f.active; next != nil && next != p && next.confirmed == 0 && !finding.Dark &&
			f.search.asker.choosy() && f.Graph.Suspects(next.route) {
			f.lose(next, "it passes a relay that has just lost packets")
		}
		if f.flows.Has(f.to) {
			f.search.offer(false)
		}
	})
}

// describe turns a report into a trace, marking the link into hop suspect.
func (p *path) describe(report audit.Report, suspect int) []view.TraceHop {
	hops := make([]view.TraceHop, len(p.route))
	for i, hop := range p.route {
		hops[i] = view.TraceHop{
			Node: p.flow.Name(hop.ID), Standing: p.flow.Ledger.Standing(hop.ID),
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
