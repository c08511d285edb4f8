package task

import (
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/window"
)

// batch is some records that have been decoded and not yet added. Knowing their keys together lets the table
// fetch them from memory side by side, and decoding needs no lock.
type batch struct {
	events [window.BatchSize]window.Arrival
	// failure is the reader's error for the batch's last record.
	failure error
	keys    []byte
	values  []int64
}

// decode reads records up to the end of a batch or the first failure, and returns how many that is.
func (t *Task) decode(records []*kgo.Record) (n int) {
	a := &t.batch
	a.keys, a.values, a.failure = a.keys[:0], a.values[:0], nil
	for _, r := range records[:min(len(records), len(a.events))] {
		ev := &a.events[n]
		n++
		if r.Attrs.IsControl() || t.refusals.Holds(r.Offset) {
			ev.Key = nil
			continue
		}
		var events []event.Event
		if events, a.failure = t.setup.Reader.Decode(r); a.failure != nil {
			break
		}
		ev.Event = events[0]
		a.values = append(a.values, ev.Values...)
		ev.Values = a.values[len(a.values)-len(ev.Values):]
		if len(ev.Carry) > 0 {
			a.keys = append(a.keys, ev.Carry...)
			ev.Carry = a.keys[len(a.keys)-len(ev.Carry):]
		}
		if len(r.Key) == 0 || &ev.Key[0] != &r.Key[0] { // it may be in memory that the reader reuses
			start := len(a.keys)
			a.keys = append(a.keys, ev.Key...)
			ev.Key = a.keys[start:]
		}
	}
	t.windows.Prefetch(a.events[:n])
	return n
}

// Release lets go of the records given to Process, any one of which would keep its whole fetch in memory.
func (t *Task) Release() {
	clear(t.batch.events[:])
	t.setup.Reader.Release()
}
