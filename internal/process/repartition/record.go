// Package repartition is the pure part of repartitioning: the form of a repartition record, and the merge that takes input
// partitions in step by event time.
package repartition

import (
	"bytes"
	"math/bits"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
)

// A repartition record's key is the event's, and its headers are the original's. docs/checkpoint-format.md draws its value.
const (
	// Version 1 has one value. A job with no file still writes it, so that it can run beside an earlier release.
	oneValue = 1
	version  = 2

	kindEvent = 0
	kindCut   = 1 // an event whose original did not fit
	kindGap   = 2
)

// Columns identifies the meaning of an event's values. A record may be read under another job file than it was written under.
type Columns uint64

// ColumnsOf is 0 for a job with no file.
func ColumnsOf(set *measure.Set) Columns {
	if set.FromSettings() {
		return 0
	}
	var ids []byte
	for _, a := range set.Aggregates {
		ids = wire.AppendWord(ids, a.ID)
	}
	return Columns(xxhash.Sum64(ids) | 1)
}

// Wrap returns the record that takes ev, read from original, to the repartition topic.
func (c Columns) Wrap(topic string, ev *event.Event, original *kgo.Record) *kgo.Record {
	b := make([]byte, 0, len(ev.Key)+len(original.Topic)+len(original.Key)+len(original.Value)+48+4*len(ev.Values))
	b = c.appendValue(append(b, ev.Key...), kindEvent, ev, original)
	return &kgo.Record{Topic: topic, Key: b[:len(ev.Key)], Value: b[len(ev.Key):], Headers: kafka.CloneHeaders(original.Headers)}
}

func (c Columns) appendValue(b []byte, kind int64, ev *event.Event, original *kgo.Record) []byte {
	if c == 0 {
		b = wire.AppendInts(b, oneValue, kind, ev.TimeMs)
	} else {
		b = wire.AppendInts(wire.AppendWord(wire.AppendInts(b, version, kind, ev.TimeMs), uint64(c)), int64(ev.Present))
	}
	for rest := ev.Present; rest != 0; rest &= rest - 1 {
		b = wire.AppendInts(b, ev.Values[bits.TrailingZeros64(rest)])
	}
	b = wire.AppendInts(b, int64(original.Partition), original.Offset, wire.Bool(original.Key != nil))
	return append(wire.AppendBytes(wire.AppendBytes(b, []byte(original.Topic)), original.Key), original.Value...)
}

// WrapGap returns the record that tells one partition of the repartition topic that input was lost. Its key is
// empty, and not absent, which a compacted topic would refuse.
func WrapGap(topic string, partition int32, latestMs int64) *kgo.Record {
	return &kgo.Record{Topic: topic, Partition: partition, Key: []byte{}, Value: wire.AppendInts(nil, oneValue, kindGap, latestMs)}
}

// Fit returns a copy of a repartition record that is at most limit bytes, if need be without the original's contents.
func Fit(r *kgo.Record, limit int) *kgo.Record {
	fit := &kgo.Record{Topic: r.Topic, Partition: r.Partition, Key: r.Key, Value: r.Value, Headers: r.Headers}
	var w wrapped
	if kafka.RecordBytes(r) > limit && w.read(r) == nil {
		original := w.original(r)
		original.Key, original.Value = nil, nil
		fit.Value, fit.Headers = w.columns.appendValue(nil, kindCut, &w.events[0], &original), nil
	}
	return fit
}

// wrapped is a repartition record, read up to its original.
type wrapped struct {
	events  [1]event.Event
	values  [measure.MaxAggregates]int64
	columns Columns
	cut     bool
	rest    wire.Reader
}

// read fails with an *event.Gap, an *event.Refusal for a record that something else wrote, or wire.ErrTooNew.
func (w *wrapped) read(record *kgo.Record) error {
	w.rest = wire.NewReader(record.Value)
	r, ev := &w.rest, &w.events[0]
	v, kind := r.Int(), r.Int()
	*ev, w.columns, w.cut = event.Event{Key: record.Key, TimeMs: r.Int(), Values: w.values[:], Present: 1}, 0, kind == kindCut
	if ev.TimeMs > maxTimeMs || ev.TimeMs < -maxTimeMs {
		kind = -1
	}
	if v == oneValue && kind == kindGap && r.Close() == nil {
		return &event.Gap{LatestMs: ev.TimeMs}
	}
	if v == version {
		w.columns, ev.Present = Columns(r.Word()), uint64(r.Int())
	}
	for rest := ev.Present; rest != 0; rest &= rest - 1 {
		ev.Values[bits.TrailingZeros64(rest)] = r.Int()
	}
	switch {
	case v > version && v < 5: // no text starts with such a byte
		return wire.ErrTooNew
	case r.Err() != nil || v < oneValue || v > version || kind != kindEvent && kind != kindCut || len(ev.Key) == 0:
		return event.Refuse(event.BadValue, "the record is in the repartition topic but slidesum did not write it; produce to SLIDESUM_INPUT_TOPICS")
	}
	return nil
}

// original aliases the record that w was read from. Its topic is empty if the record is damaged.
func (w *wrapped) original(record *kgo.Record) kgo.Record {
	r := w.rest
	original := kgo.Record{Partition: int32(r.Int()), Offset: r.Int(), Headers: record.Headers, Timestamp: time.UnixMilli(w.events[0].TimeMs)}
	hasKey := r.Int() != 0
	if original.Topic, original.Key = string(r.Bytes()), r.Bytes(); !hasKey {
		original.Key = nil
	}
	if original.Value = r.Take(int64(r.Len())); r.Err() != nil {
		original.Topic = ""
	}
	return original
}

// Reader decodes repartition records.
type Reader struct {
	columns    Columns
	aggregates int
	decoder    *decode.Decoder
	record     wrapped
}

// NewReader returns a reader for a job. With decoder it reads the originals of records that have other columns.
func NewReader(set *measure.Set, decoder *decode.Decoder) *Reader {
	return &Reader{columns: ColumnsOf(set), aggregates: len(set.Aggregates), decoder: decoder}
}

// Decode returns a repartition record's one event. It fails as decode.Decoder does, with an *event.Gap, or with wire.ErrTooNew.
func (d *Reader) Decode(record *kgo.Record) ([]event.Event, error) {
	w := &d.record
	if err := w.read(record); err != nil {
		return nil, err
	}
	ev := &w.events[0]
	if ev.Values = ev.Values[:d.aggregates]; w.columns == d.columns && ev.Present>>d.aggregates == 0 {
		return w.events[:], nil
	}
	if w.cut {
		return nil, event.Refuse(event.TooLarge, "the record was repartitioned for other measures, and did not fit that topic's max.message.bytes whole")
	}
	original := w.original(record)
	events, err := d.decoder.Decode(&original)
	if err != nil {
		return nil, err
	}
	for _, again := range events {
		if len(events) == 1 || bytes.Equal(again.Key, ev.Key) { // a change event can have two keys
			ev.Values, ev.Present = again.Values, again.Present
			return w.events[:], nil
		}
	}
	return nil, event.Refuse(event.BadKey, "the record was repartitioned under a key that it no longer has")
}

// Select is as for decode.Decoder.
func (d *Reader) Select(aggregates uint64) { d.decoder.Select(aggregates) }

// Release lets go of the last record.
func (d *Reader) Release() {
	d.record = wrapped{}
	d.decoder.Release()
}

// maxTimeMs is beyond any time that a decoder accepts, and far from overflow.
const maxTimeMs = 1 << 50

// Original returns the user's record inside a repartition record, and whether its contents were dropped. For any other
// record it returns that record.
func Original(record *kgo.Record) (original kgo.Record, cut bool) {
	var w wrapped
	if w.read(record) == nil {
		original = w.original(record)
	}
	if original.Topic == "" {
		return *record, false
	}
	return original, w.cut
}
