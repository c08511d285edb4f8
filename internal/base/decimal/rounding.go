package decimal

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"strings"
)

// Rounding says what becomes of the decimal places beyond a scale.
type Rounding uint8

// The roundings.
const (
	Auto     Rounding = iota // drop the noise of binary floats, and refuse anything more
	Exact                    // refuse
	HalfEven                 // to the nearest; a tie goes to the even neighbour
	HalfUp                   // to the nearest; a tie goes away from zero
	Down                     // towards zero
)

// RoundingNames spells the roundings, in their order.
var RoundingNames = []string{"auto", "exact", "half_even", "half_up", "down"}

func (r Rounding) String() string { return RoundingNames[r] }

// ParseRounding reads one of RoundingNames.
func ParseRounding(name string) (Rounding, error) {
	i := slices.Index(RoundingNames, name)
	if i < 0 {
		return 0, fmt.Errorf("the rounding is %q, want one of %s", name, strings.Join(RoundingNames, ", "))
	}
	return Rounding(i), nil
}

// Noise is at most 2^-noiseBits of a number, which is 4 to 8 units in a double's last place. It is also less than
// 1/noiseParts of the last place kept, or every fraction of a large number would pass for noise.
const (
	noiseBits  = 50
	noiseParts = 100
)

// away reports whether a magnitude that was cut goes up by one. half compares what was cut with one half.
func (r Rounding) away(half int, odd bool) bool {
	return r != Down && (half > 0 || half == 0 && (odd || r != HalfEven))
}

// Scaled returns a × 10^scale as an integer, for a scale from 0 to MaxScale. The error is ErrFraction or ErrRange.
func (a Number) Scaled(scale int, r Rounding) (int64, error) {
	if a.big == nil {
		if scale == 0 && a.denLess1 == 0 {
			return a.num, nil
		}
		den := uint64(a.den())
		high, low := bits.Mul64(magnitude(a.num), uint64(powersOfTen[scale]))
		if high >= den {
			return 0, ErrRange
		}
		if n, rest := bits.Div64(high, low, den); n < math.MaxInt64 {
			if rest != 0 {
				off := min(rest, den-rest)
				noise := off <= high<<(64-noiseBits)|low>>noiseBits || high>>noiseBits != 0
				if r == Exact || r == Auto && (!noise || off > (den-1)/noiseParts) {
					return 0, ErrFraction
				}
				if r.away(cmp.Compare(rest, den-rest), n%2 == 1) {
					n++
				}
			}
			return int64(n) * int64(a.Sign()), nil
		}
	}
	n, allowed := a.scaledBig(scale, r)
	switch {
	case !n.IsInt64():
		return 0, ErrRange
	case !allowed:
		return 0, ErrFraction
	}
	return n.Int64(), nil
}

// scaledBig returns a × 10^scale rounded, and whether r allows that.
func (a Number) scaledBig(scale int, r Rounding) (_ *big.Int, allowed bool) {
	x := a.Rat()
	num, den := new(big.Int).Abs(x.Num()), x.Denom()
	num.Mul(num, big.NewInt(powersOfTen[scale]))
	n, rest := new(big.Int).QuoRem(num, den, new(big.Int))
	lack := new(big.Int).Sub(den, rest)
	off, half := rest, rest.Cmp(lack)
	if half > 0 {
		off = lack
	}
	allowed = rest.Sign() == 0 || r != Exact
	if r == Auto {
		allowed = off.Cmp(num.Rsh(num, noiseBits)) <= 0 && off.Mul(off, big.NewInt(noiseParts)).Cmp(den) < 0
	}
	if r.away(half, n.Bit(0) == 1) {
		n.Add(n, big.NewInt(1))
	}
	return n.Mul(n, big.NewInt(int64(x.Sign()))), allowed
}

// Round returns the nearest number of 0 to MaxScale decimal places. A tie goes away from zero.
func (a Number) Round(places int) Number {
	if n, err := a.Scaled(places, HalfUp); err == nil && n != math.MinInt64 {
		return fraction(n, powersOfTen[places])
	}
	n, _ := a.scaledBig(places, HalfUp)
	return FromRat(new(big.Rat).SetFrac(n, big.NewInt(powersOfTen[places])))
}
