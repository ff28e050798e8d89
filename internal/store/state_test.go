package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"racsd/internal/identity"
	"racsd/internal/node"
	"racsd/internal/node/env"
)

var network = identity.DefaultNetwork().ID()

// convicting returns a state with that many proofs.
func convicting(proofs int) (s node.State) {
	for i := range proofs {
		s.Proofs = append(s.Proofs, env.Proof{Allegation: fmt.Appendf(nil, "proof %d", i), Tie: env.Trusted})
	}
	return s
}

// savedTwice returns a directory whose state has two proofs, and whose backup has one.
func savedTwice(t *testing.T) (*Directory, string) {
	d := open(t, t.TempDir())
	file := d.State(network)
	must(t, file.Save(convicting(1)))
	must(t, file.Save(convicting(2)))
	return d, file.path
}

func expect(t *testing.T, file *StateFile, proofs int, warning string) {
	t.Helper()
	state, warnings := file.Load()
	if !reflect.DeepEqual(state, convicting(proofs)) {
		t.Fatalf("loaded %d proofs, want %d", len(state.Proofs), proofs)
	}
	if got := fmt.Sprint(warnings); (warning == "") != (len(warnings) == 0) || !strings.Contains(got, warning) {
		t.Fatalf("warned %s, want %q", got, warning)
	}
}

func TestAnyDamageFallsBackOnTheLastGoodCopy(t *testing.T) {
	d, path := savedTwice(t)
	expect(t, d.State(network), 2, "")
	good := contents(t, path)
	for i := range good {
		flipped := bytes.Clone(good)
		flipped[i] ^= 0x40
		for _, data := range [][]byte{flipped, good[:i]} {
			must(t, os.WriteFile(path, data, 0o600))
			expect(t, d.State(network), 1, "set aside")
			if !bytes.Equal(contents(t, path+damagedSuffix), data) {
				t.Fatal("the damaged file was not kept")
			}
		}
	}
	file := d.State(network)
	expect(t, file, 1, "")
	must(t, file.Save(convicting(3)))
	must(t, os.Remove(path))
	expect(t, file, 1, "")
}

func TestNewerStateIsLeftAlone(t *testing.T) {
	d, path := savedTwice(t)
	newer := append([]byte("racsd-state 2\n"), make([]byte, MaxStateSize)...)
	must(t, os.WriteFile(path, newer, 0o600))
	file := d.State(network)
	expect(t, file, 1, "newer version")
	if err := file.Save(convicting(3)); !errors.Is(err, ErrNewer) || !bytes.Equal(contents(t, path), newer) {
		t.Errorf("Save: %v", err)
	}
}

func TestNetworksKeepTheirOwnState(t *testing.T) {
	d, path := savedTwice(t)
	other := d.State(identity.NetworkID{1})
	expect(t, other, 0, path)
	must(t, os.WriteFile(other.path, contents(t, path), 0o600))
	expect(t, other, 0, "another network")
	must(t, other.Save(convicting(5)))
	expect(t, d.State(network), 2, "")
}

func TestOversizedStateIsRefused(t *testing.T) {
	d, path := savedTwice(t)
	if d.State(network).Save(node.State{Certificates: [][]byte{make([]byte, MaxStateSize)}}) == nil {
		t.Error("saved what could not be loaded")
	}
	expect(t, d.State(network), 2, "")
	must(t, os.Truncate(path, 1<<30))
	expect(t, d.State(network), 1, "too large")
}

func TestSaverWritesTheLatestAndRetries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var written []int
		attempts, mended := 0, time.Now().Add(24*time.Hour)
		saver := NewSaver(func(s node.State) error {
			time.Sleep(time.Second)
			if attempts++; time.Now().Before(mended) {
				return errors.New("disk full")
			}
			written = append(written, len(s.Proofs))
			return nil
		}, func(error) {})

		saver.Submit(convicting(1))
		time.Sleep(time.Until(mended) + SaveInterval + time.Minute)
		saver.Submit(convicting(2))
		synctest.Wait()
		saver.Submit(convicting(3))
		saver.Submit(convicting(4))
		saver.Settle(context.Background())
		if fmt.Sprint(written) != "[1 2 4]" || attempts > 90 {
			t.Errorf("wrote %v in %d attempts", written, attempts)
		}
		saver.Submit(convicting(5))
		saver.Close()
		if fmt.Sprint(written) != "[1 2 4 5]" {
			t.Errorf("wrote %v by the end", written)
		}
	})
}

func FuzzDecodeState(f *testing.F) {
	seed, _ := encodeState(network, convicting(2))
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		if state, err := decodeState(network, data); err != nil && !reflect.DeepEqual(state, node.State{}) {
			t.Fatal("a bad file gave part of a state")
		}
	})
}
