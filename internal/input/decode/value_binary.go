package decode

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
)

var binarySizes = map[string]int{formatInt64: 8, formatInt32: 4, formatFloat64: 8, formatFloat32: 4}

// bigEndian reads a signed integer of 4 or 8 bytes.
func bigEndian(b []byte) int64 {
	if len(b) == 4 {
		return int64(int32(binary.BigEndian.Uint32(b)))
	}
	return int64(binary.BigEndian.Uint64(b))
}

// bigEndianFloat reads a float of 4 or 8 bytes.
func bigEndianFloat(b []byte) float64 {
	if len(b) == 4 {
		return float64(math.Float32frombits(binary.BigEndian.Uint32(b)))
	}
	return math.Float64frombits(binary.BigEndian.Uint64(b))
}

// isLikelyFloat reports whether 4 or 8 bytes are an everyday amount as a float. As an integer, they are then huge.
func isLikelyFloat(b []byte) bool {
	size := math.Abs(bigEndianFloat(b))
	return size >= 1e-4 && size < 1e12
}

func (d *Decoder) pickBinary(value []byte) error {
	f, name := d.format, d.format.settings.ValueFormat
	if len(value) != f.binarySize {
		hint := f.binaryValueHint(value)
		if !isBinary(value) {
			hint = "; VALUE_FORMAT=auto reads text"
		}
		return event.Refuse(event.BadValue, "the value has %d bytes, but the %s of VALUE_FORMAT has %d%s", len(value), name, f.binarySize, hint)
	}
	// Spelling the integer only to read it back would double the cost of the plainest record.
	if d.binary = bigEndian(value); f.isPlainInteger {
		return nil
	}
	if d.record.set = f.top.paths; name == formatInt64 || name == formatInt32 {
		d.record.setBare(d.integer(d.binary))
		return nil
	}
	// Rounding would turn any integer that was taken for a float into 0.
	v := bigEndianFloat(value)
	if v != 0 && math.Abs(v) < 1e-30 && d.binary > 0 && d.binary < 1<<(8*len(value)-9) {
		return event.Refuse(event.BadValue, "as a float the value is %g, so it is likely the integer %d; set VALUE_FORMAT=int%d", v, d.binary, 8*len(value))
	}
	d.record.setBare(d.float(v, 8*len(value)))
	return nil
}

// surveyBinary doubts a big-endian integer that reads better in another way.
func (d *Decoder) surveyBinary(value []byte) {
	name := d.format.settings.ValueFormat
	if _, isText := decimal.Split(value); isText && d.doubts(doubtBinary) {
		d.doubt(doubtBinary, "a value is read as VALUE_FORMAT=%s, but it spells the number %s; if it is text, set VALUE_FORMAT=auto", name, quote(value))
	} else if (name == formatInt64 || name == formatInt32) && isLikelyFloat(value) && d.doubts(doubtBinary) {
		d.doubt(doubtBinary, "a value is read as the integer %d, but as a float it is %.7g; if it is one, set VALUE_FORMAT=float%d",
			d.binary, bigEndianFloat(value), 8*len(value))
	}
}

// binaryValueHint is a clause that suggests the big-endian formats of a value's size, the likelier first. It is empty if
// there are none, or if they would conflict with the fields that are read.
func (f *Format) binaryValueHint(value []byte) string {
	if len(value) != 4 && len(value) != 8 || f.named[1] != "" || f.named[2] != "" || f.settings.EventsField != "" || slices.ContainsFunc(f.fields, jobField.isInsideValue) {
		return ""
	}
	bits, serializers := 8*len(value), [2]string{"Long", "Double"}
	if bits == 32 {
		serializers = [2]string{"Integer", "Float"}
	}
	first := fmt.Sprintf("; if it is the integer %d, as from Java's %sSerializer, set VALUE_FORMAT=int%d", bigEndian(value), serializers[0], bits)
	second := fmt.Sprintf("; if it is the float %.7g, as from Java's %sSerializer, set VALUE_FORMAT=float%d", bigEndianFloat(value), serializers[1], bits)
	if isLikelyFloat(value) {
		return second + first
	}
	return first + second
}
