// Package lru is a map with a bound and a fixed order, which the core needs of every table: the
// bound for small routers, the order so that simulations repeat.
package lru

import "iter"

// A Map forgets the entry that was put longest ago to make room for a new one.
type Map[K comparable, V any] struct {
	limit          int
	entries        map[K]*entry[K, V]
	oldest, newest *entry[K, V]
}

type entry[K comparable, V any] struct {
	key          K
	value        V
	older, newer *entry[K, V]
	gone         bool
}

// New returns a Map of at most limit entries.
func New[K comparable, V any](limit int) *Map[K, V] {
	return &Map[K, V]{limit: limit, entries: make(map[K]*entry[K, V])}
}

// Len is the number of entries.
func (m *Map[K, V]) Len() int { return len(m.entries) }

// Full reports whether a new key would push an old one out.
func (m *Map[K, V]) Full() bool { return len(m.entries) >= m.limit }

// Get looks a key up without changing the order.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	if e := m.entries[key]; e != nil {
		return e.value, true
	}
	return value, false
}

// Has reports whether key is present.
func (m *Map[K, V]) Has(key K) bool { return m.entries[key] != nil }

// Put sets a key's value and makes it the newest.
func (m *Map[K, V]) Put(key K, value V) {
	e := m.entries[key]
	if e != nil {
		m.unlink(e)
	} else {
		if m.Full() {
			m.Delete(m.oldest.key)
		}
		e = new(entry[K, V])
		m.entries[key] = e
	}
	*e = entry[K, V]{key: key, value: value, older: m.newest}
	if m.newest != nil {
		m.newest.newer = e
	} else {
		m.oldest = e
	}
	m.newest = e
}

// Touch returns the value of a key, a new zero one if there was none, and makes it the newest.
func Touch[K comparable, V any](m *Map[K, *V], key K) *V {
	value, ok := m.Get(key)
	if !ok {
		value = new(V)
	}
	m.Put(key, value)
	return value
}

// Delete removes a key, if it is there.
func (m *Map[K, V]) Delete(key K) {
	e := m.entries[key]
	if e == nil {
		return
	}
	delete(m.entries, key)
	e.gone = true
	m.unlink(e)
}

func (m *Map[K, V]) unlink(e *entry[K, V]) {
	if e.older != nil {
		e.older.newer = e.newer
	} else {
		m.oldest = e.newer
	}
	if e.newer != nil {
		e.newer.older = e.older
	} else {
		m.newest = e.older
	}
}

// All yields the entries, oldest first. The loop may delete any of them, but must not put any.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for e := m.oldest; e != nil; e = e.newer {
			if !e.gone && !yield(e.key, e.value) {
				return
			}
		}
	}
}
