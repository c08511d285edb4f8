// Package decimal reads, computes with and rounds numbers exactly.
package decimal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
)

// The errors of reading and rounding.
var (
	ErrNotNumber = errors.New("not a number")
	ErrFraction  = errors.New("more decimal places than the scale keeps")
	ErrRange     = errors.New("outside the range of a 64-bit integer")
	ErrDigits    = errors.New("a number of more than 1000 digits")
)

// Parse returns the number in text times 10^scale, exactly. It takes surrounding white space, a sign, a decimal
// point and an exponent. It never rounds and does not allocate.
func Parse(text []byte, scale int) (int64, error) {
	n, ok := ParseDigits(text)
	if ok && scale == 0 {
		return n, nil
	}
	d, ok := Split(text)
	if !ok {
		return 0, ErrNotNumber
	}
	n, exact, ok := d.Shift(scale)
	switch {
	case !ok:
		return 0, ErrRange
	case !exact:
		return 0, ErrFraction
	}
	return n, nil
}

// ParseDigits reads the commonest spelling, 1 to 18 digits and nothing else, which cannot overflow.
func ParseDigits(text []byte) (n int64, ok bool) {
	rest := text
	if len(text) >= 8 {
		w := binary.LittleEndian.Uint64(text)
		if NonDigits(w) != 0 {
			return 0, false
		}
		// Eight digits become four pairs, two fours, and one number.
		w = (w & (0x0f * eachByte)) * (10<<8 + 1) >> 8
		w = (w & 0x00ff00ff00ff00ff) * (100<<16 + 1) >> 16
		n, rest = int64((w&0x0000ffff0000ffff)*(10000<<32+1)>>32), text[8:]
	}
	for _, c := range rest {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + int64(c-'0')
	}
	return n, len(text) > 0 && len(text) <= 18
}

// Digits is the number Whole.Fraction × 10^Exponent, its digits still text.
type Digits struct {
	Negative        bool
	Whole, Fraction []byte
	Exponent        int64
}

// maxExponent is where exponents saturate. It is beyond the digits of any record, so saturating changes no result.
const maxExponent = 1 << 40

// Split takes apart the spellings that Parse reads.
func Split(text []byte) (d Digits, ok bool) {
	d.Negative, text = CutSign(bytes.TrimSpace(text))
	d.Whole, text = CutDigits(text)
	if len(text) > 0 && text[0] == '.' {
		d.Fraction, text = CutDigits(text[1:])
	}
	if len(text) > 0 && text[0]|0x20 == 'e' {
		negative, rest := CutSign(text[1:])
		digits, rest := CutDigits(rest)
		if len(digits) == 0 {
			return d, false
		}
		for _, c := range digits {
			d.Exponent = min(d.Exponent*10+int64(c-'0'), maxExponent)
		}
		if negative {
			d.Exponent = -d.Exponent
		}
		text = rest
	}
	return d, len(text) == 0 && len(d.Whole)+len(d.Fraction) > 0
}

// CutSign removes a leading + or -.
func CutSign(text []byte) (negative bool, rest []byte) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[0] == '-', text[1:]
	}
	return false, text
}

// CutDigits splits text after its leading digits.
func CutDigits(text []byte) (digits, rest []byte) {
	i := SkipDigits(text, 0)
	return text[:i], text[i:]
}

// SkipDigits returns the index of the first byte from i on that is not a digit.
func SkipDigits(text []byte, i int) int {
	for i < len(text) && text[i]-'0' <= 9 {
		i++
	}
	return i
}

// Shift returns d × 10^places, cut towards zero, whether nothing was cut, and whether the result fits.
func (d *Digits) Shift(places int) (n int64, exact, ok bool) {
	const limit = uint64(math.MaxInt64) + 1
	var magnitude uint64
	exact = true
	wanted := int64(len(d.Whole)) + d.Exponent + int64(places) // digits left of the shifted point
	for _, digits := range [2][]byte{d.Whole, d.Fraction} {
		for _, c := range digits {
			switch {
			case wanted <= 0:
				exact = exact && c == '0'
			case magnitude > limit/10:
				return 0, false, false
			default:
				magnitude = magnitude*10 + uint64(c-'0')
				wanted--
			}
		}
	}
	for ; wanted > 0 && magnitude != 0; wanted-- {
		if magnitude > limit/10 {
			return 0, false, false
		}
		magnitude *= 10
	}
	if d.Negative {
		return -int64(magnitude), exact, magnitude <= limit
	}
	return int64(magnitude), exact, magnitude < limit
}

// Multiplying a byte by eachByte repeats it across a word, so that eight bytes are tested at once.
const eachByte = 0x0101010101010101

// NonDigits has a high bit set in the first byte of w that is not a digit, and in none before it.
func NonDigits(w uint64) uint64 {
	return ((w - '0'*eachByte) | (w + (0x7f-'9')*eachByte) | w) & (0x80 * eachByte)
}
