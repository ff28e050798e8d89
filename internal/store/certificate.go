package store

import (
	"bytes"
	"encoding/pem"
	"fmt"
	"strconv"
)

// A certificate file is a PEM block, so that it survives being pasted into a terminal or a mail.
const (
	certificateType    = "RACS CERTIFICATE"
	certificateVersion = 1
	maxCertificateSize = 16 << 10
)

// EncodeCertificate returns the file that holds a signed membership or revocation.
func EncodeCertificate(signed []byte) []byte {
	headers := map[string]string{"Version": strconv.Itoa(certificateVersion)}
	return pem.EncodeToMemory(&pem.Block{Type: certificateType, Headers: headers, Bytes: signed})
}

// ReadCertificate returns the signed bytes in a certificate file. It checks no signature.
func ReadCertificate(path string) ([]byte, error) {
	data, err := readLimited(path, maxCertificateSize)
	if err != nil {
		return nil, fmt.Errorf("cannot read the certificate: %w", err)
	}
	// PEM is ASCII, so this undoes UTF-16 and byte-order marks alike.
	data = bytes.Map(func(r rune) rune {
		if r == 0 || r > 0x7f {
			return -1
		}
		return r
	}, data)
	block, _ := pem.Decode(data)
	if block == nil || block.Type != certificateType {
		return nil, fmt.Errorf("%s holds no certificate; copy the whole file that the authority made, from BEGIN to END", path)
	}
	switch version, _ := strconv.Atoi(block.Headers["Version"]); {
	case version > certificateVersion:
		return nil, fmt.Errorf("%s was %w; upgrade racsd", path, ErrNewer)
	case version != certificateVersion:
		return nil, fmt.Errorf("%s has lost its Version line; copy the file again", path)
	}
	return block.Bytes, nil
}
