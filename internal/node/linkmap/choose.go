package linkmap

import (
	"cmp"
	"slices"

	"racsd/internal/identity"
	"racsd/internal/proto"
)

const (
	// A link is strong, and may carry records at once, if it costs at most strongWithin times as much as
	// our fewLinks-th cheapest. One that is listed already counts as favour times its cost, so that it is
	// not dropped for noise.
	fewLinks, strongWithin = 4, 2
	favour                 = 0.5
	maxListed              = 16
	// Our sureTrunks cheapest links carry records whatever the map says, since cheats can feign a way round.
	// The last of them has to be nearly as good as the others.
	sureTrunks = 3
	// Any link up to fairCost is listed while there is room: the strong ones may all lead to cheats.
	fairCost = 20
	// A weak link is given bridgeWait times τ′ for the map to show a better way round it.
	bridgeWait = 24
	// A cost is listed anew once it has moved by costMargin steps, which is a factor of about 1.5.
	costMargin = 9
	farDearer  = 2.5
)

// choose decides which lasting links go in our record and which carry others' records, and returns
// the former. A cost that has not moved far stays as it was listed.
func (l *lister) choose(listed proto.Links) proto.Links {
	e := l.m.Env
	var all []*link
	for _, k := range l.links { // sorted below
		if k.lasting {
			all = append(all, k)
		}
	}
	if len(all) == 0 {
		return ""
	}
	slices.SortFunc(all, func(a, b *link) int { return cmp.Or(cmp.Compare(a.born, b.born), a.ID.Compare(b.ID)) })
	oldest := slices.Clone(all[:min(len(all), fewLinks)])
	slices.SortFunc(all, func(a, b *link) int { return cmp.Or(cmp.Compare(a.cost, b.cost), a.ID.Compare(b.ID)) })
	strong := strongWithin * all[min(len(all), fewLinks)-1].cost

	var chosen []candidate
	for i, k := range all {
		c := candidate{k.ID.Short(), proto.LinkCostOf(k.cost), k.cost}
		was, incumbent := listed.To(c.id)
		if incumbent {
			if c.rank *= favour; max(was, c.cost)-min(was, c.cost) < costMargin {
				c.cost = was
			}
		}
		far := l.m.nodes[c.id]
		// Until the far end's record has come, nothing can show a way round its link.
		sure := i < sureTrunks && k.cost <= strongWithin*all[min(i, 1)].cost
		k.bypassed = !sure && l.bypassed(k, all)
		trunk := !k.bypassed && (sure || (far != nil && c.rank <= strong) || e.Age(k.since) > bridgeWait*e.Network.AckWait)
		if trunk && !k.trunk {
			l.m.Spreader.Review()
		}
		k.trunk = trunk
		if trunk || slices.Contains(l.m.author.disowned, c.id) || (far != nil && (far.leansOn(e.ID.Short()) || far.Disowns(e.ID.Short()))) {
			c.rank /= maxListed * strongWithin
		} else if c.rank > max(strong, fairCost) {
			continue
		} else if far != nil && far.Lists(e.ID.Short()) {
			c.rank *= favour
		}
		if slices.Contains(oldest, k) {
			c.rank = 0 // a newcomer with many keys and a good antenna could take every other place
		}
		chosen = append(chosen, c)
	}
	return linksOf(chosen)
}

// amiss reports whether a record has a link that has broken, and whether it misleads: it lacks a link
// that nothing bypasses, or draws traffic over one that has become far dearer than it says.
func (l *lister) amiss(listed proto.Links) (misleads, broken bool) {
	for i := range listed.Len() {
		peer, cost := listed.At(i)
		broken = broken || !l.lasting(peer)
		if k := l.links[peer]; l.lasting(peer) && k.Carrying() && k.cost > max(1, farDearer*cost.Hops()) {
			misleads = true
		}
	}
	for id, k := range l.links {
		_, ok := listed.To(id)
		misleads = misleads || (k.trunk && !ok)
	}
	return misleads, broken
}

type candidate struct {
	id   identity.ShortID
	cost proto.LinkCost
	rank float64
}

func linksOf(chosen []candidate) (links proto.Links) {
	slices.SortStableFunc(chosen, func(a, b candidate) int { return cmp.Compare(a.rank, b.rank) })
	chosen = chosen[:min(len(chosen), maxListed)]
	slices.SortStableFunc(chosen, func(a, b candidate) int { return cmp.Compare(a.id, b.id) })
	for _, c := range slices.CompactFunc(chosen, func(a, b candidate) bool { return a.id == b.id }) {
		links = links.With(c.id, c.cost)
	}
	return links
}

// bypassed reports whether the map joins us to a neighbour by two or three links that are each
// cheaper than the direct one. The links that are not bypassed are few and cheap, and still join all.
func (l *lister) bypassed(k *link, all []*link) bool {
	self, far := l.m.Env.ID.Short(), k.ID.Short()
	direct, mapped := l.m.Cost(self, far)
	if !mapped {
		direct = k.cost * strongWithin // it need not be listed for the sake of a small gain
	}
	cheaper := func(a, b identity.ShortID) bool {
		cost, ok := l.m.Cost(a, b)
		return ok && cmp.Or(cmp.Compare(cost, direct), cmp.Compare(a^b, self^far)) < 0 && !l.m.Disputed(a, b)
	}
	var firsts []identity.ShortID
	for _, by := range all {
		if first := by.ID.Short(); by != k && cheaper(self, first) {
			if cheaper(first, far) {
				return true
			}
			firsts = append(firsts, first)
		}
	}
	if n := l.m.Get(far); n != nil {
		for last := range l.m.Peers(n) {
			id := last.item.Subject
			if id != self && cheaper(id, far) && slices.ContainsFunc(firsts, func(first identity.ShortID) bool { return last.Lists(first) && cheaper(first, id) }) {
				return true
			}
		}
	}
	return false
}

// leansOn reports whether the node's link to another is among its few cheapest.
func (n *Node) leansOn(other identity.ShortID) bool {
	links, cheaper := n.links.Value(), 0
	cost, listed := links.To(other)
	for i := range links.Len() {
		if peer, c := links.At(i); c < cost || (c == cost && peer^n.item.Subject < other^n.item.Subject) {
			cheaper++
		}
	}
	return listed && cheaper < fewLinks
}
