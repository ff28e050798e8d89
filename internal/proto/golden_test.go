package proto_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"racsd/internal/node/env"
	"racsd/internal/proto"
)

var update = flag.Bool("update", false, "rewrite testdata/vectors.json")

const vectorsFile = "testdata/vectors.json"

type hexBytes []byte

func (b hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode(nil, text)
	return err
}

// vectors is the file's content. docs/protocol.md describes it.
type vectors struct {
	Version int                 `json:"wire_version"`
	Values  map[string]hexBytes `json:"values"`
	Layouts []layoutVector      `json:"layouts"`
	Frames  []frameVector       `json:"frames"`
}

type layoutVector struct {
	Name   string   `json:"name"`
	Layout string   `json:"layout"`
	Fields []string `json:"fields"`
	Bytes  hexBytes `json:"bytes"`
}

type frameVector struct {
	Name    string   `json:"name"`
	Verdict string   `json:"verdict,omitempty"`
	Bytes   hexBytes `json:"bytes"`
}

func readVectors(t testing.TB) (v vectors) {
	t.Helper()
	text, err := os.ReadFile(vectorsFile)
	if err == nil {
		err = json.Unmarshal(text, &v)
	}
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// fieldsOf spells a value out, a field a line: bytes in hex, numbers in decimal.
func fieldsOf(name string, v reflect.Value) (lines []string) {
	_, spellsItself := v.Interface().(fmt.Stringer)
	switch kind := v.Kind(); {
	case kind == reflect.Pointer:
		if !v.IsNil() {
			return fieldsOf(name, v.Elem())
		}
	case spellsItself:
		return []string{fmt.Sprintf("%s = %v", name, v)}
	case kind == reflect.Struct:
		for field, value := range v.Fields() {
			lines = append(lines, fieldsOf(strings.TrimPrefix(name+"."+field.Name, "."), value)...)
		}
	case kind != reflect.Slice && kind != reflect.Array:
		return []string{fmt.Sprintf("%s = %v", name, v)}
	case v.Type().Elem().Kind() == reflect.Uint8:
		return []string{fmt.Sprintf("%s = %x", name, v)}
	default:
		for i := range v.Len() {
			lines = append(lines, fieldsOf(fmt.Sprintf("%s[%d]", name, i), v.Index(i))...)
		}
	}
	return lines
}

func TestGoldenVectors(t *testing.T) {
	got, err := json.MarshalIndent(tell(t), "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	if got = append(got, '\n'); *update {
		if err := os.WriteFile(vectorsFile, got, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(vectorsFile)
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(got, want) {
		t.Fatal("the wire format has changed. If that is meant, run go test ./internal/proto -run Golden -update, " +
			"read the diff, and bring docs/protocol.md, the dissector and the wire version into line")
	}
}

func TestVectorsHoldEveryCodeAndForm(t *testing.T) {
	forms := map[proto.Code]byte{
		proto.CodeEndAck: byte(proto.FormRound), proto.CodeEnquiry: byte(proto.FormMissed),
		proto.CodeAllegation: byte(proto.FormCertificate), proto.CodeSetup: byte(proto.FormPathReply),
	}
	seen := make(map[[2]byte]bool) // by code and form; form 0 stands for any
	for _, v := range readVectors(t).Frames {
		h, frame, err := proto.DecodeFrame(v.Bytes)
		if err != nil {
			t.Fatalf("%s: %v", v.Name, err)
		}
		body := frame[proto.HeaderSize:]
		if h.Sealed {
			body = body[proto.SealSize:]
		}
		if !h.Piece {
			seen[[2]byte{byte(h.Code), 0}], seen[[2]byte{byte(h.Code), body[0]}] = true, true
		}
	}
	for code := range proto.CodeReserved {
		for form := range forms[code] + 1 {
			if !seen[[2]byte{byte(code), form}] {
				t.Errorf("no frame has code %d and form %d", code, form)
			}
		}
	}
}

func TestManualExplainsEveryDropReason(t *testing.T) {
	manual, err := os.ReadFile("../../docs/protocol.md")
	if err != nil {
		t.Fatal(err)
	}
	for reason := range new(env.Env).Drops() {
		if !bytes.Contains(manual, []byte("\n| `"+reason+"` |")) {
			t.Errorf("docs/protocol.md has no row for %s", reason)
		}
	}
}
