package measure

import (
	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// interval is exact bounds on a number, with lo <= hi.
type interval struct{ lo, hi decimal.Number }

func intervalOf(s event.Sum, scale int) interval {
	lo := decimal.Fixed{Coef: s.Sum, Exp: -scale}.Number()
	if s.Err == 0 {
		return interval{lo, lo}
	}
	return interval{lo, lo.Add(decimal.Fixed{Coef: s.Err, Exp: -scale}.Number())}
}

func (a interval) neg() interval { return interval{a.hi.Neg(), a.lo.Neg()} }

func (a interval) add(b interval) interval { return interval{a.lo.Add(b.lo), a.hi.Add(b.hi)} }

func (a interval) mul(b interval) interval {
	product := interval{a.lo.Mul(b.lo), a.hi.Mul(b.hi)}
	if a.lo.Sign() >= 0 && b.lo.Sign() >= 0 {
		return product
	}
	for _, corner := range [...]decimal.Number{product.lo, product.hi, a.lo.Mul(b.hi), a.hi.Mul(b.lo)} {
		if corner.Cmp(product.lo) < 0 {
			product.lo = corner
		}
		if corner.Cmp(product.hi) > 0 {
			product.hi = corner
		}
	}
	return product
}

// quo returns false if b holds 0.
func (a interval) quo(b interval) (interval, bool) {
	if b.lo.Sign()*b.hi.Sign() <= 0 {
		return interval{}, false
	}
	var inverse interval
	inverse.lo, _ = decimal.FromInt(1).Quo(b.hi)
	inverse.hi, _ = decimal.FromInt(1).Quo(b.lo)
	return a.mul(inverse), true
}

// interval bounds a measure before any rounding. It returns false for null.
func (s *Set) interval(m *Measure, sums []event.Sum) (interval, bool) {
	if m.Kind == Formula {
		return s.evaluate(m.formula, sums)
	}
	own := m.own(sums)
	if own.Err < 0 {
		return interval{}, false
	}
	bounds := intervalOf(own, s.Aggregates[m.Aggregate].Scale)
	if m.Kind != Avg {
		return bounds, true
	}
	count := sums[m.count]
	if count.Err < 0 {
		return interval{}, false
	}
	// A count that may be 0 leaves the mean null, unless a sum that cannot be 0 shows that there is an event.
	if most := upper(count); count.Sum < 1 && most >= 1 && bounds.lo.Sign()*bounds.hi.Sign() > 0 {
		count = event.Sum{Sum: 1, Err: most - 1}
	}
	return bounds.quo(intervalOf(count, 0))
}

func (s *Set) evaluate(t *term, sums []event.Sum) (interval, bool) {
	switch t.op {
	case expr.OpNumber:
		return interval{t.number, t.number}, true
	case expr.OpField:
		return s.interval(&s.Measures[t.measure], sums)
	}
	left, leftOK := s.evaluate(t.left, sums)
	right, rightOK := s.evaluate(t.right, sums)
	switch {
	case !leftOK || !rightOK:
		return interval{}, false
	case t.op == expr.OpAdd:
		return left.add(right), true
	case t.op == expr.OpSub:
		return left.add(right.neg()), true
	case t.op == expr.OpMul:
		return left.mul(right), true
	}
	return left.quo(right)
}
