// Package identity holds keys, the names and addresses derived from them, signatures, handshakes
// and memberships.
package identity

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
)

// MaxName is the longest node or network name, in bytes.
const MaxName = 32

// A Key is an Ed25519 public key: the paper's unchangeable address (§3.7).
type Key [32]byte

// An ID names a node: the first 128 bits of a hash of its key.
type ID [16]byte

// A ShortID is the start of an ID. It saves airtime where a collision can cost a detour but never
// a verdict.
type ShortID uint64

// MeshPrefix holds every node's IPv6 address.
var MeshPrefix = netip.MustParsePrefix("fdac::/16")

// ID hashes the key.
func (k Key) ID() ID {
	const label = "racs node id"
	var input [len(label) + len(k)]byte
	copy(input[copy(input[:], label):], k[:])
	sum := sha256.Sum256(input[:])
	return ID(sum[:len(ID{})])
}

// Address is the node's IPv6 address: MeshPrefix, then 112 bits of the ID.
func (id ID) Address() netip.Addr {
	address := MeshPrefix.Addr().As16()
	copy(address[2:], id[:])
	return netip.AddrFrom16(address)
}

// Short returns the first 64 bits.
func (id ID) Short() ShortID { return ShortID(binary.BigEndian.Uint64(id[:])) }

// Brief is the eight hex digits by which tables and logs show a node.
func (id ID) Brief() string { return hex.EncodeToString(id[:4]) }

// Compare orders IDs by their bytes.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// IsZero reports whether the ID names nobody.
func (id ID) IsZero() bool { return id == ID{} }

// IsZero reports whether the key is unset.
func (k Key) IsZero() bool { return k == Key{} }

func (id ID) String() string { return hex.EncodeToString(id[:]) }
func (k Key) String() string { return hex.EncodeToString(k[:]) }

// MarshalText writes lower-case hex.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// MarshalText writes lower-case hex.
func (k Key) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads hex in either letter case.
func (id *ID) UnmarshalText(text []byte) error { return decodeHex(id[:], text, "a node ID") }

// UnmarshalText reads hex in either letter case.
func (k *Key) UnmarshalText(text []byte) error { return decodeHex(k[:], text, "a public key") }

func decodeHex(dst, text []byte, what string) error {
	text = bytes.TrimSpace(text)
	if len(text) != 2*len(dst) {
		return fmt.Errorf("%s has %d hex digits, not %d", what, 2*len(dst), len(text))
	}
	if _, err := hex.Decode(dst, text); err != nil {
		return fmt.Errorf("%s holds only the digits 0-9 and a-f", what)
	}
	return nil
}
