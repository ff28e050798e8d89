package proto_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"racsd/internal/proto"
)

// leastRoom is what a sealed frame holds on the narrowest link.
const leastRoom = proto.MinFrame - proto.HeaderSize - proto.SealSize - proto.LongTagSize

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(b) // never fails
	return b
}

func TestSplitMessagesComeBackWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := dice{t}
		var a proto.Assembly // one for all messages, as on a link
		for message, size := range []int{d.between(1, proto.MaxMessage), proto.MaxMessage, d.between(1, 3000), 1} {
			want, room := noise(size), d.between(leastRoom, proto.MaxFrame)
			var got []byte
			for p := range proto.Split(uint16(message), want, room) {
				encoded := p.Append(nil)
				decoded, err := proto.DecodePiece(encoded)
				if err != nil || len(encoded) > room || got != nil {
					t.Fatalf("piece %d of %d: %d bytes for a room of %d, %v, after %d bytes came out", p.Index, p.Count, len(encoded), room, err, len(got))
				}
				var ok bool
				if got, ok = a.Add(proto.CodeAllegation, decoded); !ok {
					t.Fatalf("piece %d of %d was refused", p.Index, p.Count)
				}
			}
			if !bytes.Equal(got, want) {
				t.Fatalf("%d bytes went in and %d others came out", len(want), len(got))
			}
		}
	})
}

func TestStrayPieceIsRefusedAndSpoilsNothing(t *testing.T) {
	const code = proto.CodeHello
	pieces := slices.Collect(proto.Split(7, []byte("abcd"), proto.PieceHeaderSize+1))
	for name, stray := range map[string]struct {
		code proto.Code
		proto.Piece
	}{
		"repeated":        {code, pieces[1]},
		"early":           {code, pieces[3]},
		"another code":    {proto.CodeWitness, pieces[2]},
		"another message": {code, proto.Piece{Message: 8, Index: 2, Count: 4, Bytes: []byte("x")}},
		"another count":   {code, proto.Piece{Message: 7, Index: 2, Count: 3, Bytes: []byte("x")}},
		"too long":        {code, proto.Piece{Message: 7, Index: 2, Count: 4, Bytes: make([]byte, proto.MaxMessage-1)}},
	} {
		var a proto.Assembly
		a.Add(code, pieces[0])
		a.Add(code, pieces[1])
		if _, ok := a.Add(stray.code, stray.Piece); ok {
			t.Errorf("%s: the piece was taken", name)
		}
		a.Add(code, pieces[2])
		if got, _ := a.Add(code, pieces[3]); string(got) != "abcd" {
			t.Errorf("%s: the message came out as %q", name, got)
		}
	}
}

func TestFirstPieceAbandonsAnUnfinishedMessage(t *testing.T) {
	var a proto.Assembly
	a.Add(proto.CodeHello, proto.Piece{Message: 1, Count: 2, Bytes: []byte("lost")})
	a.Add(proto.CodeHello, proto.Piece{Message: 2, Count: 2, Bytes: []byte("ke")})
	if got, _ := a.Add(proto.CodeHello, proto.Piece{Message: 2, Index: 1, Count: 2, Bytes: []byte("pt")}); string(got) != "kept" {
		t.Errorf("the message came out as %q", got)
	}
}

// FuzzAssembly reads its input as pieces of five bytes. A message must be exactly the pieces taken
// since the last first one.
func FuzzAssembly(f *testing.F) {
	f.Add([]byte{0, 1, 0, 2, 'a', 0, 2, 1, 2, 'x', 0, 1, 1, 2, 'b'})
	f.Fuzz(func(t *testing.T, input []byte) {
		var a proto.Assembly
		var taken []byte
		for encoded := range slices.Chunk(input, proto.PieceHeaderSize+1) {
			p, err := proto.DecodePiece(encoded)
			if err != nil {
				continue
			}
			body, ok := a.Add(proto.CodeHello, p)
			if p.Index == 0 {
				taken = nil
			}
			if ok {
				taken = append(taken, p.Bytes...)
			}
			if whole := ok && len(taken) == p.Count; whole != (body != nil) || (whole && !bytes.Equal(body, taken)) {
				t.Fatalf("after %x, piece %+v gives %x, %t", taken, p, body, ok)
			}
		}
	})
}
