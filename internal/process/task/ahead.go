package task

import (
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/process/window"
)

// ahead is a run of records that have been decoded and not yet added. Knowing their keys together lets the table
// fetch them from memory side by side, and decoding needs no lock.
type ahead struct {
	events [window.RunLength]window.Arrival
	// failure is the reader's error for the run's last record.
	failure error
	keys    []byte
}

// decode reads records up to the end of a run or the first failure, and returns how many that is.
func (t *Task) decode(records []*kgo.Record) (n int) {
	a := &t.ahead
	a.keys, a.failure = a.keys[:0], nil
	for _, r := range records[:min(len(records), len(a.events))] {
		ev := &a.events[n]
		n++
		if r.Attrs.IsControl() || t.journal.holds(r.Offset) {
			ev.Key = nil
			continue
		}
		if ev.Event, a.failure = t.setup.Reader.Decode(r.Key, r.Value, r.Timestamp.UnixMilli()); a.failure != nil {
			break
		}
		if len(r.Key) == 0 || &ev.Key[0] != &r.Key[0] { // it may be in memory that the reader reuses
			start := len(a.keys)
			a.keys = append(a.keys, ev.Key...)
			ev.Key = a.keys[start:]
		}
	}
	t.windows.Warm(a.events[:n])
	return n
}

// Release lets go of the records given to Process, any one of which would keep its whole fetch in memory.
func (t *Task) Release() {
	clear(t.ahead.events[:])
	t.setup.Reader.Release()
}
