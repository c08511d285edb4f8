package decode

import (
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// These bound the JSON that one event carries, and all the events of a record. A field that would pass either is carried
// as null: refusing its event would make a replay depend on what is carried.
const (
	MaxCarryBytes       = 64 << 10
	maxRecordCarryBytes = 32 << 20
)

// label gives e its ID and Carry from the current image. Its only error is a registry's outage.
func (d *Decoder) label(e *event.Event) error {
	f := d.format
	e.ID = 0
	if f.uniqueBy != nil {
		if text, ok, _ := f.uniqueBy.Text(&d.env); ok {
			digest := f.idPrefix
			_, _ = digest.Write(text)
			e.ID = max(digest.Sum64(), 1)
		}
	}
	start, room := len(d.carried), min(MaxCarryBytes, maxRecordCarryBytes-len(d.carried))
	d.fields.carrying = true
	for _, field := range f.carry {
		if d.spelt = appendValueJSON(d.spelt[:0], field.Value(&d.env)); len(d.spelt) > room {
			if d.spelt = append(d.spelt[:0], "null"...); d.doubts(doubtCarry) {
				d.doubt(doubtCarry, "%v is carried as null where it would take an answer past %d bytes of carried fields", field, MaxCarryBytes)
			}
		} else {
			room -= len(d.spelt)
		}
		d.carried = wire.AppendBytes(d.carried, d.spelt)
	}
	d.fields.carrying, e.Carry = false, d.carried[start:]
	if errors.Is(d.fields.keyErr, ErrUnavailable) {
		return d.fields.keyErr
	}
	return nil
}

// appendValueJSON spells a value as compact JSON. One that cannot be read is null.
func appendValueJSON(dst []byte, v expr.Value) []byte {
	switch {
	case v.Kind == expr.KindBool:
		return append(dst, v.Text...)
	case v.Kind == expr.KindNumber:
		return appendNumberJSON(dst, v.Text)
	case v.Kind == expr.KindText:
		return appendStringJSON(dst, v.Text)
	case (v.Kind == expr.KindList || v.Kind == expr.KindObject) && len(v.Text) > 0:
		return appendCompact(dst, v.Text)
	}
	return append(dst, "null"...)
}

// appendNumberJSON respells what JSON does not allow, such as +5. NaN and the infinities become text.
func appendNumberJSON(dst, text []byte) []byte {
	if len(text) > 0 && skipNumber(text, 0) == len(text) {
		return append(dst, text...)
	}
	if n, err := decimal.ParseNumber(text); err == nil {
		return n.Append(dst)
	}
	return appendStringJSON(dst, text)
}

func appendStringJSON(dst, text []byte) []byte {
	return mendUTF8(appendKeyPart(dst, text), len(dst))
}

// StrictJSON rewrites a text that the decoder takes for JSON, such as one with NaN, so that any parser does.
func StrictJSON(text []byte) (_ []byte, ok bool) {
	var s jsonScanner
	if s.scan(text, envelopePaths) >= 0 {
		return nil, false
	}
	return appendCompact(nil, text), true
}

// appendCompact copies what the scanner has accepted as strict JSON, without the spaces between its tokens.
func appendCompact(dst, text []byte) []byte {
	for i := skipSpace(text, 0); i < len(text); i = skipSpace(text, i) {
		switch c := text[i]; {
		case c == '"':
			end, _ := skipString(text, i+1)
			// The string is unescaped where it will stand, quoted after that, and moved down.
			start := len(dst)
			dst, _ = appendUnescaped(dst, text[i+1:end-1])
			plainEnd := len(dst)
			dst = appendStringJSON(dst, dst[start:])
			dst, i = append(dst[:start], dst[plainEnd:]...), end
		case strings.IndexByte("{}[]:,", c) >= 0:
			dst, i = append(dst, c), i+1
		case skipNonFinite(text, i) >= 0:
			end := skipNonFinite(text, i)
			dst, i = appendStringJSON(dst, text[i:end]), end
		default:
			dst, i = append(dst, c), i+1
		}
	}
	return dst
}

// mendUTF8 replaces each stray byte of b[start:] with U+FFFD.
func mendUTF8(b []byte, start int) []byte {
	if utf8.Valid(b[start:]) {
		return b
	}
	end := len(b)
	for i := start; i < end; {
		r, size := utf8.DecodeRune(b[i:end])
		b, i = utf8.AppendRune(b, r), i+size
	}
	return append(b[:start], b[end:]...)
}
