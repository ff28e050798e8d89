package identity

import (
	"errors"
	"io"
	"slices"

	"github.com/flynn/noise"
)

// Handshakes are Noise_KK_25519_ChaChaPoly_SHA256: both sides already know each other's key.
var suite = noise.NewCipherSuite(noise.DH25519, noise.CipherChaChaPoly, noise.HashSHA256)

// Initiate starts a Noise handshake with peer.
func (k *PrivateKey) Initiate(random io.Reader, peer Key, context, payload []byte) (Handshake, []byte, error) {
	state, err := k.start(random, peer, context, true)
	if err != nil {
		return nil, nil, err
	}
	message, _, _, err := state.WriteMessage(nil, payload)
	return initiation{state}, message, err
}

// Respond answers a Noise handshake from peer. The first message may be a replay: only a frame
// under the new keys shows that the peer is there.
func (k *PrivateKey) Respond(random io.Reader, peer Key, context, message, payload []byte) (Agreement, []byte, error) {
	state, err := k.start(random, peer, context, false)
	if err != nil {
		return Agreement{}, nil, err
	}
	theirs, _, _, err := state.ReadMessage(nil, message)
	if err != nil {
		return Agreement{}, nil, err
	}
	answer, receive, send, err := state.WriteMessage(nil, payload)
	if err != nil {
		return Agreement{}, nil, err
	}
	return Agreement{Send: send.UnsafeKey(), Receive: receive.UnsafeKey(), Payload: theirs}, answer, nil
}

func (k *PrivateKey) start(random io.Reader, peer Key, context []byte, initiator bool) (*noise.HandshakeState, error) {
	point, err := peer.montgomery()
	if err != nil {
		return nil, err
	}
	// Two Ed25519 keys share each X25519 key, so the prologue names the ones that are meant.
	first, second := k.public, peer
	if !initiator {
		first, second = second, first
	}
	return noise.NewHandshakeState(noise.Config{
		CipherSuite:   suite,
		Random:        random,
		Pattern:       noise.HandshakeKK,
		Initiator:     initiator,
		Prologue:      slices.Concat(first[:], second[:], context),
		StaticKeypair: noise.DHKey{Private: k.exchangeSecret, Public: k.exchangePublic},
		PeerStatic:    point,
	})
}

type initiation struct{ state *noise.HandshakeState }

func (i initiation) Finish(answer []byte) (Agreement, error) {
	// The library does not roll back after a low-order point, so turn those away first.
	if len(answer) < suite.DHLen() {
		return Agreement{}, errors.New("handshake answer cut short")
	}
	if _, err := suite.DH(i.state.LocalEphemeral().Private, answer[:suite.DHLen()]); err != nil {
		return Agreement{}, err
	}
	payload, send, receive, err := i.state.ReadMessage(nil, answer)
	if err != nil {
		return Agreement{}, err
	}
	return Agreement{Send: send.UnsafeKey(), Receive: receive.UnsafeKey(), Payload: payload}, nil
}
