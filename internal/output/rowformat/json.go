package rowformat

import (
	"github.com/slidesum/slidesum/internal/base/event"
)

// jsonEncoder holds the constant text between a row's values.
type jsonEncoder struct {
	head                 string
	labels               []windowLabels
	complete, incomplete string
}

type windowLabels struct{ sum, err string }

// newJSONEncoder writes flat rows between a prefix and a suffix.
func newJSONEncoder(prefix string, windows []string, suffix string) *jsonEncoder {
	e := &jsonEncoder{head: prefix + `{"key":"`, complete: `,"complete":true}` + suffix, incomplete: `,"complete":false}` + suffix}
	for _, name := range windows {
		escaped := string(appendEscaped(nil, []byte(name)))
		e.labels = append(e.labels, windowLabels{`,"` + sumPrefix + escaped + `":`, `,"` + errPrefix + escaped + `":`})
	}
	return e
}

func (e *jsonEncoder) Append(dst []byte, row *event.Row) []byte {
	dst = appendEscaped(append(dst, e.head...), row.Key)
	dst = appendInt(append(dst, `","timestamp":`...), row.TimestampMs)
	for i, labels := range e.labels {
		dst = appendInt(append(dst, labels.sum...), row.Sums[i].Sum)
		dst = appendInt(append(dst, labels.err...), row.Sums[i].Err)
	}
	dst = appendInt(append(dst, `,"partition":`...), int64(row.Partition))
	dst = appendInt(append(dst, `,"offset":`...), row.Offset)
	if row.Complete {
		return append(dst, e.complete...)
	}
	return append(dst, e.incomplete...)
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
