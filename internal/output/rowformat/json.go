package rowformat

import (
	"bytes"
	"strconv"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// jsonEncoder holds the constant text between a row's values.
type jsonEncoder struct {
	// layout has each column's label, such as ,"sum_1m": in place of its name.
	layout
	head, tail string
}

// newJSONEncoder writes flat rows between a prefix and a suffix.
func newJSONEncoder(prefix string, l layout, suffix string) *jsonEncoder {
	return &jsonEncoder{layout: l.renamed(label), head: prefix + `{"key":"`, tail: "}" + suffix}
}

func label(column string) string { return `,"` + string(appendEscaped(nil, []byte(column))) + `":` }

func (e *jsonEncoder) Append(dst []byte, row *event.Row) []byte {
	dst = appendEscaped(append(dst, e.head...), row.Key)
	var part []byte
	rest := row.Key
	for _, label := range e.keys {
		part, rest = e.set.CutKeyPart(rest)
		dst = appendEscaped(append(append(append(dst, '"'), label...), '"'), part)
	}
	dst = appendInt(append(dst, `","timestamp":`...), row.TimestampMs)
	if e.kind == event.KindTotal {
		dst = appendTotal(dst, row.Total)
	}
	dst = e.appendPairs(dst, row)
	dst = appendInt(append(dst, `,"partition":`...), int64(row.Partition))
	dst = appendInt(append(dst, `,"offset":`...), row.Offset)
	if row.Complete {
		dst = append(dst, `,"complete":true`...)
	} else {
		dst = append(dst, `,"complete":false`...)
	}
	switch e.kind {
	case event.KindAlert:
		dst = appendAlert(dst, row.Alert)
	case event.KindAnswer:
		dst = e.appendCarried(appendSource(dst, row.Answer), row.Answer.Carry)
	}
	return append(dst, e.tail...)
}

func appendTotal(dst []byte, t *event.Total) []byte {
	dst = appendQuoted(append(dst, `,"period":`...), []byte(t.Period))
	dst = appendInt(append(dst, `,"start":`...), t.StartMs)
	dst = appendInt(append(dst, `,"end":`...), t.EndMs)
	return appendInt(append(dst, `,"revision":`...), t.Revision)
}

func appendAlert(dst []byte, a *event.Alert) []byte {
	dst = appendQuoted(append(dst, `,"alert":`...), []byte(a.Name))
	dst = append(append(dst, `,"state":"`...), stateOf(a)...)
	dst = appendInt(append(dst, `","since":`...), a.SinceMs)
	return strconv.AppendBool(append(dst, `,"expired":`...), a.Expired)
}

func stateOf(a *event.Alert) string {
	if a.Firing {
		return stateFiring
	}
	return stateResolved
}

func appendSource(dst []byte, a *event.Answer) []byte {
	dst = appendQuoted(append(dst, `,"source_topic":`...), []byte(a.Topic))
	dst = appendInt(append(dst, `,"source_partition":`...), int64(a.Partition))
	dst = appendInt(append(dst, `,"source_offset":`...), a.Offset)
	if a.Index == 0 {
		return append(dst, `,"source_index":null`...)
	}
	return strconv.AppendInt(append(dst, `,"source_index":`...), int64(a.Index)-1, 10) // the record may end here
}

func (e *jsonEncoder) appendCarried(dst, carry []byte) []byte {
	r := wire.NewReader(carry)
	for _, label := range e.carry {
		dst = append(dst, label...)
		switch value := nextCarried(&r); {
		case value == nil:
			dst = append(dst, "null"...)
		case e.typed && value[0] != '"':
			dst = appendQuoted(dst, value)
		default:
			dst = appendSafeJSON(dst, value)
		}
	}
	return dst
}

func (e *jsonEncoder) appendPairs(dst []byte, row *event.Row) []byte {
	var v measure.Value
	for i := range e.pairs {
		p := &e.pairs[i]
		if p.kind == scaledColumn || p.kind == wholeColumn && p.aggregate >= 0 && row.Sums[p.first+p.aggregate].Err >= 0 {
			sum := row.Sums[p.first+p.aggregate]
			dst = appendInt(append(dst, p.lo...), sum.Sum)
			dst = appendInt(append(dst, p.width...), sum.Err)
			continue
		}
		if !e.repeats(p, row) {
			v = e.value(p, row)
		}
		switch {
		case v.Valid && p.kind == wholeColumn:
			dst = appendInt(append(dst, p.lo...), v.Lo.Coef)
			dst = appendInt(append(dst, p.width...), v.Width.Coef)
		case v.Valid && p.kind == doubleColumn:
			lo, width := v.Floats()
			dst = appendDouble(append(dst, p.lo...), lo)
			dst = appendDouble(append(dst, p.width...), width)
		default:
			dst = v.AppendLo(append(dst, p.lo...))
			dst = v.AppendWidth(append(dst, p.width...))
		}
	}
	return dst
}

// appendDouble appends the shortest spelling of f that has a point and no exponent.
func appendDouble(dst []byte, f float64) []byte {
	start := len(dst)
	if dst = strconv.AppendFloat(dst, f, 'f', -1, 64); bytes.IndexByte(dst[start:], '.') < 0 {
		dst = append(dst, ".0"...)
	}
	return dst
}

// escapes holds the JSON escape of each byte that needs one. The characters of HTML tags are among them, so that a row
// stays text even if a reader pastes it into a page.
var escapes = func() (table [256]string) {
	const hex = "0123456789abcdef"
	for c := range 0x80 {
		if c < ' ' || c == 0x7f || c == '<' || c == '>' {
			table[c] = `\u00` + string(hex[c>>4]) + string(hex[c&15])
		}
	}
	table['"'], table['\\'], table['\n'], table['\r'], table['\t'] = `\"`, `\\`, `\n`, `\r`, `\t`
	return table
}()

// appendEscaped appends UTF-8 text as the inside of a JSON string.
func appendEscaped(dst, text []byte) []byte {
	start := 0
	for i, c := range text {
		if escape := escapes[c]; escape != "" {
			dst = append(append(dst, text[start:i]...), escape...)
			start = i + 1
		}
	}
	return append(dst, text[start:]...)
}
