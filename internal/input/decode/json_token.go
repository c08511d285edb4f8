package decode

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// Multiplying a byte by eachByte repeats it across a word, so that eight bytes are tested at once.
const (
	eachByte = 0x0101010101010101
	highBits = 0x80 * eachByte
)

// word returns the eight bytes of b from i on, with zeros for those past its end. b must have eight or more.
func word(b []byte, i int) uint64 {
	if i+8 <= len(b) {
		return binary.LittleEndian.Uint64(b[i:])
	}
	return binary.LittleEndian.Uint64(b[len(b)-8:]) >> (8 * uint(i+8-len(b)))
}

func skipSpace(b []byte, i int) int {
	for i < len(b) && b[i] <= ' ' && (b[i] == ' ' || b[i] == '\n' || b[i] == '\r' || b[i] == '\t') {
		i++
	}
	return i
}

func skipWord(b []byte, i int) (k kind, end int) {
	switch rest := b[i:]; {
	case len(rest) >= 4 && string(rest[:4]) == "null":
		return kindNull, i + 4
	case len(rest) >= 4 && string(rest[:4]) == "true":
		return kindBool, i + 4
	case len(rest) >= 5 && string(rest[:5]) == "false":
		return kindBool, i + 5
	}
	return kindNull, ^i
}

// skipNonFinite reads NaN or an infinity, as Python, Java, Go and C spell them.
func skipNonFinite(b []byte, i int) int {
	_, rest := decimal.CutSign(b[i:])
	for _, word := range [...]string{"nan", "infinity", "inf"} {
		if len(rest) >= len(word) && bytes.EqualFold(rest[:len(word)], []byte(word)) {
			return len(b) - len(rest) + len(word)
		}
	}
	return ^i
}

func skipNumber(b []byte, i int) int {
	if b[i] == '-' {
		i++
	}
	end := i
	if i+8 <= len(b) {
		end += bits.TrailingZeros64(decimal.NonDigits(binary.LittleEndian.Uint64(b[i:]))) / 8
	}
	if end = decimal.SkipDigits(b, end); end == i || (b[i] == '0' && end > i+1) {
		return ^i
	}
	if end < len(b) && b[end] == '.' {
		if i, end = end+1, decimal.SkipDigits(b, end+1); end == i {
			return ^i
		}
	}
	if end < len(b) && b[end]|0x20 == 'e' {
		if i = end + 1; i < len(b) && (b[i] == '+' || b[i] == '-') {
			i++
		}
		if end = decimal.SkipDigits(b, i); end == i {
			return ^i
		}
	}
	return end
}

// skipString starts after the opening quote and ends after the closing one.
func skipString(b []byte, i int) (end int, escaped bool) {
	for i < len(b) {
		if i+8 <= len(b) {
			// The lowest marked byte is the first quote, backslash or zero; higher marks may be false.
			w := binary.LittleEndian.Uint64(b[i:])
			marks := (((w ^ '"'*eachByte) - eachByte) | ((w ^ '\\'*eachByte) - eachByte) | (w - eachByte)) &^ w & highBits
			if marks == 0 {
				i += 8
				continue
			}
			i += bits.TrailingZeros64(marks) / 8
		}
		switch b[i] {
		case '"':
			return i + 1, escaped
		case '\\':
			i, escaped = i+2, true
		case 0:
			return ^i, false
		default:
			i++
		}
	}
	return ^len(b), false
}

// readEscape decodes the escape that b starts with. Its size is 0 if there is none.
func readEscape(b []byte) (r rune, size int) {
	if len(b) < 2 || b[0] != '\\' {
		return 0, 0
	}
	if i := strings.IndexByte(`"'\/bfnrt`, b[1]); i >= 0 {
		return rune("\"'\\/\b\f\n\r\t"[i]), 2
	}
	if size = len(`\u0000`); b[1] == 'x' {
		size = len(`\x00`)
	}
	if b[1] != 'u' && b[1] != 'x' || len(b) < size {
		return 0, 0
	}
	for _, c := range b[2:size] {
		switch {
		case c-'0' <= 9:
			r = r<<4 | rune(c-'0')
		case (c|0x20)-'a' <= 5:
			r = r<<4 | rune((c|0x20)-'a'+10)
		default:
			return 0, 0
		}
	}
	return r, size
}

// appendUnescaped decodes the inside of a string that skipString accepted, and reports whether it knew every escape.
// Half a surrogate pair becomes invalid UTF-8, not U+FFFD, so that it is refused as a key instead of being merged with
// others. \xHH is a byte, as nginx writes it.
func appendUnescaped(dst, text []byte) (_ []byte, known bool) {
	for known = true; ; {
		i := bytes.IndexByte(text, '\\')
		if i < 0 {
			return append(dst, text...), known
		}
		dst, text = append(dst, text[:i]...), text[i:]
		r, size := readEscape(text)
		isByte := size == len(`\x00`)
		switch text = text[max(size, 1):]; {
		case size == 0:
			dst, known = append(dst, '\\'), false
		case isByte:
			dst = append(dst, byte(r))
		case utf16.IsSurrogate(r):
			low, size := readEscape(text)
			if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
				dst, text = utf8.AppendRune(dst, pair), text[size:]
			} else {
				dst = append(dst, 0xed, 0x80|byte(r>>6)&0x3f, 0x80|byte(r)&0x3f)
			}
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
}
