package measure

import (
	"cmp"
	"math"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
)

const (
	// A bound that is not exact keeps significantDigits, and more if that would leave it fewer than leastPlaces.
	significantDigits = 9
	leastPlaces       = 2
	// maxExponent keeps bounds within the range of a float64: below 10^maxExponent, with at most as many places.
	maxExponent = 300
)

// Value is a measure in one window, in the user's units: Lo <= the truth <= Lo + Width. The zero value is null.
type Value struct {
	// A sum, a min and a max have both at the measure's scale.
	Lo, Width decimal.Fixed
	// Valid is false for null.
	Valid bool
	// Point says that a whole number is written with .0, as those of a mean or a formula are.
	Point bool
}

// Value computes measure m from one window's bounds of each aggregate. It allocates only for a mean or a formula whose
// exact fraction outgrows 63 bits.
func (s *Set) Value(m int, sums []event.Sum) Value {
	measure := &s.Measures[m]
	if measure.Kind == Avg || measure.Kind == Formula {
		if v, ok := s.ratio(measure, sums); ok {
			return v
		}
		if b := s.bounds(measure, &source{sums: sums}, 0); b.May == Number {
			return roundOutward(b.lo.Number, b.hi.Number)
		}
		return Value{}
	}
	own, exp := measure.own(sums), -s.Aggregates[measure.Aggregate].Scale
	if own.Err < 0 {
		return Value{}
	}
	return Value{Lo: decimal.Fixed{Coef: own.Sum, Exp: exp}, Width: decimal.Fixed{Coef: own.Err, Exp: exp}, Valid: true}
}

// own returns the bounds of the measure's aggregate. There are no more different values than events.
func (m *Measure) own(sums []event.Sum) event.Sum {
	own := sums[m.Aggregate]
	if m.Kind == Distinct && own.Err > 0 {
		if sums[m.count].Err < 0 {
			return event.Unknown
		}
		own.Err = min(own.Err, max(upper(sums[m.count]), own.Sum)-own.Sum)
	}
	return own
}

func roundOutward(least, most decimal.Number) Value {
	lo, exact := roundDown(least)
	v := Value{Lo: lo, Valid: true, Point: true}
	if !exact || least.Cmp(most) != 0 {
		minusHi, _ := roundDown(most.Neg())
		v.Width = lo.AddDown(minusHi).Neg()
	}
	if max(v.Lo.Digits()+v.Lo.Exp, v.Width.Digits()+v.Width.Exp) > maxExponent {
		return Value{}
	}
	return v
}

func roundDown(n decimal.Number) (f decimal.Fixed, exact bool) {
	if f, exact = n.Floor(); !exact {
		f = f.FloorAt(min(f.Exp+f.Digits()-significantDigits, -leastPlaces))
	}
	return f.FloorAt(-maxExponent), exact && f.Exp >= -maxExponent
}

// AppendLo adds the lower bound to dst as JSON: a decimal with no exponent, or null. It allocates only to grow dst.
func (v Value) AppendLo(dst []byte) []byte { return v.append(dst, v.Lo) }

// AppendWidth is AppendLo for the width.
func (v Value) AppendWidth(dst []byte) []byte { return v.append(dst, v.Width) }

func (v Value) append(dst []byte, f decimal.Fixed) []byte {
	switch {
	case !v.Valid:
		return append(dst, "null"...)
	case v.Point && f == decimal.Fixed{}:
		return append(dst, "0.0"...)
	case v.Point && f.Exp >= 0:
		return append(f.Append(dst), ".0"...)
	}
	return f.Append(dst)
}

// Bounds returns the lower and the upper bound of a value that is not null.
func (v Value) Bounds() (lo, hi decimal.Number) {
	lo = v.Lo.Number()
	return lo, lo.Add(v.Width.Number())
}

// Floats returns a lower bound and a width that enclose those of a value that is not null. So do their shortest
// spellings, which may each be half a step off.
func (v Value) Floats() (lo, width float64) {
	up := func(f float64) float64 { return math.Nextafter(f, math.Inf(1)) }
	lo, loExact := v.Lo.Float()
	width, widthExact := v.Width.Float()
	if !widthExact {
		width = up(width)
	}
	if !loExact {
		below := -up(-lo)
		lo, width = below, up(up(width+4*(lo-below)))
	}
	return lo, width
}

// Compare orders values by their lower bounds and then by their widths. Null is less than any other.
func (v Value) Compare(other Value) int {
	switch {
	case v.Valid && other.Valid:
		return cmp.Or(v.Lo.Cmp(other.Lo), v.Width.Cmp(other.Width))
	case v.Valid:
		return 1
	case other.Valid:
		return -1
	}
	return 0
}
