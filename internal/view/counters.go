package view

// Counters run from the start of the process.
type Counters struct {
	FramesIn          uint64 `json:"frames_in"`
	FramesOut         uint64 `json:"frames_out"`
	BytesIn           uint64 `json:"bytes_in"`
	BytesOut          uint64 `json:"bytes_out"`
	ControlBytesOut   uint64 `json:"control_bytes_out"` // all but DATA
	PacketsSent       uint64 `json:"packets_sent"`      // as the source
	PacketsConfirmed  uint64 `json:"packets_confirmed"` // of those, by END_ACKs
	PacketsDelivered  uint64 `json:"packets_delivered"` // as the destination
	PacketsRelayed    uint64 `json:"packets_relayed"`
	Retransmissions   uint64 `json:"retransmissions"`
	Discoveries       uint64 `json:"discoveries"` // route requests originated
	RouteChanges      uint64 `json:"route_changes"`
	SignaturesMade    uint64 `json:"signatures_made"`
	SignaturesChecked uint64 `json:"signatures_checked"`
	KeyAgreements     uint64 `json:"key_agreements"`

	Drops map[string]uint64 `json:"drops"` // by reason; every reason is present
}
