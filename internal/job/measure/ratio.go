package measure

import (
	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// ratio is Value for a mean, or for one sum or count over another, where the signs say which ends of the bounds to
// divide. That spares most rows the arithmetic on intervals.
func (s *Set) ratio(m *Measure, sums []event.Sum) (v Value, ok bool) {
	above, below := m.Aggregate, m.count
	if m.Kind == Formula {
		if m.formula.op != expr.OpDiv {
			return v, false
		}
		if above, below = s.summed(m.formula.left), s.summed(m.formula.right); above < 0 || below < 0 {
			return v, false
		}
	}
	a, b := sums[above], sums[below]
	switch {
	case b == event.Sum{}:
		return v, true
	case a.Sum|a.Err|(a.Sum+a.Err)|b.Sum|b.Err|(b.Sum+b.Err) < 0 || b.Sum == 0:
		return v, false
	}
	quotient := func(a, b int64) decimal.Number {
		dividend, divisor := decimal.Fixed{Coef: a, Exp: -s.Aggregates[above].Scale}, decimal.Fixed{Coef: b, Exp: -s.Aggregates[below].Scale}
		q, _ := dividend.Number().Quo(divisor.Number())
		return q
	}
	least := quotient(a.Sum, b.Sum+b.Err)
	if a.Err|b.Err == 0 {
		return roundOutward(least, least), true
	}
	return roundOutward(least, quotient(a.Sum+a.Err, b.Sum)), true
}

// summed returns the aggregate of a term that is a sum or a count, and otherwise -1.
func (s *Set) summed(t *term) int {
	if m := &s.Measures[t.measure]; t.op == expr.OpField && (m.Kind == Sum || m.Kind == Count) {
		return m.Aggregate
	}
	return -1
}
