package decode

import (
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
)

const (
	// earliestMs is in 1973. A timestamp below it is no count of milliseconds.
	earliestMs = 1e11
	// decadesMs is how far an event's time may be from its record's without a doubt.
	decadesMs = 20 * 365 * 24 * 60 * 60 * 1000
)

func (d *Decoder) eventTime(r *kgo.Record) (int64, error) {
	f := d.format
	if f.settings.TimeField == "" {
		if ms := r.Timestamp.UnixMilli(); ms >= earliestMs && ms <= MaxTimeMs && r.Timestamp.Nanosecond()%1e6 == 0 {
			return ms, nil
		}
		return d.oddTimestamp(r.Timestamp)
	}
	n := d.locate(slotTime)
	if !d.usable(n, 1<<kindNumber|1<<kindString|1<<kindInstant|1<<kindEpochMs|1<<kindWallMs|1<<kindArray) {
		return 0, d.refuseField(n, timeRole)
	}
	var ms int64
	var err error
	picked := d.record.fields[n]
	switch picked.kind {
	case kindNumber, kindString:
		if ms, err = f.times.Parse(picked.text); err != nil {
			return 0, f.refuseTime(picked.text, err)
		}
	case kindEpochMs, kindWallMs:
		ms, err = f.typedTimes.parseMs(picked.text, picked.kind == kindWallMs)
	default:
		picked = d.jsonOf(n, spellOutline)
		ms, err = f.typedTimes.Parse(picked.text)
	}
	if err != nil {
		return 0, event.Refuse(event.BadTime, "the time %s %v", quote(picked.text), err)
	}
	if own := r.Timestamp.UnixMilli(); max(ms-own, own-ms) > decadesMs && own >= earliestMs && d.doubts(doubtFarTime) {
		d.doubt(doubtFarTime, "the time %s in TIME_FIELD is read as %s, decades from its record's own timestamp, %s%s",
			quote(picked.text), dateOf(ms), dateOf(own), f.unitAdvice(picked, own))
	}
	return ms, nil
}

func dateOf(ms int64) string { return time.UnixMilli(ms).UTC().Format(time.DateOnly) }

func (f *Format) refuseTime(text []byte, err error) error {
	hint := ""
	if f.times.epoch != nil || f.times.layout != "" {
		if ms, err := f.typedTimes.Parse(text); err == nil {
			hint = "; TIME_FORMAT=auto reads it as " + dateOf(ms)
		}
	}
	return event.Refuse(event.BadTime, "the time %s %v%s", quote(text), err, hint)
}

// unitAdvice is a clause that names a unit in which a time is near another.
func (f *Format) unitAdvice(picked field, nearMs int64) string {
	for _, unit := range epochUnits {
		ms, err := (&TimeParser{epoch: &unit, zone: f.times.zone}).Parse(picked.text)
		if err == nil && max(ms-nearMs, nearMs-ms) <= decadesMs && (picked.kind == kindNumber || picked.kind == kindString) {
			return "; if it counts " + unit.meaning + ", set TIME_FORMAT=" + unit.name
		}
	}
	return "; unless it is that old, check TIME_FORMAT"
}

// oddTimestamp reads a record's timestamp that may be missing, or in another unit than milliseconds. TIME_FORMAT applies
// only to those that cannot be milliseconds, so a topic may hold both.
func (d *Decoder) oddTimestamp(t time.Time) (int64, error) {
	s, ms := &d.format.settings, t.UnixMilli()
	micros, isMicros := overflowedMicros(t)
	switch {
	case isMicros && s.TimeFormat == "us":
		return micros / 1000, nil
	case ms >= 1e8 && ms < earliestMs && s.TimeFormat == "s":
		return ms * 1000, nil
	case s.Untimed && (isMicros || ms < 0 || ms > MaxTimeMs):
		return 0, nil
	case isMicros:
		return 0, event.Refuse(event.BadTime, "the record's timestamp, %d, is not in milliseconds; if it counts microseconds, set TIME_FORMAT=us", micros)
	case ms < 0 || ms > MaxTimeMs:
		return 0, event.Refuse(event.BadTime, "the record's timestamp, %d, is missing or %v; %s", ms, errTimeRange, d.format.timestampAdvice())
	case ms >= earliestMs || s.Untimed || !d.doubts(doubtTimestamp):
	case ms >= 1e8:
		d.doubt(doubtTimestamp, "a record's timestamp, %d, is read as %s; if it counts seconds, set TIME_FORMAT=s", ms, dateOf(ms))
	default:
		d.doubt(doubtTimestamp, "a record's timestamp, %d, is read as %s; %s", ms, dateOf(ms), d.format.timestampAdvice())
	}
	return ms, nil
}

func (f *Format) timestampAdvice() string {
	const advice = "have the broker stamp new records, with the topic's message.timestamp.type=LogAppendTime"
	if f.binarySize != 0 {
		return advice
	}
	return "set TIME_FIELD to take the time from the value, or " + advice
}

// overflowedMicros recovers a timestamp that counts microseconds, from 2001 to 2096. The Kafka client takes it for
// milliseconds and multiplies it by 10^6, which overflows. That is 2^6 times an odd number, so only the top 6 bits are lost.
func overflowedMicros(t time.Time) (micros int64, ok bool) {
	if nanos := t.UnixNano(); t.Nanosecond()%1e6 != 0 && nanos%64 == 0 {
		micros = int64(uint64(nanos) / 64 * inverseOf15625 % (1 << 58))
	}
	return micros, micros >= 1e15 && micros < 4e15
}

// inverseOf15625 times 15625 is 1, modulo 2^64.
const inverseOf15625 = 0x790fb65668c26139

// parseMs reads a count of milliseconds, which with wall is a clock's reading.
func (p *TimeParser) parseMs(text []byte, wall bool) (ms int64, err error) {
	if ms, err = strconv.ParseInt(string(text), 10, 64); err == nil && wall {
		if ms, err = p.inZone(ms); err != nil {
			return 0, err
		}
	}
	if err != nil || ms < 0 || ms > MaxTimeMs {
		return 0, errTimeRange
	}
	return ms, nil
}
