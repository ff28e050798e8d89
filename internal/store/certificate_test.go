package store

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCertificateSurvivesEditors(t *testing.T) {
	const signed = "\x00\xffa signed certificate"
	path, plain := filepath.Join(t.TempDir(), "membership"), string(EncodeCertificate([]byte(signed)))
	read := func(text string) (string, error) {
		must(t, os.WriteFile(path, []byte(text), 0o600))
		got, err := ReadCertificate(path)
		return string(got), err
	}
	crlf := strings.ReplaceAll(plain, "\n", "\r\n")
	utf16 := "\xff\xfe" + strings.Join(strings.Split(crlf, ""), "\x00") + "\x00"
	for _, text := range []string{plain, "\ufeff" + crlf, utf16, "Here it is:\n" + plain} {
		if got, err := read(text); got != signed {
			t.Errorf("%q gave %q, %v", text, got, err)
		}
	}
	if _, err := read(strings.Replace(plain, "Version: 1", "Version: 2", 1)); !errors.Is(err, ErrNewer) {
		t.Errorf("a newer version: %v", err)
	}
	if _, err := read(plain[:len(plain)/2]); err == nil {
		t.Error("half a file was accepted")
	}
}
