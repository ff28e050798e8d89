package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2/unstable"
)

// A table hands out the values of one TOML table by type. A getter leaves its target alone if the
// key is absent, and records a mistake if the value is wrong.
type table struct {
	*value
	mistakes *mistakes
	prefix   string // what messages put before a key, such as "peer."
	known    []string
}

// fail blames a key, or the table's header if the key is absent.
func (t *table) fail(key, format string, args ...any) {
	t.failAt(cmp.Or(t.fields[key], t.value), key, fmt.Sprintf(format, args...))
}

func (t *table) failAt(v *value, key, problem string) { t.mistakes.add(v.line, t.prefix+key, problem) }

func (t *table) has(key string) bool { return t.fields[key] != nil }

func (t *table) take(key string) *value {
	t.known = append(t.known, key)
	return t.fields[key]
}

// finish reports the keys that no getter asked for.
func (t *table) finish() {
	choices := "the keys here are " + strings.Join(t.known, ", ")
	if t.prefix != "" {
		choices += " (top-level keys go above the first [section])"
	}
	for key := range t.fields {
		switch i := slices.IndexFunc(t.known, func(known string) bool { return stem(known) == stem(key) }); {
		case slices.Contains(t.known, key):
		case i >= 0:
			t.fail(key, "unknown key; write %s", t.known[i])
		default:
			t.fail(key, "unknown key; %s", choices)
		}
	}
}

// stem is what is left of a key without the slips of case, hyphen and plural.
func stem(key string) string {
	return strings.TrimRight(strings.ReplaceAll(strings.ReplaceAll(strings.ToLower(key), "-", ""), "_", ""), "es")
}

// section reads the table [key], if there is one.
func (t *table) section(key string, read func(*table)) {
	if v := t.take(key); v != nil {
		t.descend(key, v, "["+key+"]", read)
	}
}

// sections reads each table [[key]].
func (t *table) sections(key string, limit int, read func(*table)) {
	if v := t.take(key); v != nil && !v.isList() {
		t.fail(key, "this is a list of sections; start each with the line [[%s]]", key)
		return
	}
	for _, element := range t.elementsOf(key, limit) {
		t.descend(key, element, "[["+key+"]]", read)
	}
}

// elementsOf takes a lone value as a list of one.
func (t *table) elementsOf(key string, limit int) []*value {
	switch v := t.fields[key]; {
	case v == nil:
		return nil
	case !v.isList():
		return []*value{v}
	case len(v.elements) > limit:
		t.fail(key, "there are %d; keep at most %d", len(v.elements), limit)
		return nil
	default:
		return v.elements
	}
}

func (t *table) descend(key string, v *value, header string, read func(*table)) {
	if v.fields == nil {
		t.failAt(v, key, "this is a section; write the line "+header+" and put its keys below")
		return
	}
	inner := &table{value: v, mistakes: t.mistakes, prefix: key + "."}
	read(inner)
	inner.finish()
}

func (t *table) boolean(key string, into *bool) {
	if v := t.take(key); v != nil && v.kind == unstable.Bool {
		*into = v.text == "true"
	} else if v != nil {
		t.fail(key, "write true or false, without quotes")
	}
}

func (t *table) integer(key string, into *int, low, high int) {
	if v := t.take(key); v != nil {
		if n, err := strconv.ParseInt(v.text, 0, 32); v.kind == unstable.Integer && err == nil && int(n) >= low && int(n) <= high {
			*into = int(n)
			return
		}
		t.fail(key, "write a whole number from %d to %d, without quotes", low, high)
	}
}

func (t *table) number(key string, into *float64, low, high float64) {
	if v := t.take(key); v != nil {
		numeric := v.kind == unstable.Integer || v.kind == unstable.Float
		if n, err := strconv.ParseFloat(strings.ReplaceAll(v.text, "_", ""), 64); numeric && err == nil && n >= low && n <= high {
			*into = n
			return
		}
		t.fail(key, "write a decimal number from %g to %g, without quotes", low, high)
	}
}

func (t *table) duration(key string, into *time.Duration, low, high time.Duration) {
	if v := t.take(key); v != nil {
		if d, err := time.ParseDuration(strings.ReplaceAll(v.text, " ", "")); err == nil && d >= low && d <= high {
			*into = d
			return
		}
		t.fail(key, "write a time from %q to %q, with its unit and in quotes", low, high)
	}
}

// accept gives a string to use.
func (t *table) accept(key string, v *value, use func(string) error) {
	if v.kind != unstable.String {
		t.failAt(v, key, `this takes text; put the value in "double quotes"`)
	} else if err := use(strings.TrimSpace(v.text)); err != nil {
		t.failAt(v, key, fmt.Sprintf("%q: %v", shorten(v.text), err))
	}
}

// text reads a string through parse.
func text[T any](t *table, key string, into *T, parse func(string) (T, error)) {
	if v := t.take(key); v != nil {
		t.accept(key, v, func(text string) error {
			parsed, err := parse(text)
			if err == nil {
				*into = parsed
			}
			return err
		})
	}
}

// list reads distinct strings through parse.
func list[T comparable](t *table, key string, into *[]T, limit int, parse func(string) (T, error)) {
	t.take(key)
	for _, element := range t.elementsOf(key, limit) {
		t.accept(key, element, func(text string) error {
			parsed, err := parse(text)
			if err != nil {
				return err
			}
			if slices.Contains(*into, parsed) {
				return errors.New("this is listed twice; remove one")
			}
			*into = append(*into, parsed)
			return nil
		})
	}
}
