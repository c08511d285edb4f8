package decode

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
)

// valueField reads VALUE_FIELD in the current image.
func (d *Decoder) valueField() (int64, error) {
	if d.format.isPlainInteger {
		return d.binary, nil
	}
	n := slotValue.in(d.image)
	if !d.usable(n, 1<<kindNumber) {
		switch f := &d.record.fields[n]; {
		case d.isChange && d.usable(n, 1<<kindNull):
			return 0, nil // as in SQL's SUM
		case d.usable(n, 1<<kindString):
			if d.learnBase64(n) || d.mayBeBase64(n) {
				return 0, event.Refuse(event.BadValue, "the value %s in VALUE_FIELD %s", quote(f.text), base64Advice)
			}
		case !d.usable(n, 1<<kindObject) || !d.openVariableDecimal(f):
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
	scale, rounding := f.settings.ValueScale, f.columns[0].Rounding
	n, err := decimal.Parse(text, scale)
	if err == nil {
		return n, nil
	}
	if errors.Is(err, decimal.ErrNotNumber) {
		return 0, event.Refuse(event.BadValue, "the value %s is not a number; VALUE_FIELD must name one", quote(text))
	}
	number, unread := decimal.ParseNumber(text)
	if unread == nil {
		n, err = number.Scaled(scale, rounding)
	}
	switch {
	case err == nil:
		return n, nil
	case unread != nil && errors.Is(err, decimal.ErrFraction):
		return 0, event.Refuse(event.BadValue, "the value %s is %v", quote(text), unread)
	case errors.Is(err, decimal.ErrFraction):
		return 0, event.Refuse(event.BadValue, "the value %s has more than the %d decimal places of VALUE_SCALE%s", quote(text), scale, placesAdvice(number, scale, rounding))
	case unread != nil:
		return 0, event.Refuse(event.OutOfRange, "the value %s does not fit in a 64-bit integer", quote(text))
	}
	return 0, event.Refuse(event.OutOfRange, "the value %s does not fit in a 64-bit integer%s", quote(text), rangeAdvice(number, scale))
}

// maxAdvisedScale leaves room for sums of nine billion. A number that needs more is a float's digits, not an amount's.
const maxAdvisedScale = 9

// placesAdvice is a clause for a number with too many decimal places. It names a scale only if that would take the number.
func placesAdvice(number decimal.Number, scale int, rounding Rounding) string {
	const advice = "; set VALUE_ROUNDING=half_even to round it"
	for scale++; scale <= maxAdvisedScale; scale++ {
		if _, err := number.Scaled(scale, rounding); err == nil {
			return fmt.Sprintf("%s, or VALUE_SCALE=%d to keep them", advice, scale)
		}
	}
	return advice
}

// rangeAdvice is a clause for a number that does not fit, if a lower scale would take it.
func rangeAdvice(number decimal.Number, scale int) string {
	for lower := min(scale-1, maxAdvisedScale); lower >= 0; lower-- {
		if _, err := number.Scaled(lower, decimal.HalfEven); err != nil {
			continue
		}
		advice := fmt.Sprintf(" with %d decimal places; set VALUE_SCALE=%d", scale, lower)
		if _, err := number.Scaled(lower, decimal.Exact); err != nil {
			advice += " and VALUE_ROUNDING=half_even"
		}
		return advice
	}
	return ""
}

// With no schema, Connect writes a decimal in base64, and some of those spell numbers: -2704.67 is "+999".

const base64Advice = "seems to be a Connect decimal in base64, whose scale is missing; give the converter schemas.enable=true or decimal.format=NUMERIC"

func isBase64(text []byte) bool {
	if len(text) == 0 || len(text)%4 != 0 || len(text) > base64.StdEncoding.EncodedLen(maxDecimalBytes) {
		return false
	}
	digits := bytes.TrimSuffix(bytes.TrimSuffix(text, []byte("=")), []byte("="))
	return !bytes.ContainsFunc(digits, func(c rune) bool {
		return c != '+' && c != '/' && (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z')
	})
}

// learnBase64 reports whether the text in a slot is base64 that is no number and no mere word, and so gets its record
// refused. It remembers that of the field.
func (d *Decoder) learnBase64(n slot) bool {
	text := d.record.fields[n].text
	if _, isNumber := decimal.Split(text); isNumber || !isBase64(text) {
		return false
	}
	tail := text[1:]
	isWord := len(bytes.Trim(tail, "abcdefghijklmnopqrstuvwxyz")) == 0 || bytes.EqualFold(text, []byte("null"))
	if text[len(text)-1] != '=' && (isWord || !d.isChange && text[0] != 'A') {
		return false
	}
	if !d.batch.isOpen {
		d.base64Slots.add(n.named())
	}
	return true
}

// mayBeBase64 reports whether the text in a slot must not be taken for the number that it may spell. Debezium's own
// text for a decimal has no plus sign and no exponent.
func (d *Decoder) mayBeBase64(n slot) bool {
	text, isKnown := d.record.fields[n].text, d.base64Slots.has(n.named())
	if isKnown && bytes.IndexByte(text, '.') >= 0 { // the converter has been set right
		d.base64Slots.set(n.named(), false)
	}
	if suspect := isKnown || d.isChange && bytes.ContainsAny(text, "+eE"); !suspect || !isBase64(text) {
		return false
	}
	_, isNumber := decimal.Split(text)
	return isNumber
}
