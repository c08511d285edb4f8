package decode

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
)

var byteOrderMark = []byte("\ufeff")

// maxWrappings is how many times a value may have been written into a JSON string.
const maxWrappings = 4

// errNullValue is for a value that spells null, unlike a tombstone.
var errNullValue error = event.Refuse(event.BadValue, "the value is null, and so has no fields; Debezium's ExtractNewRecordState writes "+
	"a delete in this way, with no row to subtract: if it did, read the events without that transform")

// pick tells a value's format from its first bytes and fills d.record with its fields.
func (d *Decoder) pick(value []byte) (err error) {
	f := d.format
	inHeader := d.framing.value.header.inHeader
	if len(value) > 0 && decimal.SkipDigits(value, 0) == len(value) && !inHeader {
		d.record.set = f.top.paths
		d.record.setBare(field{kindNumber, value})
		return nil
	}
	if codec := codecOf(value); codec != "" && !inHeader {
		if value, err = d.unpacker.unpack(codec, value, f.settings.MaxRecordBytes); err != nil {
			return err
		}
	}
	switch {
	case inHeader || len(value) > 0 && value[0] == frameMagic:
		if err = d.pickFramed(value); err == nil && !f.takesText && d.record.bare && d.record.is(slotValue, kindNull) {
			return errNullValue
		}
		return err
	case f.takesText && d.pickText(value):
		return nil
	}
	return d.pickPlain(value, &f.top)
}

// pickPlain reads a number or JSON.
func (d *Decoder) pickPlain(value []byte, level *pathLevel) error {
	d.record.set = level.paths
	text := bytes.TrimSpace(bytes.TrimPrefix(value, byteOrderMark))
	if len(text) == 0 {
		return event.Refuse(event.BadValue, "the value is empty%s", d.format.fieldlessHint())
	}
	if c := text[0]; c == '{' || c == '[' || c == '"' {
		return d.pickJSON(text, level, nil)
	}
	switch _, isNumber := decimal.Split(text); {
	case isNumber:
		d.record.setBare(field{kindNumber, text})
	case string(text) == "null":
		return errNullValue
	case d.takesLines() && isLinesOfNumbers(text):
		d.lines = text
	default:
		return d.format.refuseUnknown(value)
	}
	return nil
}

func (d *Decoder) takesLines() bool { return d.format.hasFields && !d.batch.isOpen }

func isLinesOfNumbers(text []byte) bool {
	for line := range bytes.Lines(text) {
		if _, ok := decimal.Split(line); !ok && skipSpace(line, 0) < len(line) {
			return false
		}
	}
	return true
}

// pickText takes a value that is text, but neither a number nor JSON, as it is.
func (d *Decoder) pickText(value []byte) bool {
	text := bytes.TrimPrefix(value, byteOrderMark)
	if _, isNumber := decimal.Split(text); isNumber || isBinary(text) {
		return false
	}
	isJSON := d.record.scan(text, d.format.top.paths) < 0
	if !isJSON {
		d.record.setBare(field{kindString, text})
	}
	return !isJSON || d.record.bare
}

// pickLeniently is pick for a job that needs no field: it only labels events, or tells Debezium's changes from other records.
func (d *Decoder) pickLeniently(r *kgo.Record) error {
	d.record.start(d.format.top.paths)
	value := r.Value
	isOpaque := len(value) == 0 || value[0] != '{' && value[0] != frameMagic && string(value) != "null" && codecOf(value) == "" && !d.format.seeksLabels
	if isOpaque && !d.framing.value.header.inHeader {
		return nil
	}
	err := d.pick(value)
	if errors.Is(err, errNullValue) && d.format.seeksChanges && hasDebeziumHeader(r) {
		return err
	}
	if _, refused := err.(*event.Refusal); refused {
		d.record.reset()
		return nil
	}
	return err
}

// pickJSON reads a JSON text. schema is nil unless the text came with one.
func (d *Decoder) pickJSON(text []byte, level *pathLevel, schema *annotations) error {
	r := &d.record
	if bad := r.scanShaped(text, level.paths); bad >= 0 {
		if r.firstEnd > 0 && !r.bare && d.takesLines() && endsLine(text, r.firstEnd) {
			d.lines = text[skipSpace(text, 0):]
			return nil
		}
		return d.refuseJSON(text, bad)
	}
	if schema != nil {
		d.applyAnnotations(schema)
	} else if r.isEnvelope() {
		if err := d.openEnvelope(level); err != nil {
			return err
		}
	}
	if r.bare {
		return d.openString(level)
	}
	return nil
}

// openString goes on into a lone scalar, if it is a text that holds JSON.
func (d *Decoder) openString(level *pathLevel) error {
	f := d.record.fields[slotValue]
	if f.kind != kindString && f.kind != kindBytes || !d.format.hasPaths && (d.format.takesText || !d.format.seeksLabels) {
		return nil
	}
	text := bytes.TrimSpace(bytes.TrimPrefix(f.text, byteOrderMark))
	if len(text) < 2 || text[0] != '{' && text[0] != '[' && text[0] != '"' || d.wrappings == maxWrappings {
		return nil
	}
	d.wrappings, d.schema = d.wrappings+1, nil
	return d.pickJSON(text, level, nil)
}

func (d *Decoder) refuseJSON(text []byte, bad int) error {
	switch {
	case d.record.tooDeep:
		return event.Refuse(event.TooLarge, "the value nests more than %d levels deep, which no setting allows", maxDepth)
	case isBinary(text[:min(bad+1, len(text))]) && d.format.binaryValueHint(text) != "":
		return d.format.refuseUnknown(text)
	case bad >= len(text):
		return event.Refuse(event.BadValue, "the value is JSON that is cut short after %d bytes", len(text))
	}
	return event.Refuse(event.BadValue, "the value is not valid JSON at byte %d: %s", bad+1, quote(text[bad:]))
}

// refuseUnknown explains a value in none of the formats of auto.
func (f *Format) refuseUnknown(value []byte) error {
	if !isBinary(value) {
		return event.Refuse(event.BadValue, "the value %s is neither a number nor a JSON object%s", quote(value), f.fieldlessHint())
	}
	hint := f.binaryValueHint(value)
	if hint == "" {
		hint = "; it is not UTF-8 text, nor in Schema Registry framing, nor compressed in a known way"
	}
	return event.Refuse(event.BadValue, "the value %s is binary%s", quote(value), hint)
}

// fieldlessHint is a clause about a value that has no fields and is not a number.
func (f *Format) fieldlessHint() string {
	switch s := &f.settings; {
	case f.job != nil:
		return "; the job reads fields, and only a job that reads just $value takes any text"
	case s.KeyField != "" || s.TimeField != "" || s.EventsField != "":
		return "; KEY_FIELD, TIME_FIELD and EVENTS_FIELD need a value with fields"
	case s.ValueScale == 0:
		return "; VALUE_FORMAT=count would count it as 1"
	}
	return ""
}

func isBinary(b []byte) bool {
	return !utf8.Valid(b) || bytes.ContainsFunc(b, func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' })
}
