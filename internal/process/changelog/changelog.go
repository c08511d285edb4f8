// Package changelog is the form of the state that a replay cannot rebuild, because the wall clock had a part in it:
// the states of alerts, and the revisions of totals. It is written to a compacted topic in the rows' transaction.
// docs/checkpoint-format.md draws the bytes.
package changelog

import (
	"bytes"
	"fmt"

	"github.com/slidesum/slidesum/internal/base/wire"
)

// A record's key starts with a mark, the version and its kind.
const (
	mark    = "SSCL"
	version = 1

	kindAlert    = 0
	kindRevision = 1
)

// AlertKey names one alert of one key.
type AlertKey struct{ Key, Alert string }

// Alert is the state of an alert that is firing, or pending: true, but not yet for long enough.
type Alert struct {
	Firing bool
	// SinceMs is when it fired, or else when its condition, with the ID Condition, became true.
	SinceMs   int64
	Condition uint64
	// NewestMs is the time that the key's newest event had then.
	NewestMs int64
}

// TotalKey names one total of one key. Period is the ID of the period's section.
type TotalKey struct {
	Key    string
	Period uint64
	EndMs  int64
}

// State is what the changelog holds for one partition.
type State struct {
	Alerts map[AlertKey]Alert
	// Revisions has the latest revision of each total that has had more than one.
	Revisions map[TotalKey]int64
}

// Len is the number of entries.
func (s *State) Len() int { return len(s.Alerts) + len(s.Revisions) }

// IsRecord reports that a key is that of a changelog's record, of any version.
func IsRecord(key []byte) bool { return bytes.HasPrefix(key, []byte(mark)) }

// Apply takes the changelog's next record, if it is one of the partition's. The error wraps wire.ErrTooNew.
func (s *State) Apply(partition int32, key, value []byte) error {
	k, v := wire.NewReader(key), wire.NewReader(value)
	if string(k.Take(int64(len(mark)))) != mark {
		return nil
	}
	if n := k.Int(); n > version {
		return fmt.Errorf("the changelog has a record of version %d and this build reads up to %d: %w", n, version, wire.ErrTooNew)
	}
	kind, owner, name := k.Int(), k.Int(), string(k.Bytes())
	switch {
	case owner != int64(partition) || name == "":
	case kind == kindAlert:
		id, alert := AlertKey{name, string(k.Bytes())}, Alert{Firing: v.Int() != 0, SinceMs: v.Int(), Condition: v.Word(), NewestMs: v.Int()}
		update(&s.Alerts, id, alert, k.Close() == nil && v.Close() == nil)
	case kind == kindRevision:
		id, revision := TotalKey{name, k.Word(), k.Int()}, v.Int()
		update(&s.Revisions, id, revision, k.Close() == nil && v.Close() == nil)
	}
	return nil
}

func update[K comparable, V any](m *map[K]V, key K, value V, present bool) {
	if !present {
		delete(*m, key)
		return
	}
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}

// Writer encodes one partition's records.
type Writer struct {
	Partition int32
	// Log copies a record. A nil value is a tombstone.
	Log        func(key, value []byte)
	key, value []byte
}

func (w *Writer) begin(kind int64, key string) []byte {
	return wire.AppendBytes(wire.AppendInts(append(w.key[:0], mark...), version, kind, int64(w.Partition)), []byte(key))
}

// Alert writes an alert's state, or with nil that it has none.
func (w *Writer) Alert(id AlertKey, a *Alert) {
	if w.key = wire.AppendBytes(w.begin(kindAlert, id.Key), []byte(id.Alert)); a == nil {
		w.Log(w.key, nil)
		return
	}
	w.value = wire.AppendInts(wire.AppendWord(wire.AppendInts(w.value[:0], wire.Bool(a.Firing), a.SinceMs), a.Condition), a.NewestMs)
	w.Log(w.key, w.value)
}

// Revision writes a total's revision, or with 0 that it is no longer needed.
func (w *Writer) Revision(id TotalKey, revision int64) {
	if w.key = wire.AppendInts(wire.AppendWord(w.begin(kindRevision, id.Key), id.Period), id.EndMs); revision == 0 {
		w.Log(w.key, nil)
		return
	}
	w.value = wire.AppendInts(w.value[:0], revision)
	w.Log(w.key, w.value)
}
