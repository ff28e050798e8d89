package identity

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"

	"github.com/dchest/siphash"
)

// Pair turns the result of Keyring.Agree into a uniform key (HKDF-Extract, RFC 5869).
func (s Secret) Pair() Secret {
	mac := hmac.New(sha256.New, []byte("racs pair key"))
	mac.Write(s[:])
	return Secret(mac.Sum(nil))
}

// Derive returns HMAC-SHA-256 of the parts under s, for one purpose. Only the last part may vary
// in length.
func (s Secret) Derive(purpose string, parts ...[]byte) Secret {
	mac := hmac.New(sha256.New, s[:])
	mac.Write(append([]byte(purpose), 0))
	for _, part := range parts {
		mac.Write(part)
	}
	return Secret(mac.Sum(nil))
}

// A TagKey makes the tags that go on every frame. They are SipHash-2-4, a PRF, so they may be cut
// short; it is also the cheapest one on a CPU with no crypto instructions.
type TagKey struct{ k0, k1 uint64 }

// TagKey takes the first half of s.
func (s Secret) TagKey() TagKey {
	return TagKey{binary.LittleEndian.Uint64(s[:]), binary.LittleEndian.Uint64(s[8:])}
}

// Sum returns the whole tag of message.
func (k TagKey) Sum(message []byte) uint64 { return siphash.Hash(k.k0, k.k1, message) }

// Append adds the first size bytes of message's tag to dst. size is 4 or 8.
func (k TagKey) Append(dst, message []byte, size int) []byte {
	if size == 4 {
		return binary.LittleEndian.AppendUint32(dst, uint32(k.Sum(message)))
	}
	return binary.LittleEndian.AppendUint64(dst, k.Sum(message))
}

// Check reports whether tag is what Append adds for message.
func (k TagKey) Check(message, tag []byte) bool {
	if len(tag) == 4 {
		return binary.LittleEndian.Uint32(tag) == uint32(k.Sum(message))
	}
	return len(tag) == 8 && binary.LittleEndian.Uint64(tag) == k.Sum(message)
}
