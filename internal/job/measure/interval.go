package measure

import (
	"cmp"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// end is one bound of an interval.
type end struct {
	decimal.Number
	// infinite is -1 or 1 if there is no bound on that side. Number is then 0.
	infinite int
}

func (a end) sign() int { return a.infinite + a.Sign() }

func (a end) neg() end { return end{a.Neg(), -a.infinite} }

func (a end) compare(b end) int {
	if a.infinite|b.infinite != 0 {
		return cmp.Compare(a.infinite, b.infinite)
	}
	return a.Cmp(b.Number)
}

// add takes two lower or two upper bounds.
func (a end) add(b end) end {
	if infinite := a.infinite | b.infinite; infinite != 0 {
		return end{infinite: infinite}
	}
	return end{Number: a.Add(b.Number)}
}

// mul makes 0 of no bound times 0, as the numbers that are bounded are finite.
func (a end) mul(b end) end {
	if a.infinite|b.infinite != 0 {
		return end{infinite: a.sign() * b.sign()}
	}
	return end{Number: a.Mul(b.Number)}
}

// inverse is 0 for no bound.
func (a end) inverse() end {
	n, _ := decimal.FromInt(1).Quo(a.Number)
	return end{Number: n}
}

// interval is exact bounds on a number, with lo <= hi.
type interval struct{ lo, hi end }

var anyNumber = interval{end{infinite: -1}, end{infinite: 1}}

func point(n decimal.Number) interval { return interval{end{Number: n}, end{Number: n}} }

func (a interval) isZero() bool { return a.lo.sign() == 0 && a.hi.sign() == 0 }

func (a interval) holdsZero() bool { return a.lo.sign()*a.hi.sign() <= 0 }

func (a interval) neg() interval { return interval{a.hi.neg(), a.lo.neg()} }

func (a interval) abs() interval {
	switch opposite := a.neg(); {
	case a.lo.sign() >= 0:
		return a
	case a.hi.sign() <= 0:
		return opposite
	case opposite.hi.compare(a.hi) > 0:
		return interval{hi: opposite.hi}
	}
	return interval{hi: a.hi}
}

func (a interval) add(b interval) interval { return interval{a.lo.add(b.lo), a.hi.add(b.hi)} }

func (a interval) mul(b interval) interval {
	product := interval{a.lo.mul(b.lo), a.hi.mul(b.hi)}
	if a.lo.sign() >= 0 && b.lo.sign() >= 0 {
		return product
	}
	for _, corner := range [...]end{product.lo, product.hi, a.lo.mul(b.hi), a.hi.mul(b.lo)} {
		if corner.compare(product.lo) < 0 {
			product.lo = corner
		}
		if corner.compare(product.hi) > 0 {
			product.hi = corner
		}
	}
	return product
}

// quo takes a divisor that does not hold 0.
func (a interval) quo(b interval) interval { return a.mul(interval{b.hi.inverse(), b.lo.inverse()}) }
