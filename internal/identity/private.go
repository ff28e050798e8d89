package identity

import (
	"crypto/ed25519"
	"crypto/sha512"
	"fmt"

	"filippo.io/edwards25519"
	"golang.org/x/crypto/curve25519"
)

// A Seed is the 32 random bytes from which a key pair is derived. It is all that a key file holds.
type Seed [ed25519.SeedSize]byte

// A PrivateKey signs with Ed25519 and agrees keys with the same key's X25519 form, so that one
// public key is a node's whole identity.
type PrivateKey struct {
	Ed25519
	signing        ed25519.PrivateKey
	public         Key
	exchangeSecret []byte
	exchangePublic []byte
}

// NewPrivateKey derives the key pair of seed.
func NewPrivateKey(seed Seed) *PrivateKey {
	signing := ed25519.NewKeyFromSeed(seed[:])
	scalar := sha512.Sum512(seed[:]) // RFC 8032's secret scalar; X25519 clamps it the same way
	k := &PrivateKey{signing: signing, public: Key(signing[ed25519.SeedSize:]), exchangeSecret: scalar[:32]}
	k.exchangePublic, _ = k.public.montgomery() // a derived key is always on the curve
	return k
}

// Key returns the public half.
func (k *PrivateKey) Key() Key { return k.public }

// Sign signs message as it is. Statements go through NetworkID.Sign.
func (k *PrivateKey) Sign(message []byte) Signature {
	return Signature(ed25519.Sign(k.signing, message))
}

// Agree returns the X25519 secret of the two long-term keys.
func (k *PrivateKey) Agree(peer Key) (Secret, error) {
	point, err := peer.montgomery()
	if err != nil {
		return Secret{}, err
	}
	shared, err := curve25519.X25519(k.exchangeSecret, point)
	if err != nil {
		return Secret{}, fmt.Errorf("key %s: %w", peer, err)
	}
	return Secret(shared), nil
}

// montgomery maps the key to Curve25519 (RFC 7748, section 4.1).
func (k Key) montgomery() ([]byte, error) {
	point, err := new(edwards25519.Point).SetBytes(k[:])
	if err != nil {
		return nil, fmt.Errorf("key %s: %w", k, err)
	}
	return point.BytesMontgomery(), nil
}
