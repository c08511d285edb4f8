package task

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
)

const batchMark = '['

// produceBatch writes a record with a line for each event. Its timestamp is that of the newest.
func (w *world) produceBatch() {
	record := &kgo.Record{Offset: w.end(), Value: []byte{batchMark}}
	for i := range int32(w.random.IntN(7)) {
		e := element{w.sample(), name{record.Offset, i + 1}}
		e.TimeMs -= w.random.Int64N(1 + w.random.Int64N(1200))
		if at := time.UnixMilli(e.TimeMs); at.After(record.Timestamp) {
			record.Timestamp = at
		}
		if w.oneIn(10) {
			e.Key = nil
		}
		record.Value = fmt.Appendf(record.Value, "%q %d %s\n", e.Key, e.TimeMs, recordOf(e.Value))
		w.events[record.Offset] = append(w.events[record.Offset], e)
	}
	w.input = append(w.input, record)
}

// batchReader reads what produceBatch writes.
type batchReader struct{ *decode.Decoder }

func (b batchReader) Decode(r *kgo.Record) (all []event.Event, _ error) {
	if len(r.Value) == 0 || r.Value[0] != batchMark {
		return b.Decoder.Decode(r)
	}
	for line := range bytes.Lines(r.Value[1:]) {
		var one kgo.Record
		var timeMs int64
		must(fmt.Sscanf(string(line), "%q %d %s", &one.Key, &timeMs, &one.Value))
		one.Timestamp = time.UnixMilli(timeMs)
		var ev event.Event
		if events, err := b.Decoder.Decode(&one); !errors.As(err, &ev.Refusal) {
			ev = must(events, err)[0]
			ev.Values = append([]int64(nil), ev.Values...)
		}
		ev.Index = int32(len(all) + 1)
		all = append(all, ev)
	}
	return all, nil
}
