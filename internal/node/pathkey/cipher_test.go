package pathkey

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"testing"

	"golang.org/x/crypto/blake2s"

	"racsd/internal/identity"
	"racsd/internal/proto"
)

func TestEachTagCoversThoseOfLaterHops(t *testing.T) {
	near, far := identity.Secret{1}.TagKey(), identity.Secret{2}.TagKey()
	message := Tag(near, Tag(far, []byte("..payload"), proto.LabelSize), proto.LabelSize)
	for i := range message {
		message[i] ^= 1
		if _, ok := Untag(near, message, proto.LabelSize); ok != (i < proto.LabelSize) {
			t.Errorf("with byte %d changed, the nearest relay's verdict is %v; only the label may change", i, ok)
		}
		message[i] ^= 1
	}
	onward, _ := Untag(near, message, proto.LabelSize)
	if rest, ok := Untag(far, onward, proto.LabelSize); !ok || string(rest) != "..payload" {
		t.Errorf("the second relay gets %q, %v", rest, ok)
	}
}

// BenchmarkCiphers compares what we use with what we could have, on a full packet. What counts is
// the result without crypto instructions: run it with -tags purego, and for mipsle under qemu-user.
func BenchmarkCiphers(b *testing.B) {
	var secret identity.Secret
	packet, out := make([]byte, proto.MaxPacket), make([]byte, 0, proto.MaxFrame)
	end := NewEnd(secret, secret)
	block, _ := aes.NewCipher(secret[:16])
	gcm, _ := cipher.NewGCM(block)
	keys := identity.NewPrivateKey(identity.Seed{})
	signature := keys.Sign(packet[:200])
	for _, c := range []struct {
		name string
		run  func()
	}{
		{"encrypt/ChaCha20-Poly1305", func() { end.Seal(out, 1, packet) }},
		{"encrypt/AES-128-GCM", func() { gcm.Seal(out, secret[:gcm.NonceSize()], packet, nil) }},
		{"tag/SipHash-2-4", func() { secret.TagKey().Sum(packet) }},
		{"tag/BLAKE2s", func() { blake2s.Sum256(packet) }},
		{"tag/SHA-256", func() { sha256.Sum256(packet) }},
		{"Ed25519/sign", func() { keys.Sign(packet[:200]) }},
		{"Ed25519/verify", func() { keys.Verify(keys.Key(), packet[:200], signature) }},
		{"X25519", func() { _, _ = keys.Agree(keys.Key()) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				c.run()
			}
		})
	}
}
