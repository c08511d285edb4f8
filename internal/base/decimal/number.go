package decimal

import (
	"bytes"
	"cmp"
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

const (
	// MaxScale is the most decimal places with which 1 still fits in an int64.
	MaxScale = 18
	// maxDigits bounds a number that is read, written out with no exponent. Every binary float is within it.
	maxDigits = 1000
	// maxBits bounds the two halves of a computed fraction, at about 10,000 digits.
	maxBits = 1 << 15
)

var powersOfTen = func() (powers [MaxScale + 1]int64) {
	powers[0] = 1
	for i := range MaxScale {
		powers[i+1] = powers[i] * 10
	}
	return powers
}()

// Number is an exact, immutable fraction. The zero value is 0. Arithmetic allocates only when a numerator or a
// denominator outgrows 63 bits.
type Number struct {
	// Without big, the number is num / (denLess1+1), not always in lowest terms, and num is not math.MinInt64.
	num, denLess1 int64
	big           *big.Rat
}

// FromInt returns n.
func FromInt(n int64) Number {
	if n == math.MinInt64 {
		return Number{big: new(big.Rat).SetInt64(n)}
	}
	return Number{num: n}
}

// FromRat returns r, which must not change afterwards.
func FromRat(r *big.Rat) Number {
	if r.Num().BitLen() < 64 && r.Denom().BitLen() < 64 {
		return fraction(r.Num().Int64(), r.Denom().Int64())
	}
	return Number{big: r}
}

func fraction(num, den int64) Number { return Number{num: num, denLess1: den - 1} }

func (a Number) den() int64 { return a.denLess1 + 1 }

// ParseNumber reads the spellings that Parse does. The error is ErrNotNumber or ErrDigits.
func ParseNumber(text []byte) (Number, error) {
	if n, ok := ParseDigits(text); ok {
		return Number{num: n}, nil
	}
	d, ok := Split(text)
	if !ok {
		return Number{}, ErrNotNumber
	}
	for len(d.Fraction) > 0 && d.Fraction[len(d.Fraction)-1] == '0' {
		d.Fraction = d.Fraction[:len(d.Fraction)-1]
	}
	places := int64(len(d.Fraction)) - d.Exponent
	scale := int(min(max(places, 0), MaxScale))
	if n, exact, ok := d.Shift(scale); exact && ok && n != math.MinInt64 {
		return fraction(n, powersOfTen[scale]), nil
	}
	d.Whole = bytes.TrimLeft(d.Whole, "0")
	if max(int64(len(d.Whole))+d.Exponent, 0)+max(places, 0) > maxDigits {
		return Number{}, ErrDigits
	}
	n, _ := new(big.Int).SetString(string(d.Whole)+string(d.Fraction), 10)
	if d.Negative {
		n.Neg(n)
	}
	return FromRat(new(big.Rat).SetFrac(n.Mul(n, bigPower(max(-places, 0))), bigPower(max(places, 0)))), nil
}

func bigPower(exponent int64) *big.Int {
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(exponent), nil)
}

// Rat returns the number as a fraction that the caller owns.
func (a Number) Rat() *big.Rat {
	if a.big != nil {
		return new(big.Rat).Set(a.big)
	}
	return big.NewRat(a.num, a.den())
}

// Huge reports whether the number has grown past about 10,000 digits, where further arithmetic is slow.
func (a Number) Huge() bool {
	return a.big != nil && max(a.big.Num().BitLen(), a.big.Denom().BitLen()) > maxBits
}

// Sign returns -1, 0 or 1.
func (a Number) Sign() int {
	if a.big != nil {
		return a.big.Sign()
	}
	return cmp.Compare(a.num, 0)
}

// Neg returns -a.
func (a Number) Neg() Number {
	if a.big != nil {
		return Number{big: new(big.Rat).Neg(a.big)}
	}
	a.num = -a.num
	return a
}

// Abs returns a without its sign.
func (a Number) Abs() Number {
	if a.Sign() < 0 {
		return a.Neg()
	}
	return a
}

func magnitude(n int64) uint64 { return uint64(max(n, -n)) }

// product reports whether a × b fits in 63 bits and a sign.
func product(a, b int64) (int64, bool) {
	high, low := bits.Mul64(magnitude(a), magnitude(b))
	return a * b, high == 0 && low <= math.MaxInt64
}

// Add returns a + b.
func (a Number) Add(b Number) Number {
	if a.big == nil && b.big == nil {
		if a.den() < b.den() {
			a, b = b, a
		}
		// Of two decimals' denominators, one divides the other.
		forA, forB := b.den(), a.den()
		if forB%forA == 0 {
			forA, forB = 1, forB/forA
		}
		x, okX := product(a.num, forA)
		y, okY := product(b.num, forB)
		den, okDen := product(a.den(), forA)
		if sum := x + y; okX && okY && okDen && (sum > x) == (y > 0) && sum != math.MinInt64 {
			return fraction(sum, den)
		}
	}
	r := a.Rat()
	return FromRat(r.Add(r, b.Rat()))
}

// Sub returns a - b.
func (a Number) Sub(b Number) Number { return a.Add(b.Neg()) }

// Mul returns a × b.
func (a Number) Mul(b Number) Number {
	if a.big == nil && b.big == nil {
		num, okNum := product(a.num, b.num)
		if den, okDen := product(a.den(), b.den()); okNum && okDen {
			return fraction(num, den)
		}
	}
	r := a.Rat()
	return FromRat(r.Mul(r, b.Rat()))
}

// Quo returns a / b, and false if b is 0.
func (a Number) Quo(b Number) (Number, bool) {
	switch {
	case b.Sign() == 0:
		return Number{}, false
	case b.big != nil:
		return a.Mul(Number{big: new(big.Rat).Inv(b.big)}), true
	}
	return a.Mul(fraction(b.den()*int64(b.Sign()), int64(magnitude(b.num)))), true
}

// Cmp returns -1, 0 or 1 as a is less than, equal to or more than b.
func (a Number) Cmp(b Number) int {
	switch {
	case a.big != nil || b.big != nil:
		return a.Rat().Cmp(b.Rat())
	case a.denLess1 == b.denLess1 || a.Sign() != b.Sign():
		return cmp.Compare(a.num, b.num)
	}
	aHigh, aLow := bits.Mul64(magnitude(a.num), uint64(b.den()))
	bHigh, bLow := bits.Mul64(magnitude(b.num), uint64(a.den()))
	return a.Sign() * cmp.Or(cmp.Compare(aHigh, bHigh), cmp.Compare(aLow, bLow))
}

// Append adds the number's one spelling to dst: a decimal with no exponent and no needless zero, or, if no decimal is
// exact, a fraction in lowest terms such as 1/3.
func (a Number) Append(dst []byte) []byte {
	if a.big == nil {
		if a.denLess1 == 0 {
			return strconv.AppendInt(dst, a.num, 10)
		}
		start, den := len(dst), uint64(a.den())
		if a.num < 0 {
			dst = append(dst, '-')
		}
		dst = strconv.AppendUint(dst, magnitude(a.num)/den, 10)
		rest := magnitude(a.num) % den
		if rest != 0 {
			dst = append(dst, '.')
		}
		// A denominator below 2^63 that leaves a finite decimal leaves one of fewer than 63 places.
		for places := 0; rest != 0 && places < 63; places++ {
			var digit uint64
			high, low := bits.Mul64(rest, 10)
			digit, rest = bits.Div64(high, low, den)
			dst = append(dst, '0'+byte(digit))
		}
		if rest == 0 {
			return dst
		}
		dst = dst[:start]
	}
	r := a.Rat()
	if places, exact := r.FloatPrec(); exact {
		return append(dst, r.FloatString(places)...)
	}
	return append(dst, r.String()...)
}

// String returns the spelling of Append.
func (a Number) String() string { return string(a.Append(nil)) }
