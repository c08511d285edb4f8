package decode

import (
	"strings"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/event"
)

// jobKey returns the text of the key's one part, or a compact JSON array of the texts of several.
func (d *Decoder) jobKey() ([]byte, error) {
	f := d.format
	key, separator := d.joinedKey[:0], byte('[')
	for _, part := range f.key {
		text, ok, err := part.Text(&d.env)
		switch {
		case err != nil:
			return nil, d.refuseProgram(event.BadKey, "the key", err)
		case !ok:
			return nil, event.Refuse(event.BadKey, "the key's %v is nil; skip such records with the job's where, or give a default with ??", part)
		case len(text) == 0:
			return nil, event.Refuse(event.BadKey, "the key's %v is empty; skip such records with the job's where", part)
		case len(text) > f.settings.MaxKeyBytes:
			return nil, f.refuseLongKey(len(text))
		case !isShortASCII(text) && !utf8.Valid(text):
			return nil, event.Refuse(event.BadKey, "the key's %v is %s, which is not UTF-8 text; KEY_FORMAT=hex spells a field of bytes in hex", part, quote(text))
		case len(f.key) == 1:
			return text, nil
		}
		key, separator = appendKeyPart(append(key, separator), text), ','
	}
	if d.joinedKey = append(key, ']'); len(d.joinedKey) > f.settings.MaxKeyBytes {
		return nil, f.refuseLongKey(len(d.joinedKey))
	}
	return d.joinedKey, nil
}

// appendKeyPart escapes only what JSON must. State is stored under these spellings, so they never change.
func appendKeyPart(dst, text []byte) []byte {
	const hexDigits = "0123456789abcdef"
	dst = append(dst, '"')
	for _, c := range text {
		if c >= ' ' && c != '"' && c != '\\' {
			dst = append(dst, c)
		} else if i := strings.IndexByte("\"\\\b\f\n\r\t", c); i >= 0 {
			dst = append(dst, '\\', `"\bfnrt`[i])
		} else {
			dst = append(dst, '\\', 'u', '0', '0', hexDigits[c>>4], hexDigits[c&15])
		}
	}
	return append(dst, '"')
}
