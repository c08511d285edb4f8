package decode

import (
	"encoding/hex"
	"errors"
	"maps"
	"slices"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// MaxCarryBytes bounds the JSON that one event carries. A field that would pass it is carried as null.
const MaxCarryBytes = 64 << 10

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
	start, room := len(d.carried), MaxCarryBytes
	d.fields.carrying = true
	for _, field := range f.carry {
		if d.spelt = appendValueJSON(d.spelt[:0], field.Value(&d.env)); len(d.spelt) > room {
			d.spelt = append(d.spelt[:0], "null"...)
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

// appendCompact copies valid JSON without the spaces between its tokens.
func appendCompact(dst, text []byte) []byte {
	start := len(dst)
	for i := skipSpace(text, 0); i < len(text); i = skipSpace(text, i) {
		end := i + 1
		if text[i] == '"' {
			end, _ = skipString(text, end)
		}
		dst, i = append(dst, text[i:end]...), end
	}
	return mendUTF8(dst, start)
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

// appendTreeJSON spells decoded Avro or Protobuf, with names in order and bytes in hex.
func (d *Decoder) appendTreeJSON(dst []byte, tree any) []byte {
	switch f := d.treeField(tree); f.kind {
	case kindObject, kindArray:
	case kindBytes:
		return append(hex.AppendEncode(append(dst, '"'), f.text), '"')
	default:
		return appendValueJSON(dst, expr.Value{Kind: valueKinds[f.kind], Text: f.text})
	}
	if lazy, ok := tree.(lazyTree); ok {
		tree = lazy.expand()
	}
	if items, ok := tree.([]any); ok {
		dst = append(dst, '[')
		for _, item := range items {
			dst = d.appendTreeJSON(separate(dst), item)
		}
		return append(dst, ']')
	}
	members, _ := tree.(map[string]any)
	dst = append(dst, '{')
	for _, name := range slices.Sorted(maps.Keys(members)) {
		dst = d.appendTreeJSON(append(appendStringJSON(separate(dst), []byte(name)), ':'), members[name])
	}
	return append(dst, '}')
}

// separate adds a comma, unless an array or an object has just been opened.
func separate(dst []byte) []byte {
	if last := dst[len(dst)-1]; last == '[' || last == '{' {
		return dst
	}
	return append(dst, ',')
}
