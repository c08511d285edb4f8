package decimal

import (
	"cmp"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"strconv"
)

// Fixed is the decimal Coef × 10^Exp. Unlike a Number it knows its places: 120.50 is {12050, -2}.
type Fixed struct {
	Coef int64
	Exp  int
}

// FixedDigits is the number of significant digits that always fit in a Fixed.
const FixedDigits = 18

// ParseFixed reads the spellings that Parse does, and keeps the places that the text has as far as they fit. It
// returns false for more significant digits than an int64 holds, or more than maxDigits when written out.
func ParseFixed(text []byte) (Fixed, bool) {
	d, ok := Split(text)
	places := int64(len(d.Fraction)) - d.Exponent
	if !ok || max(places, -places)+int64(len(d.Whole)) > maxDigits {
		return Fixed{}, false
	}
	for ; ; places-- {
		if coef, exact, fits := d.Shift(int(places)); fits {
			return Fixed{coef, int(-places)}, exact
		}
	}
}

// Digits counts the digits of Coef. Zero has none.
func (f Fixed) Digits() int {
	n := magnitude(f.Coef)
	digits := min(bits.Len64(n)*1233>>12, MaxScale) // 1233/4096 is just under log10(2)
	if n >= uint64(powersOfTen[digits]) {
		digits++
	}
	return digits
}

// Number returns f as a fraction.
func (f Fixed) Number() Number {
	if f.Exp <= 0 && f.Exp >= -MaxScale && f.Coef != math.MinInt64 {
		return fraction(f.Coef, powersOfTen[-f.Exp])
	}
	n := big.NewInt(f.Coef)
	return FromRat(new(big.Rat).SetFrac(n.Mul(n, bigPower(int64(max(f.Exp, 0)))), bigPower(int64(max(-f.Exp, 0)))))
}

// Floor returns the greatest Fixed that is not above a, and whether it equals a. If it does it has no trailing zeros
// among its places, and otherwise it has at least FixedDigits digits.
func (a Number) Floor() (f Fixed, exact bool) {
	if a.big != nil {
		f, exact = cutBig(a.big)
	} else {
		den := uint64(a.den())
		rest := magnitude(a.num) % den
		f.Coef = int64(magnitude(a.num) / den)
		for rest != 0 && f.Digits() < FixedDigits {
			places := FixedDigits - f.Digits()
			high, low := bits.Mul64(rest, uint64(powersOfTen[places]))
			var more uint64
			more, rest = bits.Div64(high, low, den)
			f = Fixed{f.Coef*powersOfTen[places] + int64(more), f.Exp - places}
		}
		exact = rest == 0
	}
	f.Coef *= int64(a.Sign())
	if exact {
		return f.trim(), true
	}
	if f.Coef < 0 {
		f.Coef--
	}
	return f, false
}

// cutBig returns the first FixedDigits digits of r, which is not 0, with no sign.
func cutBig(r *big.Rat) (f Fixed, exact bool) {
	// This estimate leaves a few digits too many.
	f.Exp = int(float64(r.Num().BitLen()-r.Denom().BitLen())*math.Log10(2)) - FixedDigits - 2
	n, den := new(big.Int).Abs(r.Num()), new(big.Int).Mul(r.Denom(), bigPower(int64(max(f.Exp, 0))))
	n, rest := n.QuoRem(n.Mul(n, bigPower(int64(max(-f.Exp, 0)))), den, new(big.Int))
	exact = rest.Sign() == 0
	for ten := big.NewInt(10); !n.IsInt64() || n.Int64() >= powersOfTen[FixedDigits]; f.Exp++ {
		n.QuoRem(n, ten, rest)
		exact = exact && rest.Sign() == 0
	}
	f.Coef = n.Int64()
	return f, exact
}

// trim drops the zeros that end the places.
func (f Fixed) trim() Fixed {
	for f.Exp <= -4 && f.Coef%1e4 == 0 {
		f = Fixed{f.Coef / 1e4, f.Exp + 4}
	}
	for f.Exp < 0 && f.Coef%10 == 0 {
		f = Fixed{f.Coef / 10, f.Exp + 1}
	}
	return f
}

// Neg returns -f. Coef must not be math.MinInt64.
func (f Fixed) Neg() Fixed { return Fixed{-f.Coef, f.Exp} }

// FloorAt rounds f down to a multiple of 10^exp, if it has digits below that.
func (f Fixed) FloorAt(exp int) Fixed {
	for f.Exp < exp {
		places := min(exp-f.Exp, MaxScale)
		coef, rest := f.Coef/powersOfTen[places], f.Coef%powersOfTen[places]
		if rest < 0 {
			coef--
		}
		f = Fixed{coef, f.Exp + places}
	}
	return f
}

// extend adds zeros to Coef until Exp is exp, or one more would not fit.
func (f Fixed) extend(exp int) Fixed {
	if f.Coef == 0 {
		return Fixed{Exp: min(f.Exp, exp)}
	}
	for f.Exp > exp && magnitude(f.Coef) <= math.MaxInt64/10 {
		f = Fixed{f.Coef * 10, f.Exp - 1}
	}
	return f
}

// AddDown returns f + g, rounded down if it needs more than FixedDigits digits, with no trailing zeros among its places.
func (f Fixed) AddDown(g Fixed) Fixed {
	f, g = f.extend(g.Exp), g.extend(f.Exp)
	for exp := max(f.Exp, g.Exp); ; exp++ {
		f, g = f.FloorAt(exp), g.FloorAt(exp)
		if sum := f.Coef + g.Coef; (sum > f.Coef) == (g.Coef > 0) && sum != math.MinInt64 {
			return Fixed{sum, exp}.trim()
		}
	}
}

// Cmp returns -1, 0 or 1 as f is less than, equal to or more than g.
func (f Fixed) Cmp(g Fixed) int {
	switch f, g = f.extend(g.Exp), g.extend(f.Exp); {
	case f.Exp > g.Exp: // f is too great to be written with g's places
		return cmp.Compare(f.Coef, 0)
	case f.Exp < g.Exp:
		return cmp.Compare(0, g.Coef)
	}
	return cmp.Compare(f.Coef, g.Coef)
}

// Append adds f to dst with all its places and no exponent. It allocates only to grow dst.
func (f Fixed) Append(dst []byte) []byte {
	if f.Coef < 0 {
		dst = append(dst, '-')
	}
	if n := magnitude(f.Coef); f.Exp < 0 && f.Exp >= -MaxScale {
		// A 1 before the places keeps their leading zeros, and then gives way to the point.
		one := uint64(powersOfTen[-f.Exp])
		dst = strconv.AppendUint(strconv.AppendUint(dst, n/one, 10), one+n%one, 10)
		dst[len(dst)+f.Exp-1] = '.'
		return dst
	}
	for range -f.Exp + 1 - max(f.Digits(), 1) {
		dst = append(dst, '0')
	}
	dst = strconv.AppendUint(dst, magnitude(f.Coef), 10)
	if f.Exp < 0 {
		return slices.Insert(dst, len(dst)+f.Exp, '.')
	}
	for i := 0; i < f.Exp && f.Coef != 0; i++ {
		dst = append(dst, '0')
	}
	return dst
}

// Float returns the nearest float64. If exact is true, both it and its shortest spelling equal f.
func (f Fixed) Float() (nearest float64, exact bool) {
	if f.Exp <= 0 && f.Exp >= -MaxScale && magnitude(f.Coef) < 1e15 {
		coef, power := float64(f.Coef), float64(powersOfTen[-f.Exp])
		return coef / power, math.FMA(coef/power, power, -coef) == 0
	}
	var buffer [32]byte
	text := strconv.AppendInt(append(strconv.AppendInt(buffer[:0], f.Coef, 10), 'e'), int64(f.Exp), 10)
	nearest, _ = strconv.ParseFloat(string(text), 64) // out of range, it is an infinity
	return nearest, f.Coef == 0
}
