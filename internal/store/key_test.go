package store

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func open(t *testing.T, path string) *Directory {
	t.Helper()
	d, err := Open(path)
	must(t, err)
	t.Cleanup(func() { _ = d.Close() })
	return d
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contents(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func TestKeyIsMadeOnceAndKeptPrivate(t *testing.T) {
	d := open(t, filepath.Join(t.TempDir(), "new"))
	first, created, err := d.Key()
	must(t, err)
	second, again, err := d.Key()
	must(t, err)
	if !created || again || first.Key() != second.Key() {
		t.Errorf("created %v then %v; keys %s and %s", created, again, first.Key(), second.Key())
	}
	if info, err := os.Stat(KeyPath(d.path)); err != nil || info.Mode() != 0o600 {
		t.Errorf("%v, %v", info, err)
	}
	if _, err := CreateKey(KeyPath(d.path)); !errors.Is(err, fs.ErrExist) {
		t.Errorf("creating it again: %v", err)
	}
}

func TestReplaceKeyKeepsTheOldOne(t *testing.T) {
	path := KeyPath(t.TempDir())
	first, err := ReplaceKey(path)
	must(t, err)
	second, err := ReplaceKey(path)
	must(t, err)
	current, err := ReadKey(path)
	must(t, err)
	old, err := ReadKey(path + ".old")
	must(t, err)
	if first.Key() == second.Key() || current.Key() != second.Key() || old.Key() != first.Key() {
		t.Error("the keys are not where they belong")
	}
}

func TestDamagedOrNewerKeyIsNeverReplacedUnasked(t *testing.T) {
	d := open(t, t.TempDir())
	path := KeyPath(d.path)
	_, err := CreateKey(path)
	must(t, err)
	good := contents(t, path)
	bad := [][]byte{{}, good[:40], []byte("racsd-key 2 whatever")}
	for i := range len(good) - 1 {
		bad = append(bad, bytes.Clone(good))
		bad[len(bad)-1][i] ^= 1
	}
	for _, data := range bad {
		must(t, os.WriteFile(path, data, 0o600))
		if _, _, err := d.Key(); err == nil || !bytes.Equal(contents(t, path), data) {
			t.Fatalf("%q: %v", data, err)
		}
	}
	must(t, os.WriteFile(path, bad[2], 0o600))
	if _, err := ReplaceKey(path); !errors.Is(err, ErrNewer) {
		t.Errorf("replacing a newer key: %v", err)
	}
}

func TestSecondDaemonIsRefused(t *testing.T) {
	first := open(t, t.TempDir())
	if _, err := Open(first.path); !errors.Is(err, ErrLocked) {
		t.Fatalf("second Open: %v", err)
	}
	must(t, first.Close())
	open(t, first.path)
}

func FuzzDecodeKey(f *testing.F) {
	f.Add(append(append([]byte("racsd-key 1 "), bytes.Repeat([]byte("0"), 64)...), " 3b6a27bcceb6a42d62a3a8d02a6f0d73653215771de243a63ac048a18b59da29"...))
	f.Fuzz(func(t *testing.T, data []byte) {
		if key, err := decodeKey(data); err == nil && !bytes.Contains(bytes.ToLower(data), []byte(key.Key().String())) {
			t.Fatal("accepted a key without its checksum")
		}
	})
}
