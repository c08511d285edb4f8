package decode

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"strconv"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
)

var (
	byteOrderMark = []byte("\ufeff")
	binarySizes   = map[string]int{formatInt64: 8, formatInt32: 4}
)

// pick tells a value's format from its first byte and fills d.record with its fields.
func (d *Decoder) pick(value []byte) error {
	d.record.set = d.format.paths
	if len(value) > 0 && value[0] == frameMagic {
		return d.pickFramed(value)
	}
	if d.format.takesText && d.pickText(value) {
		return nil
	}
	text := value
	if len(text) == 0 || text[0] != '{' {
		if len(text) > 0 && decimal.SkipDigits(text, 0) == len(text) {
			d.record.setBare(field{kindNumber, text})
			return nil
		}
		text = bytes.TrimSpace(bytes.TrimPrefix(text, byteOrderMark))
		if len(text) == 0 {
			return event.Refuse(event.BadValue, "the value is empty; %s", d.format.fieldlessHint())
		}
		if c := text[0]; c != '{' && c != '[' && c != '"' {
			if _, ok := decimal.Split(text); !ok {
				return d.format.refuseUnknown(value)
			}
			d.record.setBare(field{kindNumber, text})
			return nil
		}
	}
	return d.pickJSON(text)
}

// pickText takes a value that is text, but neither a number nor JSON, as it is.
func (d *Decoder) pickText(value []byte) bool {
	text := bytes.TrimPrefix(value, byteOrderMark)
	if _, isNumber := decimal.Split(text); isNumber || isBinary(text) {
		return false
	}
	isJSON := d.record.scan(text, d.format.paths) < 0
	if !isJSON {
		d.record.setBare(field{kindString, text})
	}
	return !isJSON || d.record.bare
}

// pickLeniently is pick for a job that needs no field: it only labels events, or tells Debezium's changes from other records.
func (d *Decoder) pickLeniently(value []byte) error {
	d.record.reset()
	if len(value) == 0 || value[0] != '{' && value[0] != frameMagic && !d.format.seeksLabels {
		return nil
	}
	err := d.pick(value)
	if _, refused := err.(*event.Refusal); refused {
		d.record.reset()
		return nil
	}
	return err
}

func (d *Decoder) pickJSON(text []byte) error {
	if bad := d.record.scanShaped(text, d.format.paths); bad >= 0 {
		return d.refuseJSON(text, bad)
	}
	if d.record.isEnvelope() {
		return d.openEnvelope()
	}
	return nil
}

func (d *Decoder) refuseJSON(text []byte, bad int) error {
	switch {
	case d.record.tooDeep:
		return event.Refuse(event.TooLarge, "the value nests more than %d levels deep, which no setting allows", maxDepth)
	case bad >= len(text):
		return event.Refuse(event.BadValue, "the value is JSON that is cut short after %d bytes", len(text))
	case isBinary(text[:bad+1]) && binaryHint("VALUE_FORMAT", text) != "":
		return d.format.refuseUnknown(text)
	}
	return event.Refuse(event.BadValue, "the value is not valid JSON at byte %d: %s", bad+1, quote(text[bad:]))
}

// refuseUnknown explains a value in none of the formats of auto.
func (f *Format) refuseUnknown(value []byte) error {
	if !isBinary(value) {
		return event.Refuse(event.BadValue, "the value %s is neither a number nor a JSON object; %s", quote(value), f.fieldlessHint())
	}
	hint := binaryHint("VALUE_FORMAT", value)
	if hint == "" {
		hint = "; VALUE_FORMAT=auto reads UTF-8 text and Schema Registry framing"
	}
	return event.Refuse(event.BadValue, "the value %s is binary%s", quote(value), hint)
}

// fieldlessHint is a clause about a value that has no fields and is not a number.
func (f *Format) fieldlessHint() string {
	if f.job != nil {
		return "the job reads fields, and only a job that reads just $value takes any text"
	}
	if f.settings.KeyField != "" || f.settings.TimeField != "" {
		return "KEY_FIELD and TIME_FIELD need a value with fields"
	}
	return "VALUE_FORMAT=count would count it as 1"
}

func isBinary(b []byte) bool {
	return !utf8.Valid(b) || bytes.ContainsFunc(b, func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' })
}

// binaryHint is a clause that suggests the big-endian format of b's size, or is empty.
func binaryHint(setting string, b []byte) string {
	switch len(b) {
	case 8:
		return "; if it is a big-endian integer, as from Java's LongSerializer, set " + setting + "=int64"
	case 4:
		return "; if it is a big-endian integer, as from Java's IntegerSerializer, set " + setting + "=int32"
	}
	return ""
}

// bigEndian reads a signed integer of 4 or 8 bytes.
func bigEndian(b []byte) int64 {
	if len(b) == 4 {
		return int64(int32(binary.BigEndian.Uint32(b)))
	}
	return int64(binary.BigEndian.Uint64(b))
}

func (d *Decoder) pickBinary(value []byte) error {
	f := d.format
	if len(value) != f.binarySize {
		return event.Refuse(event.BadValue, "the value has %d bytes, and VALUE_FORMAT=%s needs %d%s",
			len(value), f.settings.ValueFormat, f.binarySize, binaryHint("VALUE_FORMAT", value))
	}
	// Spelling the integer only to read it back would double the cost of the plainest record.
	if d.binary = bigEndian(value); f.job != nil || f.settings.ValueScale != 0 {
		d.record.setBare(d.keep(kindNumber, strconv.AppendInt(d.record.text, d.binary, 10)))
	}
	return nil
}

// valueField reads VALUE_FIELD in the current image.
func (d *Decoder) valueField() (int64, error) {
	if d.format.binarySize != 0 && d.format.settings.ValueScale == 0 {
		return d.binary, nil
	}
	n := slotValue.in(d.image)
	if !d.usable(n, 1<<kindNumber|1<<kindString) {
		if d.updating && d.record.is(n, kindNull) {
			return 0, nil // as in SQL's SUM
		}
		if !d.usable(n, 1<<kindObject) || !d.openVariableDecimal(&d.record.fields[n]) {
			return 0, d.refuseField(n, valueRole)
		}
	}
	text := d.record.fields[n].text
	if d.format.settings.ValueScale == 0 { // decimal.Parse starts the same way, but the calls cost 4% of a decode
		if value, ok := decimal.ParseDigits(text); ok {
			return value, nil
		}
	}
	return d.format.scaled(text)
}

func (f *Format) scaled(text []byte) (int64, error) {
	scale := f.settings.ValueScale
	n, err := decimal.Parse(text, scale)
	if errors.Is(err, decimal.ErrFraction) {
		if number, unread := decimal.ParseNumber(text); unread == nil {
			n, err = number.Scaled(scale, f.columns[0].Rounding)
		}
	}
	switch {
	case err == nil:
		return n, nil
	case errors.Is(err, decimal.ErrFraction):
		return 0, event.Refuse(event.BadValue, "the value %s has more than the %d decimal places of VALUE_SCALE; raise VALUE_SCALE, or set VALUE_ROUNDING", quote(text), scale)
	case errors.Is(err, decimal.ErrRange):
		return 0, event.Refuse(event.OutOfRange, "the value %s does not fit in a 64-bit integer with VALUE_SCALE=%d", quote(text), scale)
	case isBase64(text):
		return 0, event.Refuse(event.BadValue, "the value %s in VALUE_FIELD is not a number; if it is a Connect decimal in base64, its scale is missing: "+
			"give the converter schemas.enable=true or decimal.format=NUMERIC", quote(text))
	}
	return 0, event.Refuse(event.BadValue, "the value %s is not a number; VALUE_FIELD must name one", quote(text))
}

func isBase64(text []byte) bool {
	if len(text) == 0 || len(text) > base64.StdEncoding.EncodedLen(maxDecimalBytes) {
		return false
	}
	_, err := base64.StdEncoding.DecodeString(string(text))
	return err == nil
}
