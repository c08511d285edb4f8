// Package decode turns Kafka records into events. A record is read exactly, or refused with its cause and the setting
// that would accept it.
package decode

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

var (
	// ErrTombstone is the error for a record with a null value, which is skipped.
	ErrTombstone = errors.New("tombstone")
	// ErrUnavailable is wrapped by the error for a record whose schema has not come from the registry yet. The record
	// may well be good: try it again.
	ErrUnavailable = registry.ErrUnavailable
)

// Format is the validated settings, ready for use. It is safe for concurrent use.
type Format struct {
	settings Settings
	registry *registry.Client
	// times follows TIME_FORMAT; typedTimes is for fields that a schema declares to be times.
	times, typedTimes *TimeParser
	paths             *pathSet
	// payloadPaths is nil unless a path starts with "payload.", which it then lacks.
	payloadPaths *pathSet
	// binarySize is the size of a big-endian value, or 0.
	binarySize int
	count      bool
	// hasFields is false when nothing has to be picked out of a value.
	hasFields bool
	keyFormat keyFormat
}

// New checks the settings and the job. job is nil for settings alone, and reg is nil without a registry.
func New(s Settings, job *Job, reg *registry.Client) (*Format, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	times, err := NewTimeParser(s.TimeFormat, s.TimeZone)
	if err != nil {
		return nil, err
	}
	f := &Format{
		settings:   s,
		registry:   reg,
		times:      times,
		typedTimes: &TimeParser{zone: times.zone},
		paths:      valuePaths(s, ""),
		binarySize: binarySizes[s.ValueFormat],
		count:      s.ValueFormat == formatCount,
		hasFields:  s.ValueFormat == formatAuto || s.KeyField != "" || s.TimeField != "",
		keyFormat:  keyFormats[s.KeyFormat],
	}
	for _, path := range f.paths.paths {
		if strings.HasPrefix(path, payloadPrefix) {
			f.payloadPaths = valuePaths(s, payloadPrefix)
		}
	}
	return f, nil
}

// Decoder reads records one at a time. It is not safe for concurrent use.
type Decoder struct {
	format *Format
	// record holds the fields of the current value, in any format; aside scans keys and the insides of fields.
	record, aside jsonScanner
	key           []byte
	events        [1]event.Event
	values        [1]int64

	// What has been worked out from the schemas met so far. Each is emptied when it reaches its bound.
	readers            map[uint32]schemaReader
	connectSchemas     map[string]*annotations
	connectSchemaBytes int
}

// NewDecoder returns a decoder for one goroutine.
func (f *Format) NewDecoder() *Decoder {
	return &Decoder{format: f, readers: map[uint32]schemaReader{}, connectSchemas: map[string]*annotations{}}
}

// Decode reads one record. A nil value is a tombstone, and a negative timestamp is none. The events are valid until
// the next call and for as long as the record's bytes are. The error is an *event.Refusal, is ErrTombstone, or wraps
// ErrUnavailable. Decode waits a few milliseconds at most, and only for a schema that it has not seen.
func (d *Decoder) Decode(r *kgo.Record) ([]event.Event, error) {
	f, key, value := d.format, r.Key, r.Value
	if value == nil {
		return nil, ErrTombstone
	}
	if size := len(key) + len(value); size > f.settings.MaxRecordBytes {
		return nil, event.Refuse(event.TooLarge, "the record has %d bytes, and MAX_RECORD_BYTES is %d", size, f.settings.MaxRecordBytes)
	}
	d.record.text, d.aside.text = d.record.text[:0], d.aside.text[:0]

	e := &d.events[0]
	e.Values, e.Present = d.values[:], 1
	var err error
	if f.hasFields {
		if err = d.pick(value); err != nil {
			return nil, err
		}
	}
	switch {
	case f.binarySize != 0:
		e.Values[0], err = f.binaryValue(value)
	case d.record.found&changeSlots != 0:
		e.Values[0], err = d.changeValue()
	case f.count:
		e.Values[0] = 1
	default:
		e.Values[0], err = d.number(slotValue)
	}
	if err != nil {
		return nil, err
	}
	if e.Key, err = d.eventKey(key); err != nil {
		return nil, err
	}
	if e.TimeMs, err = d.eventTime(r.Timestamp.UnixMilli()); err != nil {
		return nil, err
	}
	return d.events[:], nil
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

// Release lets go of the bytes of the records read so far.
func (d *Decoder) Release() {
	clear(d.record.fields[:])
	clear(d.aside.fields[:])
	clear(d.events[:])
}

func (d *Decoder) eventTime(timestampMs int64) (int64, error) {
	if d.format.settings.TimeField == "" {
		if timestampMs < 0 || timestampMs > MaxTimeMs {
			return 0, event.Refuse(event.BadTime, "the record's timestamp, %d, is missing or %v; set TIME_FIELD to take the time from the value", timestampMs, errTimeRange)
		}
		return timestampMs, nil
	}
	if !d.usable(slotTime, 1<<kindNumber|1<<kindString|1<<kindInstant) {
		return 0, d.refuseField(slotTime)
	}
	f := &d.record.fields[slotTime]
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

// usable reports whether the slot holds exactly one field, of one of the kinds in a bit set.
func (d *Decoder) usable(n slot, kinds uint) bool {
	return (d.record.found &^ d.record.repeated).has(n) && kinds&(1<<d.record.fields[n%slotCount].kind) != 0
}

// roles describes the value, the key and the time, in the order of their slots.
var roles = [...]struct {
	reason          event.Reason
	setting, wanted string
}{
	{event.BadValue, "VALUE_FIELD", "a number"},
	{event.BadKey, "KEY_FIELD", "text or a number"},
	{event.BadTime, "TIME_FIELD", "a time"},
}

// refuseField says why a value, key or time slot is not usable.
func (d *Decoder) refuseField(n slot) error {
	role, path, f := roles[int(n)%len(roles)], d.record.set.paths[n], d.record.fields[n]
	switch {
	case !d.record.found.has(n) && n >= slotBeforeValue:
		return event.Refuse(role.reason, "the Debezium event has no field %q; set %s to a column, or DEBEZIUM=off if this is no change event", path, role.setting)
	case !d.record.found.has(n):
		return event.Refuse(role.reason, "the value has no field %q; set %s to the path of %s", path, role.setting, role.wanted)
	case d.record.repeated.has(n):
		return event.Refuse(role.reason, "the field %q (%s) appears more than once", path, role.setting)
	case f.kind == kindBroken:
		return event.Refuse(role.reason, "the field %q (%s) %s", path, role.setting, f.text)
	case d.record.bare:
		return event.Refuse(role.reason, "the value is %v, not a number; %s", f.kind, d.format.fieldlessHint())
	}
	return event.Refuse(role.reason, "the field %q is %v; %s must name %s", path, f.kind, role.setting, role.wanted)
}
