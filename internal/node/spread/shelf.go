package spread

import (
	"crypto/sha256"
	"encoding/binary"
	"iter"

	"racsd/internal/identity"
	"racsd/internal/node/neighbor"
	"racsd/internal/proto"
)

// A Shelf holds the documents of one topic.
type Shelf interface {
	// Items yields the documents to pass on, those that matter most first.
	Items() iter.Seq[*Item]
	// Find returns the item for a subject, whether or not it is passed on, or nil.
	Find(subject identity.ShortID) *Item
	// Signed returns an item's document.
	Signed(*Item) []byte
	// Pace says how eagerly to offer the topic to a neighbour.
	Pace(*neighbor.Neighbor) Pace
	// Wish says what to do about the offer of an edition that we lack. It may be older than ours.
	Wish(from identity.ID, offered proto.Entry) Wish
	// Checks is how many signatures one document may hold.
	Checks() int
	// Take checks and stores a document, given what was asked for. It returns false for one that no honest node would send.
	Take(from identity.ID, signed []byte, asked []proto.Entry) bool
}

// A Pace is how eagerly a topic is offered to a neighbour.
type Pace int

// The paces.
const (
	Never    Pace = iota
	Seldom        // only at a recheck, in case those that should have told it have not
	Urgently      // the same, but urgent items at once
	Promptly      // whenever there is news
	Eagerly       // and with more airtime, for a while, since floods would otherwise take far more
)

// A Wish is the answer to one entry of an offer.
type Wish int

// The wishes.
const (
	Decline Wish = iota
	Later
	Fetch
)

// An Item is one edition of a document, and which neighbours need not be offered it.
type Item struct {
	proto.Entry
	// Urgent puts it outside the budget. It is for revocations, which only the authority can make.
	Urgent  bool
	settled [maxPartners / 64]uint64 // by the partner's slot
}

// ItemOf returns the item for a signed document.
func ItemOf(subject identity.ID, serial uint64, signed []byte) Item {
	sum := sha256.Sum256(signed)
	return Item{Entry: proto.Entry{Subject: subject.Short(), Serial: serial, Mark: binary.BigEndian.Uint32(sum[:])}}
}

// Renew has the item offered to every neighbour again.
func (it *Item) Renew() { clear(it.settled[:]) }

func (it *Item) settledWith(p *partner) bool { return it.settled[p.slot/64]>>(p.slot%64)&1 == 1 }
func (it *Item) settle(p *partner)           { it.settled[p.slot/64] |= 1 << (p.slot % 64) }
func (it *Item) unsettle(p *partner)         { it.settled[p.slot/64] &^= 1 << (p.slot % 64) }

func bucketOf(it *Item, buckets int) int { return int(uint64(it.Subject) % uint64(buckets)) }

// digest sums up a shelf under a salt.
func digest(shelf Shelf, salt [16]byte, buckets int) []uint32 {
	var secret identity.Secret
	copy(secret[:], salt[:])
	key, sums := secret.TagKey(), make([]uint32, buckets)
	var scratch []byte
	for it := range shelf.Items() {
		scratch = it.Append(scratch[:0])
		sums[bucketOf(it, buckets)] ^= uint32(key.Sum(scratch))
	}
	return sums
}
