package sim

import (
	"slices"

	"racsd/internal/view"
)

// A Result is the outcome of one run. Shares run from 0 to 1, and a share or median of nothing is 0.
// docs/evaluation.md defines each figure.
type Result struct {
	Profile  string  `json:"profile"`
	Scheme   string  `json:"scheme"`
	Seed     uint64  `json:"seed"`
	Nodes    int     `json:"nodes"`
	Duration float64 `json:"duration_s"`
	Packets
	Cost
	Detection
	Drops map[string]uint64 `json:"drops,omitzero"` // at honest racs nodes, by reason
}

// Packets says what became of the honest nodes' traffic.
type Packets struct {
	Sent             int     `json:"sent"`
	Delivered        int     `json:"delivered"`
	HadPath          int     `json:"had_honest_path"`
	Delivery         float64 `json:"delivery"`
	DeliveryWithPath float64 `json:"delivery_with_honest_path"`
	MedianDelay      float64 `json:"delay_median_ms"`
	SlowDelay        float64 `json:"delay_p95_ms"`
}

// Cost says what honest nodes put on the air after the warm-up.
type Cost struct {
	Airtime          float64            `json:"airtime_s"`
	AirtimeByMessage map[string]float64 `json:"airtime_by_message_s"`
	AttackerAirtime  float64            `json:"attacker_airtime_s"`
	ControlOverhead  float64            `json:"control_overhead"`
	Profit           float64            `json:"profit"` // Figure 1: bytes delivered for each byte sent

	// These cover all nodes and the whole run.
	Frames     uint64 `json:"frames"`
	Receptions uint64 `json:"receptions"`
	Digest     string `json:"digest"` // a checksum of every frame
}

// Detection says whom honest nodes listed.
type Detection struct {
	Catch
	DetectionRate        float64 `json:"detection_rate"` // Figure 4: of the active attackers
	OverallDetectionRate float64 `json:"detection_rate_overall"`
	MaliciousDamage      float64 `json:"malicious_damage"` // Figure 2: the share of honest nodes that list one
	HonestDamage         float64 `json:"honest_damage"`    // Figure 3: likewise
	TimeToDetect         float64 `json:"time_to_detect_s"`
	TimeToIsolate        float64 `json:"time_to_isolate_s"`
	ConvictionSpread     float64 `json:"conviction_spread"`

	// Attackers whose provable offence reached an honest node, and those of them that none convicted.
	OffendersSeen   int `json:"offenders_seen"`
	OffendersMissed int `json:"offenders_missed"`

	// Honest nodes that were ever listed.
	FalseAccusationRate float64 `json:"false_accusation_rate"`
	HonestDistrusted    int     `json:"honest_distrusted"`
	HonestSuspended     int     `json:"honest_suspended"`
	HonestConvicted     int     `json:"honest_convicted"`

	ByStrategy map[string]Catch `json:"by_strategy"`
	Listed     []Listed         `json:"listed"` // at the end
}

// A Catch counts attackers.
type Catch struct {
	Malicious int `json:"malicious"`
	Active    int `json:"active"`   // handed data, or detected
	Detected  int `json:"detected"` // listed by an honest node
	Isolated  int `json:"isolated"` // listed by all its honest neighbours at once
	Convicted int `json:"convicted"`
}

// Listed says how many honest nodes give a node one standing.
type Listed struct {
	Node     string        `json:"node"`
	Strategy string        `json:"strategy,omitzero"`
	Standing view.Standing `json:"standing"`
	By       int           `json:"by"`
}

func ratio(part, whole int) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

func quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[int(q*float64(len(values)-1)+0.5)]
}
