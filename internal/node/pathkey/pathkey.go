// Package pathkey is the cryptography of a path: the keys that a source shares with each hop, the
// tags made with them, and the encryption from end to end.
package pathkey

import (
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"racsd/internal/identity"
	"racsd/internal/proto"
)

// A Hash binds keys and attestations to one PathRequest, byte for byte.
type Hash [32]byte

// HashOf hashes an encoded PathRequest.
func HashOf(network identity.NetworkID, request []byte) Hash {
	return sha256.Sum256(slices.Concat([]byte("racs path"), network[:], request))
}

// ID is the path's name.
func (h Hash) ID() proto.PathID { return proto.PathID(binary.BigEndian.Uint64(h[:])) }

// Context is the prologue of the handshake between source and destination.
func Context(network identity.NetworkID, request proto.PathRequest) []byte {
	return slices.Concat([]byte("racs path"), network[:], request.Context())
}

// Attest returns the MAC of a reply's attestation i, given the long-term key of its hop and the source.
func (h Hash) Attest(pair identity.Secret, reply proto.PathReply, i int) proto.MAC {
	mac := pair.Derive("path attestation", h[:], reply.Attested(i))
	return proto.MAC(mac[:])
}

// AttestReply returns a hop's MAC on a ROUTE_REPLY, given its long-term key with the origin.
func AttestReply(network identity.NetworkID, pair identity.Secret, attested []byte) proto.MAC {
	mac := pair.Derive("route reply", network[:], attested)
	return proto.MAC(mac[:])
}

// Hop holds the keys with which the source tags what it sends through one hop.
type Hop struct{ Data, Enquiry identity.TagKey }

// Hop derives a hop's keys. Its nonce makes them new even if the request is a replay.
func (h Hash) Hop(pair identity.Secret, nonce [16]byte) Hop {
	return Hop{
		Data:    pair.Derive("path data", h[:], nonce[:]).TagKey(),
		Enquiry: pair.Derive("path enquiry", h[:], nonce[:]).TagKey(),
	}
}

// Tag appends a tag over message[from:]. Tagging for the farthest hop first makes each tag cover
// those of the hops after it, so a spoiled one is caught on the link where it was spoiled.
func Tag(key identity.TagKey, message []byte, from int) []byte {
	return key.Append(message, message[from:], proto.RelayTagSize)
}

// Untag checks and removes the last tag.
func Untag(key identity.TagKey, message []byte, from int) ([]byte, bool) {
	end := len(message) - proto.RelayTagSize
	if end < from {
		return nil, false
	}
	return message[:end], key.Check(message[from:end], message[end:])
}

// An End is either end's share of the handshake: ChaCha20-Poly1305 towards the destination, and a
// tag key for END_ACKs coming back.
type End struct {
	aead  cipher.AEAD
	acks  identity.TagKey
	nonce [chacha20poly1305.NonceSize]byte // here, so that it is not allocated for each packet
}

// NewEnd takes the keys of the two directions.
func NewEnd(forward, backward identity.Secret) *End {
	aead, _ := chacha20poly1305.New(forward[:]) // fails only for a key of another length
	return &End{aead: aead, acks: backward.TagKey()}
}

// Seal appends the encryption of plain as packet seq. A path never uses a number twice.
func (e *End) Seal(dst []byte, seq uint32, plain []byte) []byte {
	binary.LittleEndian.PutUint32(e.nonce[4:], seq)
	return e.aead.Seal(dst, e.nonce[:], plain, nil)
}

// Open appends the decryption of packet seq.
func (e *End) Open(dst []byte, seq uint32, sealed []byte) ([]byte, error) {
	binary.LittleEndian.PutUint32(e.nonce[4:], seq)
	return e.aead.Open(dst, e.nonce[:], sealed, nil)
}

// AckTag returns the tag that an END_ACK should bear.
func (e *End) AckTag(m proto.Progress) uint64 {
	var space [proto.ProgressSize]byte
	covered := m.Append(space[:0])[:proto.ProgressSize-proto.LongTagSize]
	return binary.BigEndian.Uint64(e.acks.Append(covered, covered, proto.LongTagSize)[len(covered):])
}
