package rowformat

import (
	"bytes"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/base/wire"
)

// nextCarried returns the next JSON value of an answer's Carry as UTF-8, or nil for null.
func nextCarried(r *wire.Reader) []byte {
	switch value := r.Bytes(); {
	case len(value) == 0 || value[0] == 'n':
		return nil
	case !utf8.Valid(value):
		return bytes.ToValidUTF8(value, []byte("\ufffd"))
	default:
		return value
	}
}

// appendSafeJSON appends a JSON value on one line, with what appendEscaped escapes escaped in its strings.
func appendSafeJSON(dst, value []byte) []byte {
	start, inString := 0, false
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case escapes[c] == "":
		case c == '"':
			inString = !inString
		case c == '\\':
			i++
		default:
			if dst, start = append(dst, value[start:i]...), i+1; inString {
				dst = append(dst, escapes[c]...)
			}
		}
	}
	return append(dst, value[start:]...)
}

// textOf returns what a JSON string says, and any other value as it is spelt.
func textOf(value []byte) []byte {
	switch {
	case value[0] != '"' || len(value) < 2:
		return value
	case bytes.IndexByte(value, '\\') >= 0:
		return []byte(gjson.ParseBytes(value).Str)
	}
	return value[1 : len(value)-1]
}
