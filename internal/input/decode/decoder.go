// Package decode turns Kafka records into events. A record is read exactly, or refused with its cause and the setting
// that would accept it.
package decode

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

var (
	// ErrTombstone is the error for a record with a null value, which is skipped.
	ErrTombstone = errors.New("tombstone")
	// ErrUnavailable is wrapped by the error for a record whose schema has not come from the registry yet. The record
	// may well be good: try it again.
	ErrUnavailable = registry.ErrUnavailable
)

// Decoder reads records one at a time. It is not safe for concurrent use.
type Decoder struct {
	format *Format
	// image is the row being read, and updating is true if it is one of the two of a Debezium update.
	image    image
	updating bool
	// events has room for the two keys of an update that moves a row.
	events                 [2]event.Event
	key, oldKey, joinedKey []byte
	// carried holds the events' Carry, and spelt one value of it.
	carried, spelt []byte
	// binary is a big-endian value.
	binary int64

	// What a job's programs run in. lists has the Avro or Protobuf tree of each slot that holds an array or an object.
	env    expr.Env
	fields jobFields
	lists  []any
	stats  Stats
	unseen []jobField

	unselected uint64 // the columns that Select left out

	// What has been worked out from the schemas met so far. Each is emptied when it reaches its bound.
	readers            map[uint32]schemaReader
	connectSchemas     map[string]*annotations
	connectSchemaBytes int

	// record holds the fields of the current value, in any format; aside scans keys and the insides of fields.
	record, aside jsonScanner
}

// NewDecoder returns a decoder for one goroutine.
func (f *Format) NewDecoder() *Decoder {
	d := &Decoder{format: f, readers: map[uint32]schemaReader{}, connectSchemas: map[string]*annotations{}}
	for i := range d.events {
		d.events[i].Values = make([]int64, len(f.columns))
	}
	if f.job != nil {
		d.env.Record, d.lists = &d.fields, make([]any, len(f.paths.paths))
		d.stats.Columns, d.unseen = make([]FilterStats, len(f.columns)), slices.Clone(f.fields)
	}
	return d
}

// Decode reads one record. A nil value is a tombstone, and a negative timestamp is none. There is one event, or two for
// a Debezium update that moves a row to another key. They are valid until the next call and for as long as the record's
// bytes are. The error is an *event.Refusal, is ErrTombstone or ErrFiltered, or wraps ErrUnavailable. Decode waits a
// few milliseconds at most, and only for a schema that it has not seen.
func (d *Decoder) Decode(r *kgo.Record) ([]event.Event, error) {
	events, err := d.decode(r)
	if err != nil && d.format.job != nil {
		err = inJobSpelling(err)
	}
	return events, err
}

// DecodePatiently is Decode for a tool: it waits a while for a schema.
func (d *Decoder) DecodePatiently(ctx context.Context, r *kgo.Record) (events []event.Event, err error) {
	if events, err = d.Decode(r); !errors.Is(err, ErrUnavailable) {
		return events, err
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	err = retry.Every(10*time.Millisecond).Do(ctx, func() error {
		events, err = d.Decode(r)
		return err
	}, func(err error) bool { return errors.Is(err, ErrUnavailable) })
	return events, err
}

func (d *Decoder) decode(r *kgo.Record) (_ []event.Event, err error) {
	f := d.format
	if r.Value == nil {
		return nil, ErrTombstone
	}
	if size := len(r.Key) + len(r.Value); size > f.settings.MaxRecordBytes {
		return nil, event.Refuse(event.TooLarge, "the record has %d bytes, and MAX_RECORD_BYTES is %d", size, f.settings.MaxRecordBytes)
	}
	d.record.text, d.aside.text, d.image, d.updating = d.record.text[:0], d.aside.text[:0], wholeValue, false
	switch {
	case f.binarySize != 0:
		err = d.pickBinary(r.Value)
	case f.hasFields:
		err = d.pick(r.Value)
	case f.seeksChanges || f.seeksLabels:
		err = d.pickLeniently(r.Value)
	}
	if err != nil {
		return nil, err
	}
	if f.job != nil {
		d.env.Reset()
		d.carried = d.carried[:0]
		d.fields = jobFields{d: d, topic: r.Topic, rawKey: r.Key, headers: r.Headers}
		d.noteFields()
	}
	if d.record.mayBeChange() {
		return d.changeEvents(r)
	}
	if f.where != nil {
		if passes, err := d.passes(); !passes {
			return nil, cmp.Or(err, ErrFiltered)
		}
	}
	e := &d.events[0]
	if err = d.fillValues(e); err != nil {
		return nil, err
	}
	if e.Key, err = d.eventKey(r.Key); err != nil {
		return nil, err
	}
	if e.TimeMs, err = d.eventTime(r); err != nil {
		return nil, err
	}
	if f.hasLabels {
		if err = d.label(e); err != nil {
			return nil, err
		}
	}
	return d.events[:1], nil
}

// Select limits what Decode reads to some columns, named as in event.Event.Present. The others are absent, and refuse
// no record. A replay needs it for the records that were accepted before a measure was added.
func (d *Decoder) Select(columns uint64) { d.unselected = ^columns }

// Release lets go of the bytes of the records read so far.
func (d *Decoder) Release() {
	clear(d.record.fields[:len(d.format.paths.paths)])
	clear(d.aside.fields[:slotFirstOfJob])
	clear(d.lists)
	d.events[0].Key, d.events[1].Key, d.fields = nil, nil, jobFields{}
}

func (d *Decoder) eventTime(r *kgo.Record) (int64, error) {
	if d.format.settings.TimeField == "" {
		ms := r.Timestamp.UnixMilli()
		if ms < 0 || ms > MaxTimeMs {
			return 0, event.Refuse(event.BadTime, "the record's timestamp, %d, is missing or %v; set TIME_FIELD to take the time from the value", ms, errTimeRange)
		}
		return ms, nil
	}
	n := d.locate(slotTime)
	if !d.usable(n, 1<<kindNumber|1<<kindString|1<<kindInstant) {
		return 0, d.refuseField(n, timeRole)
	}
	f := &d.record.fields[n]
	times := d.format.times
	if f.kind == kindInstant {
		times = d.format.typedTimes
	}
	ms, err := times.Parse(f.text)
	if err != nil {
		return 0, event.Refuse(event.BadTime, "the time %s %v", quote(f.text), err)
	}
	return ms, nil
}

// locate returns the slot of a named field. It prefers a column of the current row to a member of Debezium's envelope,
// which remains for paths such as source.ts_ms.
func (d *Decoder) locate(n slot) slot {
	if d.image != wholeValue && d.record.found.has(n.in(d.image)) {
		return n.in(d.image)
	}
	return n
}

// usable reports whether the slot holds exactly one field, of one of the kinds in a bit set.
func (d *Decoder) usable(n slot, kinds uint) bool {
	r := &d.record
	return (r.found[n/64]&^r.repeated[n/64])&(1<<(n%64)) != 0 && kinds&(1<<(r.fields[n].kind%64)) != 0
}
