package health

import (
	"cmp"
	"slices"

	"racsd/internal/view"
)

// tellingSuspicion, in hops, is more than a link earns by breaking once, as links do when nodes
// move, and less than it earns when receipts point at it.
const tellingSuspicion = 2

// Suspect reports whether a link has failed badly enough, and lately enough, to be pointed out.
func Suspect(link view.SuspectedLink) bool { return link.Suspicion >= tellingSuspicion }

// SuspectLinks lists the suspect links, the worst first, and each in one direction only.
func SuspectLinks(t view.Topology) (links []view.SuspectedLink) {
	for _, e := range t.Links {
		reversed := func(l view.SuspectedLink) bool { return l.From == e.To && l.To == e.From }
		if Suspect(e.SuspectedLink) && !slices.ContainsFunc(links, reversed) {
			links = append(links, e.SuspectedLink)
		}
	}
	slices.SortStableFunc(links, func(a, b view.SuspectedLink) int { return cmp.Compare(b.Suspicion, a.Suspicion) })
	return links
}
