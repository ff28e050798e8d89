// Package certfile keeps a signed membership or revocation as text, so that it can be pasted into
// a terminal or a message.
package certfile

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"

	"racsd/internal/identity"
)

const (
	blockType = "RACS CERTIFICATE"
	version   = "1"
	maxSize   = 64 << 10
)

// Encode returns the file for the result of identity.Certificate.Sign.
func Encode(signed []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: blockType, Headers: map[string]string{"Version": version}, Bytes: signed})
}

// Decode reverses Encode. It does not check the signature.
func Decode(file []byte) ([]byte, error) {
	block, rest := pem.Decode(plain(file))
	switch {
	case block == nil || block.Type != blockType:
		return nil, errors.New("not a whole racsd certificate; copy all of what 'racsctl member sign' wrote, from BEGIN to END")
	case block.Headers["Version"] != version:
		return nil, fmt.Errorf("the certificate has format %.8q; this version reads %s", block.Headers["Version"], version)
	case bytes.Contains(rest, []byte("-----BEGIN")):
		return nil, errors.New("there is more than one certificate here; keep each in a file of its own")
	}
	if _, err := identity.DecodeCertificate(block.Bytes); err != nil {
		return nil, errors.New("the certificate is damaged; copy it again")
	}
	return block.Bytes, nil
}

// Read returns the signed certificate in a file.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the certificate: %w", err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the certificate: %w", err)
	}
	if len(text) > maxSize {
		return nil, fmt.Errorf("%s: not a certificate: it is larger than %d KiB", path, maxSize>>10)
	}
	signed, err := Decode(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return signed, nil
}

// plain undoes what editors and mail do. A certificate is all ASCII, so dropping every other byte
// and every zero removes a byte-order mark and turns UTF-16 back.
func plain(file []byte) (text []byte) {
	ascii := make([]byte, 0, len(file))
	for _, b := range file {
		if b > 0 && b < 0x80 {
			ascii = append(ascii, b)
		}
	}
	for line := range bytes.FieldsFuncSeq(ascii, func(r rune) bool { return r == '\r' || r == '\n' }) {
		text = append(append(text, bytes.TrimSpace(line)...), '\n')
	}
	return text
}
