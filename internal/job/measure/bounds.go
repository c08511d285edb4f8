package measure

import (
	"math"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// Outcomes is a set of things that the truth may be.
type Outcomes uint8

// The outcomes.
const (
	Number Outcomes = 1 << iota
	// EmptyNull is the null of a window with no events.
	EmptyNull
	// DivisionNull is the null of any other division by 0.
	DivisionNull
	// Unseen is the null of a measure that has not seen the whole window. It is never in a set with others.
	Unseen
)

// Bounds is what is known of a measure, or of arithmetic on measures, before any rounding.
type Bounds struct {
	interval // holds the truth if that is a Number
	May      Outcomes
	// idle says that every aggregate that was read is as it would be with no events.
	idle bool
}

// Order returns the least and the greatest of -1, 0 and 1 that a comparison of the two numbers may give.
func (a *Bounds) Order(b *Bounds) (least, most int) { return a.lo.compare(b.hi), a.hi.compare(b.lo) }

// apply does one of + - * / in place.
func (a *Bounds) apply(op expr.Op, b *Bounds) {
	switch either := a.May | b.May; {
	case either&Unseen != 0:
		a.May = Unseen
	case a.May == EmptyNull || b.May == EmptyNull:
		a.May = EmptyNull
	default:
		a.May, a.idle = either&^Number|a.May&b.May, a.idle && b.idle
	}
	switch {
	case a.May&Number == 0:
	case op == expr.OpAdd:
		a.interval = a.add(b.interval)
	case op == expr.OpSub:
		a.interval = a.add(b.neg())
	case op == expr.OpMul:
		a.interval = a.mul(b.interval)
	case !b.holdsZero():
		a.interval = a.quo(b.interval)
	case !b.isZero():
		a.interval, a.May = anyNumber, Number|EmptyNull|DivisionNull
	case a.idle:
		a.May = EmptyNull
	default:
		a.May = EmptyNull | DivisionNull
	}
}

// source has the aggregates of one or more windows, as a row's sums or as ranges.
type source struct {
	sums   []event.Sum
	ranges []Range
}

// read bounds a measure's own aggregate in the window whose aggregates start at first.
func (s *source) read(m *Measure, first, scale int) (b Bounds) {
	scaled := func(n int64) end { return end{Number: decimal.Fixed{Coef: n, Exp: -scale}.Number()} }
	if s.ranges == nil {
		own := m.own(s.sums[first:])
		b.May, b.lo = RangeOf(own).Outcomes(), scaled(own.Sum)
		if b.hi = b.lo; own.Err > 0 {
			b.hi = b.lo.add(scaled(own.Err))
		}
	} else if own := m.ownRange(s.ranges[first:]); own.Lo > own.Hi {
		b.May = EmptyNull
	} else {
		b.May, b.interval = own.Outcomes(), anyNumber
		if own.Lo != math.MinInt64 {
			b.lo = scaled(own.Lo)
		}
		if own.Hi != math.MaxInt64 {
			b.hi = scaled(own.Hi)
		}
	}
	b.idle = m.Kind != Min && m.Kind != Max && b.isZero()
	return b
}

func (s *Set) bounds(m *Measure, from *source, first int) Bounds {
	if m.Kind == Formula {
		return s.evaluate(m.formula, from, first)
	}
	b := from.read(m, first, s.Aggregates[m.Aggregate].Scale)
	if m.Kind != Avg {
		return b
	}
	count := from.read(&Measure{Kind: Count, Aggregate: m.count}, first, 0)
	switch {
	case count.May != Number:
	case count.hi.sign() <= 0:
		count.May = EmptyNull
	case count.lo.sign() <= 0 && !b.holdsZero():
		// A count that may be 0 leaves the mean null, unless a sum that cannot be 0 shows that there is an event.
		count.lo = end{Number: decimal.FromInt(1)}
	}
	b.apply(expr.OpDiv, &count)
	return b
}

func (s *Set) evaluate(t *term, from *source, first int) Bounds {
	switch t.op {
	case expr.OpNumber:
		return Bounds{interval: point(t.number), May: Number, idle: true}
	case expr.OpField:
		return s.bounds(&s.Measures[t.measure], from, first+t.window*len(s.Aggregates))
	}
	left := s.evaluate(t.left, from, first)
	if t.op == expr.OpAbs {
		left.interval = left.abs()
		return left
	}
	right := s.evaluate(t.right, from, first)
	left.apply(t.op, &right)
	return left
}
