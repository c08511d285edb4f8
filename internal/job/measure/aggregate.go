// Package measure says what a job computes: its measures, and the aggregates that must be kept for each key to
// answer them.
package measure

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
}

// Additive reports that the aggregate is kept in a ranker, and that its parts add up.
func (a *Aggregate) Additive() bool { return a.Kind == Sum || a.Kind == Count }

// Set is all that a job computes.
type Set struct {
	Aggregates []Aggregate
}

// OneSum is the set of a job that has no file.
func OneSum(scale int, maxError int64, maxShare float64) Set {
	return Set{Aggregates: []Aggregate{{Kind: Sum, Plain: true, Scale: scale, MaxError: maxError, MaxShare: maxShare}}}
}

// FromSettings reports that the job has no file. Its columns are then sum_w and err_w, in scaled integers, and never null.
func (s *Set) FromSettings() bool { return len(s.Aggregates) == 1 && s.Aggregates[0].ID == 0 }
