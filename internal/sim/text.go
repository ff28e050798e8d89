package sim

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"

	"racsd/internal/safetext"
)

// Longer lists of listed nodes are left to the JSON.
const maxListedShown = 12

// WriteText describes the result to a person.
func (r Result) WriteText(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "%s, %s profile, %d nodes, %d malicious, %g s, seed %d\n\n", r.Scheme, r.Profile, r.Nodes, r.Malicious, r.Duration, r.Seed)
	fmt.Fprintf(w, "Delivery\t%.1f%% of %d packets; %.1f%% of the %d that had an honest path\n", 100*r.Delivery, r.Sent, 100*r.DeliveryWithPath, r.HadPath)
	if r.Delivered > 0 {
		fmt.Fprintf(w, "Delay\t%.1f ms median, %.1f ms at the 95th percentile\n", r.MedianDelay, r.SlowDelay)
	}
	fmt.Fprintf(w, "Honest airtime\t%.1f s; control is %.1f%% of the bytes\n", r.Airtime, 100*r.ControlOverhead)
	fmt.Fprintf(w, "Profit\t%.3f bytes delivered for each byte sent\n", r.Profit)
	fmt.Fprintf(w, "Honest nodes listed\t%d distrusted, %d suspended, %d convicted\n", r.HonestDistrusted, r.HonestSuspended, r.HonestConvicted)
	fmt.Fprintf(w, "Damage\tan honest node is listed by %.2f%% of honest nodes, an attacker by %.2f%%\n", 100*r.HonestDamage, 100*r.MaliciousDamage)
	if r.Detected > 0 {
		fmt.Fprintf(w, "Detected\t%d of %d active attackers, after %.1f s (median)\n", r.Detected, r.Active, r.TimeToDetect)
	}
	if r.OffendersSeen > 0 {
		fmt.Fprintf(w, "Convicted\t%d of the %d whose provable offence reached an honest node\n", r.OffendersSeen-r.OffendersMissed, r.OffendersSeen)
	}
	if r.Isolated > 0 {
		fmt.Fprintf(w, "Isolated\t%d, after %.1f s (median)\n", r.Isolated, r.TimeToIsolate)
	}
	if r.Malicious > 0 {
		fmt.Fprint(w, "\nSTRATEGY\tNODES\tACTIVE\tDETECTED\tISOLATED\tCONVICTED\n")
	}
	for _, strategy := range slices.Sorted(maps.Keys(r.ByStrategy)) {
		c := r.ByStrategy[strategy]
		fmt.Fprintf(w, "%s\t%d\t%d\t%d\t%d\t%d\n", strategy, c.Malicious, c.Active, c.Detected, c.Isolated, c.Convicted)
	}
	if len(r.Listed) > 0 && len(r.Listed) <= maxListedShown {
		fmt.Fprint(w, "\nLISTED AT THE END\tSTRATEGY\tSTANDING\tBY\n")
		for _, l := range r.Listed {
			fmt.Fprintf(w, "%s\t%s\t%s\t%d\n", safetext.Line(l.Node), cmp.Or(l.Strategy, "honest"), l.Standing, l.By)
		}
	}
	return w.Flush()
}
