package decode

import (
	"bytes"
	"strconv"
	"time"
)

// timeType is a schema's way to write a time.
type timeType struct {
	// unit is what a number counts. It is 0 for ISO 8601 text, and negative for a type that is no instant.
	unit time.Duration
	// wall is true for a clock's reading, which is in TIME_ZONE.
	wall bool
}

const day = 24 * time.Hour

var (
	timeOfDay    = &timeType{unit: -1}
	notAnInstant = broken("is a time of day or a duration")

	// avroTimes goes by logical type.
	avroTimes = map[string]*timeType{
		"date": {unit: day}, "time-millis": timeOfDay, "time-micros": timeOfDay, "duration": timeOfDay,
		"timestamp-millis": {unit: time.Millisecond}, "local-timestamp-millis": {time.Millisecond, true},
		"timestamp-micros": {unit: time.Microsecond}, "local-timestamp-micros": {time.Microsecond, true},
		"timestamp-nanos": {unit: time.Nanosecond}, "local-timestamp-nanos": {time.Nanosecond, true},
	}

	// connectTimes goes by the name in a Connect schema. Only an event's time is read by these: elsewhere such a field
	// is the number or the text that it holds.
	connectTimes = map[string]*timeType{
		"org.apache.kafka.connect.data.Timestamp": {unit: time.Millisecond},
		"org.apache.kafka.connect.data.Date":      {day, true},
		"org.apache.kafka.connect.data.Time":      timeOfDay,
		"io.debezium.time.Timestamp":              {time.Millisecond, true},
		"io.debezium.time.MicroTimestamp":         {time.Microsecond, true},
		"io.debezium.time.NanoTimestamp":          {time.Nanosecond, true},
		"io.debezium.time.Date":                   {day, true},
		"io.debezium.time.ZonedTimestamp":         {},
		"io.debezium.time.IsoTimestamp":           {wall: true},
		"io.debezium.time.IsoDate":                {wall: true},
		"io.debezium.time.Time":                   timeOfDay,
		"io.debezium.time.MicroTime":              timeOfDay,
		"io.debezium.time.NanoTime":               timeOfDay,
		"io.debezium.time.ZonedTime":              timeOfDay,
		"io.debezium.time.IsoTime":                timeOfDay,
		"io.debezium.time.MicroDuration":          timeOfDay,
	}
)

// maxSeconds is far past any time that is accepted, and far short of an overflow.
const maxSeconds = 1 << 40

// field converts a count of the type's units.
func (t *timeType) field(d *Decoder, n int64, asTime bool) field {
	switch {
	case t.unit < 0:
		return notAnInstant
	case t.unit == 0:
		return d.integer(n)
	case t.unit == day:
		return d.instant(min(max(n, -maxSeconds), maxSeconds)*int64(day/time.Second), 0, t.wall, asTime)
	}
	perSecond := int64(time.Second / t.unit)
	return d.instant(n/perSecond, n%perSecond*int64(t.unit), t.wall, asTime)
}

// retype converts a number or a text that is to be an event's time.
func (t *timeType) retype(d *Decoder, f field) field {
	switch {
	case f.kind != kindNumber && f.kind != kindString:
	case t.unit < 0:
		return notAnInstant
	case t.unit == 0 && t.wall: // Debezium marks these as UTC, though the column has no zone
		return field{kindInstant, bytes.TrimSuffix(f.text, []byte("Z"))}
	case t.unit == 0:
		return field{kindInstant, f.text}
	default:
		if n, err := strconv.ParseInt(string(f.text), 10, 64); err == nil {
			return t.field(d, n, true)
		}
	}
	return f
}

// instant spells a time in ISO 8601, or for an event's time in milliseconds, which are quicker to read back.
func (d *Decoder) instant(seconds, nanos int64, wall, asTime bool) field {
	t := time.Unix(min(max(seconds, -maxSeconds), maxSeconds), nanos).UTC()
	switch text := d.record.text; {
	case asTime && wall:
		return d.keep(kindWallMs, strconv.AppendInt(text, t.UnixMilli(), 10))
	case asTime:
		return d.keep(kindEpochMs, strconv.AppendInt(text, t.UnixMilli(), 10))
	case wall:
		return d.keep(kindInstant, t.AppendFormat(text, "2006-01-02T15:04:05.999999999"))
	default:
		return d.keep(kindInstant, t.AppendFormat(text, time.RFC3339Nano))
	}
}
