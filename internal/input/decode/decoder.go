// Package decode turns Kafka records into events. A record is read exactly, or refused with its cause and the setting
// that would accept it. Where the right reading cannot be known, the decoder notes a Doubt.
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
//
// A replay must read each accepted record as it was read before, with a decoder that has seen other records. So what a
// decoder has learnt never changes a value. It may raise a doubt. It may also refuse a record, but only if it was
// learnt from a record that was refused whole, which a replay does not read.
type Decoder struct {
	format *Format
	// image is the row being read.
	image image
	// isChange is true while a row of a change event is being read.
	isChange bool
	// events has room for the two keys of an update that moves a row.
	events                 [2]event.Event
	key, oldKey, joinedKey []byte
	own                    ownKey
	// carried holds the events' Carry, and spelt one value of it.
	carried, spelt []byte
	// binary is a big-endian value.
	binary int64

	// What opening the current value found, apart from its fields. lines is a text of several values, and wrappings
	// counts the strings that have been opened.
	lines        []byte
	wrappings    int
	schema       *annotations
	hasRowSchema bool
	batch        batch
	unpacker     unpacker
	framing      framing

	// What Avro and Protobuf are read with. wires has an element for each slot.
	wires    []wireValue
	gathered []protobufValue
	speller  speller

	// What a job's programs run in.
	env    expr.Env
	fields jobFields
	stats  Stats
	unseen []jobField

	unselected uint64 // the columns that Select left out

	// What has been learnt from the records so far.
	doubted     uint32 // a bit for each doubtKind
	surveyed    uint64
	base64Slots slotSet
	history     changeHistory

	// What has been worked out from the schemas met so far. Each is emptied when it reaches its bound.
	readers            map[schemaName]knownSchema
	connectSchemas     map[string]*annotations
	connectSchemaBytes int

	// record holds the fields of the current value, in any format; aside scans keys and the insides of fields.
	record, aside jsonScanner
}

// NewDecoder returns a decoder for one goroutine.
func (f *Format) NewDecoder() *Decoder {
	d := &Decoder{format: f, readers: map[schemaName]knownSchema{}, connectSchemas: map[string]*annotations{}}
	d.wires = make([]wireValue, len(f.top.paths.paths))
	for i := range d.events {
		d.events[i].Values = make([]int64, len(f.columns))
	}
	if f.job != nil {
		d.env.Record = &d.fields
		d.stats.Columns, d.unseen = make([]FilterStats, len(f.columns)), slices.Clone(f.fields)
	}
	return d
}

// Decode reads one record. A nil value is a tombstone, and a negative timestamp is none. There is one event, or two for
// a Debezium update that moves a row to another key. A batch has as many for each element that is not skipped, each with
// its Index, and one with a Refusal for each element that is refused. They are valid until the next call and for as long
// as the record's bytes are. The error is an *event.Refusal, is ErrTombstone or ErrFiltered, or wraps ErrUnavailable.
// Decode waits a few milliseconds at most, and only for a schema that it has not seen.
func (d *Decoder) Decode(r *kgo.Record) ([]event.Event, error) {
	events, err := d.decode(r)
	if refusal, ok := err.(*event.Refusal); ok {
		err = d.format.reword(refusal)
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
	d.record.text, d.carried, d.own.isKnown = d.record.text[:0], d.carried[:0], false
	d.lines, d.wrappings, d.schema, d.hasRowSchema = nil, 0, nil, false
	d.framing.begin(r)
	switch {
	case f.binarySize != 0:
		err = d.pickBinary(r.Value)
	case f.hasPaths && len(r.Value) > 0 && r.Value[0] == '{' && !d.framing.value.header.inHeader:
		err = d.pickJSON(r.Value, &f.top, nil)
	case f.hasFields:
		err = d.pick(r.Value)
	case f.seeksChanges || f.seeksLabels:
		err = d.pickLeniently(r)
	}
	if err != nil {
		return nil, err
	}
	if d.surveyed++; d.surveyed <= surveyFirst || d.surveyed%surveyEvery == 0 {
		d.survey(r)
	}
	if d.isBatch() {
		return d.batchEvents(r)
	}
	return d.pickedEvents(r)
}

// begin prepares to compute with the fields in d.record.
func (d *Decoder) begin(r *kgo.Record) {
	d.aside.text, d.image, d.isChange = d.aside.text[:0], wholeValue, false
	if d.format.job != nil {
		d.env.Reset()
		d.fields = jobFields{d: d, topic: r.Topic, rawKey: r.Key, headers: r.Headers}
	}
}

// pickedEvents makes the events of the value or the element whose fields are in d.record.
func (d *Decoder) pickedEvents(r *kgo.Record) (_ []event.Event, err error) {
	f := d.format
	if d.begin(r); f.job != nil {
		d.noteFields()
	}
	if len(r.Headers) > 0 && f.seeksChanges {
		d.pickOpHeader(r)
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
	// These two shortcuts spare the plainest record four calls, which are a tenth of its time.
	if f.sumsValueField && d.unselected&1 == 0 {
		e.Present = 1
		e.Values[0], err = d.valueField()
	} else {
		err = d.fillValues(e)
	}
	if err != nil {
		return nil, err
	}
	if e.Key = r.Key; !f.takesShortKeys || !isShortASCII(r.Key) || r.Key[0] == '{' || r.Key[0] == frameMagic || d.framing.key.header.inHeader {
		if e.Key, err = d.eventKey(r.Key); err != nil {
			return nil, err
		}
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

// maxKeptBytes is the most that a buffer keeps once its records are released.
const maxKeptBytes = 1 << 20

// Release lets go of the bytes of the records read so far.
func (d *Decoder) Release() {
	clear(d.record.fields[:len(d.wires)])
	clear(d.aside.fields[:slotFirstOfJob])
	clear(d.wires)
	clear(d.gathered[:cap(d.gathered)])
	d.batch.release()
	d.framing.readHeaders(nil)
	d.events[0].Key, d.events[1].Key, d.fields, d.lines, d.speller.lone = nil, nil, jobFields{}, nil, field{}
	for _, buffer := range [...]*[]byte{&d.record.text, &d.aside.text, &d.carried, &d.speller.out, &d.unpacker.out, &d.framing.key.joined, &d.framing.value.joined} {
		if cap(*buffer) > maxKeptBytes {
			*buffer = nil
		}
	}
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
