// Package repartition is the pure part of repartitioning: the form of a repartition record, and the merge that takes input
// partitions in step by event time.
package repartition

import (
	"bytes"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/kafka"
)

// A repartition record's key is the event's, and its headers are the original's. docs/checkpoint-format.md draws its value.
const (
	version = 1

	kindEvent = 0
	kindCut   = 1 // an event whose original did not fit
	kindGap   = 2
)

// Wrap returns the record that takes ev, read from original, to the repartition topic.
func Wrap(topic string, ev event.Event, original *kgo.Record) *kgo.Record {
	b := make([]byte, 0, len(ev.Key)+len(original.Topic)+len(original.Key)+len(original.Value)+40)
	b = appendValue(append(b, ev.Key...), kindEvent, ev, original)
	return &kgo.Record{Topic: topic, Key: b[:len(ev.Key)], Value: b[len(ev.Key):], Headers: kafka.CloneHeaders(original.Headers)}
}

func appendValue(b []byte, kind int64, ev event.Event, original *kgo.Record) []byte {
	b = wire.AppendInts(b, version, kind, ev.TimeMs, ev.Values[0], int64(original.Partition), original.Offset, wire.Bool(original.Key != nil))
	return append(wire.AppendBytes(wire.AppendBytes(b, []byte(original.Topic)), original.Key), original.Value...)
}

// WrapGap returns the record that tells one partition of the repartition topic that input was lost. Its key is
// empty, and not absent, which a compacted topic would refuse.
func WrapGap(topic string, partition int32, latestMs int64) *kgo.Record {
	return &kgo.Record{Topic: topic, Partition: partition, Key: []byte{}, Value: wire.AppendInts(nil, version, kindGap, latestMs)}
}

// Fit returns a copy of a repartition record that is at most limit bytes, if need be without the original's contents.
func Fit(r *kgo.Record, limit int) *kgo.Record {
	fit := &kgo.Record{Topic: r.Topic, Partition: r.Partition, Key: r.Key, Value: r.Value, Headers: r.Headers}
	if kafka.RecordBytes(r) > limit {
		events, _ := new(Reader).Decode(r) // Wrap wrote it
		original, _ := Original(r)
		original.Key, original.Value = nil, nil
		fit.Value, fit.Headers = appendValue(nil, kindCut, events[0], &original), nil
	}
	return fit
}

// Reader decodes repartition records.
type Reader struct {
	events [1]event.Event
	values [1]int64
}

// Decode returns a repartition record's event. The error is an *event.Gap, an *event.Refusal for a record that something
// else wrote, or wire.ErrTooNew.
func (d *Reader) Decode(record *kgo.Record) ([]event.Event, error) {
	r, ev := wire.NewReader(record.Value), &d.events[0]
	v, kind := r.Int(), r.Int()
	*ev = event.Event{Key: record.Key, TimeMs: r.Int(), Values: d.values[:], Present: 1}
	if ev.TimeMs > maxTimeMs || ev.TimeMs < -maxTimeMs {
		kind = -1
	}
	if v == version && kind == kindGap && r.Close() == nil {
		return nil, &event.Gap{LatestMs: ev.TimeMs}
	}
	ev.Values[0] = r.Int()
	switch {
	case v > version && v < 5: // no text starts with such a byte
		return nil, wire.ErrTooNew
	case r.Err() != nil || v != version || kind != kindEvent && kind != kindCut || len(ev.Key) == 0:
		return nil, event.Refuse(event.BadValue,
			"the record is in the repartition topic but slidesum did not write it; produce to SLIDESUM_INPUT_TOPICS")
	}
	return d.events[:], nil
}

// Release lets go of the last record.
func (d *Reader) Release() { clear(d.events[:]) }

// maxTimeMs is beyond any time that a decoder accepts, and far from overflow.
const maxTimeMs = 1 << 50

// Original returns the user's record inside a repartition record, and whether its contents were dropped. For any other
// record it returns that record.
func Original(routed *kgo.Record) (original kgo.Record, cut bool) {
	r := wire.NewReader(routed.Value)
	var v, kind, skip, partition, hasKey int64
	r.Ints(&v, &kind, &skip, &skip, &partition, &original.Offset, &hasKey)
	original.Topic, original.Key = string(r.Bytes()), r.Bytes()
	if r.Err() != nil || v != version {
		return *routed, false
	}
	if hasKey == 0 {
		original.Key = nil
	}
	original.Partition, original.Value, original.Headers = int32(partition), bytes.Clone(r.Take(int64(r.Len()))), routed.Headers
	return original, kind == kindCut
}
