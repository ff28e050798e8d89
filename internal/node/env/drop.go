package env

// A Drop is a reason for discarding something.
type Drop uint8

// The reasons. docs/protocol.md says what each means.
const (
	DropMalformed Drop = iota
	DropVersion
	DropNetwork
	DropReserved
	DropForged
	DropReplay
	DropNoSession
	DropBarred
	DropBudget
	DropTableFull
	DropNoPath
	DropUnexpected
	DropQueueFull
	DropQueueDelay
	DropExpired
	DropControlFull
	DropNoBuffer
	DropLinkLoss
	DropLinkDown
	DropUnreachable
	DropTooBig
	DropBadPacket
	DropAddress
	DropEvent
	dropReasons
)

var dropNames = [dropReasons]string{
	DropMalformed:   "malformed",
	DropVersion:     "other_version",
	DropNetwork:     "other_network",
	DropReserved:    "reserved_code",
	DropForged:      "forged",
	DropReplay:      "replay",
	DropNoSession:   "no_session",
	DropBarred:      "barred",
	DropBudget:      "over_budget",
	DropTableFull:   "table_full",
	DropNoPath:      "unknown_path",
	DropUnexpected:  "unexpected",
	DropQueueFull:   "queue_full",
	DropQueueDelay:  "queue_delay",
	DropExpired:     "held_too_long",
	DropControlFull: "control_queue_full",
	DropNoBuffer:    "no_buffer",
	DropLinkLoss:    "link_loss",
	DropLinkDown:    "link_down",
	DropUnreachable: "unreachable",
	DropTooBig:      "too_big",
	DropBadPacket:   "bad_packet",
	DropAddress:     "address_not_allowed",
	DropEvent:       "event_overflow",
}

// Drop counts one discarded thing.
func (e *Env) Drop(why Drop) { e.drops[why]++ }

// Check counts a drop unless ok, and returns ok.
func (e *Env) Check(ok bool, why Drop) bool {
	if !ok {
		e.Drop(why)
	}
	return ok
}

// Decoded counts a malformed message if err is set, and reports whether it is not.
func (e *Env) Decoded(err error) bool { return e.Check(err == nil, DropMalformed) }

// Drops returns the counts by name.
func (e *Env) Drops() map[string]uint64 {
	drops := make(map[string]uint64, dropReasons)
	for why, name := range dropNames {
		drops[name] = e.drops[why]
	}
	return drops
}
