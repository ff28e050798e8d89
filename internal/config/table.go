package config

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A table hands out the values of one TOML table by type. A getter leaves its target alone if the
// key is absent, and records a mistake if the value is wrong.
type table struct {
	doc    *document
	path   string // as in document.lines
	prefix string // what messages put before a key, such as "peer."
	values map[string]any
	known  []string
}

func (t *table) fail(key, format string, args ...any) { t.failAt(key, key, format, args...) }

func (t *table) failAt(key, place, format string, args ...any) {
	t.doc.mistakes = append(t.doc.mistakes, &Error{
		File:    t.doc.file,
		Line:    t.doc.line(t.path + "." + place),
		Key:     t.prefix + key,
		Problem: fmt.Sprintf(format, args...),
	})
}

func (t *table) has(key string) bool { return t.values[key] != nil }

func (t *table) take(key string) (any, bool) {
	t.known = append(t.known, key)
	return t.values[key], t.has(key)
}

// finish reports the keys that no getter asked for.
func (t *table) finish() {
	for _, key := range slices.Sorted(maps.Keys(t.values)) {
		if slices.Contains(t.known, key) {
			continue
		}
		remedy := "the keys here are " + strings.Join(t.known, ", ")
		if t.path != "" {
			remedy += " (top-level keys go above the first [section])"
		}
		for _, known := range t.known {
			if stem(known) == stem(key) {
				remedy = "write " + known
			}
		}
		t.fail(shorten(key), "unknown key; %s", remedy)
	}
}

// stem is what is left of a key without the slips of case, hyphen and plural.
func stem(key string) string {
	return strings.TrimRight(strings.NewReplacer("-", "", "_", "").Replace(strings.ToLower(key)), "es")
}

// section reads the table [key], if there is one.
func (t *table) section(key string, read func(*table)) {
	if value, ok := t.take(key); ok {
		t.descend(key, key, value, "["+key+"]", read)
	}
}

// sections reads each table [[key]].
func (t *table) sections(key string, limit int, read func(*table)) {
	value, ok := t.take(key)
	elements, isList := value.([]any)
	switch {
	case ok && !isList:
		t.fail(key, "this is a list of sections; start each with the line [[%s]]", key)
	case len(elements) > limit:
		t.fail(key, "there are %d; keep at most %d", len(elements), limit)
	default:
		for i, element := range elements {
			t.descend(key, key+"."+strconv.Itoa(i), element, "[["+key+"]]", read)
		}
	}
}

func (t *table) descend(key, place string, value any, header string, read func(*table)) {
	values, ok := value.(map[string]any)
	if !ok {
		t.failAt(key, place, "this is a section; write the line %s and put its keys below", header)
		return
	}
	inner := &table{doc: t.doc, path: t.path + "." + place, prefix: key + ".", values: values}
	read(inner)
	inner.finish()
}

func (t *table) boolean(key string, into *bool) {
	if value, ok := t.take(key); ok {
		if *into, ok = value.(bool); !ok {
			t.fail(key, "write true or false, without quotes")
		}
	}
}

func (t *table) integer(key string, into *int, low, high int) {
	if value, ok := t.take(key); ok {
		if n, ok := value.(int64); ok && n >= int64(low) && n <= int64(high) {
			*into = int(n)
			return
		}
		t.fail(key, "write a whole number from %d to %d, without quotes", low, high)
	}
}

func (t *table) number(key string, into *float64, low, high float64) {
	if value, ok := t.take(key); ok {
		if whole, ok := value.(int64); ok {
			value = float64(whole)
		}
		if n, ok := value.(float64); ok && n >= low && n <= high {
			*into = n
			return
		}
		t.fail(key, "write a number from %g to %g, without quotes", low, high)
	}
}

func (t *table) duration(key string, into *time.Duration, low, high time.Duration) {
	if value, ok := t.take(key); ok {
		text, _ := value.(string)
		if d, err := time.ParseDuration(strings.ReplaceAll(text, " ", "")); err == nil && d >= low && d <= high {
			*into = d
			return
		}
		t.fail(key, "write a time from %q to %q, with its unit and in quotes", low, high)
	}
}

// text reads a string through parse.
func text[T any](t *table, key string, into *T, parse func(string) (T, error)) {
	if value, ok := t.take(key); ok {
		if parsed, ok := parseValue(t, key, key, value, parse); ok {
			*into = parsed
		}
	}
}

// list reads distinct strings through parse. A lone string is a list of one.
func list[T comparable](t *table, key string, into *[]T, limit int, parse func(string) (T, error)) {
	value, ok := t.take(key)
	elements, isList := value.([]any)
	if ok && !isList {
		elements = []any{value}
	}
	if len(elements) > limit {
		t.fail(key, "there are %d; keep at most %d", len(elements), limit)
		return
	}
	for i, element := range elements {
		place := key + "." + strconv.Itoa(i)
		parsed, ok := parseValue(t, key, place, element, parse)
		if ok && slices.Contains(*into, parsed) {
			t.failAt(key, place, "%q is listed twice; remove one", element)
		} else if ok {
			*into = append(*into, parsed)
		}
	}
}

func parseValue[T any](t *table, key, place string, value any, parse func(string) (T, error)) (parsed T, ok bool) {
	text, ok := value.(string)
	if !ok {
		t.failAt(key, place, `this takes text; put the value in "double quotes"`)
		return parsed, false
	}
	parsed, err := parse(strings.TrimSpace(text))
	if err != nil {
		t.failAt(key, place, "%q: %v", shorten(text), err)
	}
	return parsed, err == nil
}
