// Package measure says what a job computes: its measures, and the aggregates that must be kept for each key to
// answer them.
package measure

import (
	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// Kind is the kind of a measure or an aggregate, as a job file spells it.
type Kind string

// The kinds that an aggregate can have.
const (
	Sum      Kind = "sum"
	Count    Kind = "count"
	Min      Kind = "min"
	Max      Kind = "max"
	Distinct Kind = "distinct"
)

// The kinds that only a measure can have.
const (
	Avg     Kind = "avg"
	Formula Kind = "formula"
)

// MaxAggregates is the number of bits in event.Event.Present.
const MaxAggregates = 64

// Aggregate is one piece of state for each key. An event has a value for each aggregate, and a row has bounds for
// each aggregate in each window.
type Aggregate struct {
	Kind Kind
	// ID is the hash of the definition: the kind, argument, filter, scale and rounding, but no name or limit. Stored
	// state goes to the aggregate with its ID. It is 0 for the one sum of a job that has no file.
	ID uint64
	// Plain says that the settings alone would define the same sum, so that it also takes over state with the ID 0.
	Plain bool
	// Scale is the number of decimal places folded into each value.
	Scale int
	// At most one of MaxError, which is scaled as values are, and MaxShare (0.01 for 1%) is above 0.
	MaxError int64
	MaxShare float64
	// Limit is the number of different values up to which Distinct is exact.
	Limit int
	// Name is a measure that uses the aggregate, for messages.
	Name string
	// Arg is nil for a count and for a job that has no file. Where is nil to take every event.
	Arg, Where *expr.Expr
	Rounding   decimal.Rounding
}

// Additive reports that the aggregate is kept in a ranker, and that its parts add up.
func (a *Aggregate) Additive() bool { return a.Kind == Sum || a.Kind == Count }

// Zero returns the bounds of a window with no events.
func (a *Aggregate) Zero() event.Sum {
	if a.Kind == Min || a.Kind == Max {
		return event.Empty
	}
	return event.Sum{}
}

// Merge bounds the aggregate over the events of two parts of a key. It returns false if a bound of a sum or a count
// does not fit in an int64.
func (a *Aggregate) Merge(x, y event.Sum) (event.Sum, bool) {
	switch {
	case x == event.Unknown || y == event.Unknown:
		return event.Unknown, true
	case x == event.Empty:
		return y, true
	case y == event.Empty:
		return x, true
	}
	if x.Sum > y.Sum {
		x, y = y, x
	}
	apart := uint64(y.Sum) - uint64(x.Sum)
	switch a.Kind {
	case Min:
		if apart < uint64(x.Err) {
			x.Err = int64(min(uint64(x.Err), apart+uint64(y.Err)))
		}
		return x, true
	case Max:
		if apart < uint64(x.Err) {
			y.Err = max(y.Err, x.Err-int64(apart))
		}
		return y, true
	case Distinct:
		return event.Sum{Sum: y.Sum, Err: intmath.AddCapped(upper(x), upper(y)) - y.Sum}, true
	}
	lo, loFits := add(x.Sum, y.Sum)
	width, widthFits := add(x.Err, y.Err)
	if _, hiFits := add(lo, width); !loFits || !widthFits || !hiFits {
		return event.Sum{}, false
	}
	return event.Sum{Sum: lo, Err: width}, true
}

func add(a, b int64) (sum int64, fits bool) { return a + b, (a+b > a) == (b > 0) }

// upper returns the upper bound of a number of events or values.
func upper(s event.Sum) int64 { return intmath.AddCapped(s.Sum, s.Err) }
