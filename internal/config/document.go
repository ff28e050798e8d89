package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

const (
	maxErrors = 10
	maxDepth  = 4 // of nesting that is indexed; nothing valid is deeper
)

// An Error is one mistake in a file.
type Error struct {
	File    string
	Line    int    // 0 if the mistake is in no one line
	Key     string // empty if it concerns no key
	Problem string // what is wrong, then the remedy
}

func (e *Error) Error() string {
	where := e.File
	if e.Line > 0 {
		where += ":" + strconv.Itoa(e.Line)
	}
	if e.Key != "" {
		where += ": " + e.Key
	}
	// Keys and parser messages quote the file, which may hold terminal escapes.
	return strings.Map(func(r rune) rune {
		if strconv.IsGraphic(r) {
			return r
		}
		return '?'
	}, where+": "+e.Problem)
}

// A document is a parsed file: where its keys stand, and the mistakes found so far.
type document struct {
	file     string
	newlines []int          // their offsets
	lines    map[string]int // by path, such as ".peer.0.id"
	mistakes []*Error
}

// parseDocument checks the syntax and returns the top-level table.
func parseDocument(file string, text []byte) (*table, error) {
	var values map[string]any
	if err := toml.Unmarshal(text, &values); err != nil {
		return nil, syntaxError(file, text, err)
	}
	d := &document{file: file, lines: map[string]int{}}
	for offset, b := range text {
		if b == '\n' {
			d.newlines = append(d.newlines, offset)
		}
	}
	d.index(text)
	return &table{doc: d, values: values}, nil
}

func syntaxError(file string, text []byte, err error) error {
	e := &Error{File: file, Problem: strings.TrimPrefix(err.Error(), "toml: ")}
	remedy := `write key = value, with text in "double quotes" and lists in [brackets]`
	if decode, ok := errors.AsType[*toml.DecodeError](err); ok {
		e.Line, _ = decode.Position()
		lines := bytes.Split(text, []byte("\n"))
		line := string(lines[min(e.Line, len(lines))-1])
		if key, _, ok := strings.Cut(line, "="); ok {
			e.Key = shorten(strings.TrimSpace(key))
		}
		if strings.ContainsAny(line, "“”‘’„\u00a0") {
			remedy = "replace the curly quotes or no-break spaces on this line with plain ones"
		}
	}
	if strings.Contains(e.Problem, "already") {
		remedy = "keep one of the two"
	}
	e.Problem += "; " + remedy
	return e
}

// index records the line of every key, which the library's decoder does not report.
func (d *document) index(text []byte) {
	var parser unstable.Parser
	parser.Reset(text)
	section, counts := "", map[string]int{}
	for parser.NextExpression() {
		switch expression := parser.Expression(); expression.Kind {
		case unstable.Table:
			section = d.indexKey("", expression)
		case unstable.ArrayTable:
			list := d.indexKey("", expression)
			section = list + "." + strconv.Itoa(counts[list])
			counts[list]++
			d.indexLine(section, expression.Child())
		case unstable.KeyValue:
			d.indexValue(d.indexKey(section, expression), expression.Value(), 0)
		}
	}
}

func (d *document) indexKey(path string, node *unstable.Node) string {
	for parts, depth := node.Key(), 0; parts.Next() && depth < maxDepth; depth++ {
		path += "." + shorten(string(parts.Node().Data))
		d.indexLine(path, parts.Node())
	}
	return path
}

func (d *document) indexValue(path string, node *unstable.Node, depth int) {
	for children, i := node.Children(), 0; children.Next() && depth < maxDepth; i++ {
		child := children.Node()
		if child.Kind == unstable.KeyValue {
			d.indexValue(d.indexKey(path, child), child.Value(), depth+1)
			continue
		}
		element := path + "." + strconv.Itoa(i)
		d.indexLine(element, child)
		d.indexValue(element, child, depth+1)
	}
}

func (d *document) indexLine(path string, node *unstable.Node) {
	if _, seen := d.lines[path]; !seen && node.Raw.Length > 0 {
		before, _ := slices.BinarySearch(d.newlines, int(node.Raw.Offset))
		d.lines[path] = before + 1
	}
}

// line finds a path, or else the nearest thing that holds it.
func (d *document) line(path string) int {
	for ; path != ""; path = path[:strings.LastIndexByte(path, '.')] {
		if line, ok := d.lines[path]; ok {
			return line
		}
	}
	return 0
}

// err returns the first few mistakes, one a line.
func (d *document) err() error {
	slices.SortStableFunc(d.mistakes, func(a, b *Error) int { return cmp.Compare(a.Line, b.Line) })
	var list []error
	for i, mistake := range d.mistakes {
		if i == maxErrors {
			list = append(list, fmt.Errorf("%s: and %d more mistakes", d.file, len(d.mistakes)-i))
			break
		}
		list = append(list, mistake)
	}
	return errors.Join(list...)
}

// shorten keeps a runaway key or value from flooding a message.
func shorten(text string) string {
	const most = 80
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "..."
}
