package task

import (
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/window"
)

// batch is some events that have been decoded and not yet added. Knowing their keys together lets the table
// fetch them from memory side by side, and decoding needs no lock.
type batch struct {
	events [window.BatchSize]window.Arrival
	// failure is the reader's error for the batch's last record.
	failure error
	values  []int64
	text    []byte
}

// decode reads records of one event, up to the end of a batch or the first failure, and returns how many that is. If
// it stops at a record of another number of events, many is true, and t.elements has them.
func (t *Task) decode(records []*kgo.Record) (n int, many bool) {
	a := &t.batch
	a.text, a.values, a.failure = a.text[:0], a.values[:0], nil
	for _, r := range records[:min(len(records), len(a.events))] {
		ev := &a.events[n]
		if r.Attrs.IsControl() || t.refusals.Holds(event.Place{Offset: r.Offset}) {
			ev.Key = nil
			n++
			continue
		}
		var events []event.Event
		if events, a.failure = t.setup.Reader.Decode(r); a.failure != nil {
			n++
			break
		}
		if many = len(events) != 1 || events[0].Index != 0; many {
			t.elements.events = events
			break
		}
		n++
		ev.Event = events[0]
		a.values = append(a.values, ev.Values...)
		ev.Values = a.values[len(a.values)-len(ev.Values):]
		if len(r.Key) == 0 || &ev.Key[0] != &r.Key[0] { // it may be in memory that the reader reuses
			ev.Key = a.keep(ev.Key)
		}
		if len(ev.Carry) > 0 {
			ev.Carry = a.keep(ev.Carry)
		}
	}
	t.windows.Prefetch(a.events[:n])
	return n, many
}

func (a *batch) keep(text []byte) []byte {
	a.text = append(a.text, text...)
	return a.text[len(a.text)-len(text):]
}

// Release lets go of the records given to Process, any one of which would keep its whole fetch in memory.
func (t *Task) Release() {
	clear(t.batch.events[:])
	if t.elements = (elements{}); t.setup.Reader != nil {
		t.setup.Reader.Release()
	}
}
