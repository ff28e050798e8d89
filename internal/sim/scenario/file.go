package scenario

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"racsd/internal/bounded"
	"racsd/internal/safetext"
)

const maxFileSize = 1 << 20

// ReadFile reads a scenario file. The caller validates the result, once flags have changed it.
func ReadFile(path string) (Scenario, error) {
	data, err := bounded.ReadFile(path, maxFileSize)
	if err != nil {
		return Scenario{}, err
	}
	s, err := Parse(data)
	if err != nil {
		return Scenario{}, fmt.Errorf("%s: %s", path, safetext.Line(err.Error()))
	}
	return s, nil
}

// Parse lays a file's values over those of its profile, which is field unless it says otherwise.
func Parse(data []byte) (Scenario, error) {
	if len(data) > maxFileSize {
		return Scenario{}, errors.New("the file is larger than 1 MiB")
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return Scenario{}, errors.New("this is not text that can be read; save the file as UTF-8")
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return Scenario{}, errors.New("the file is empty")
	}
	first := Scenario{Profile: Field}
	if err := decode(text, &first); err != nil {
		return Scenario{}, err
	}
	s, err := Profile(first.Profile)
	if err != nil {
		return Scenario{}, err
	}
	if first.Nodes != 0 && len(first.Named) > 0 {
		return Scenario{}, errors.New("nodes: give a number of nodes or [[node]] tables, not both")
	}
	err = decode(text, &s)
	return s, err
}

func decode(text []byte, s *Scenario) error {
	err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(s)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		first := unknown.Errors[0]
		line, _ := first.Position()
		return fmt.Errorf("line %d: there is no key %.80q; docs/scenario.toml shows them all", line, strings.Join(first.Key(), "."))
	}
	if malformed, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := malformed.Position()
		return fmt.Errorf("line %d: %.200s", line, strings.TrimPrefix(err.Error(), "toml: "))
	}
	return err
}
