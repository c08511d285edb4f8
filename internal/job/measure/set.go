package measure

import (
	"slices"

	"github.com/slidesum/slidesum/internal/job/expr"
)

// Set is all that a job computes.
type Set struct {
	Aggregates []Aggregate
	// Measures are in the order of their definitions, which is that of a row's columns.
	Measures []Measure
	// KeyColumns names the text column of each part of the key. It is empty for a key of one unnamed part.
	KeyColumns []string
	// KeyIsArray says that a key is the JSON array of its parts' texts, and not the text of its only part.
	KeyIsArray bool
}

// Measure is a pair of columns in each window.
type Measure struct {
	Name string
	Kind Kind
	// Fraction says that the columns can hold a fraction. Those of a mean or a formula always can.
	Fraction bool
	// Aggregate is an index into Set.Aggregates: for a mean that of its sum, and for a formula -1.
	Aggregate int

	count      int   // the aggregate that counts the events of Avg and Distinct
	formula    *term // of Formula
	expression *expr.Expr
}

// Events returns the index of the aggregate that counts the events of a mean or a distinct.
func (m *Measure) Events() int { return m.count }

// Formula returns a formula as it was written, with the names of other measures for fields.
func (m *Measure) Formula() *expr.Node { return m.expression.Root() }

// OneSum is the set of a job that has no file.
func OneSum(scale int, maxError int64, maxShare float64) Set {
	return Set{
		Aggregates: []Aggregate{{Kind: Sum, Name: string(Sum), Plain: true, Scale: scale, MaxError: maxError, MaxShare: maxShare}},
		Measures:   []Measure{{Name: string(Sum), Kind: Sum, Fraction: scale > 0}},
	}
}

// FromSettings reports that the job has no file. Its columns are then sum_w and err_w, in scaled integers, and never null.
func (s *Set) FromSettings() bool { return len(s.Aggregates) == 1 && s.Aggregates[0].ID == 0 }

// MeasureIndex returns the index of the named measure, or -1.
func (s *Set) MeasureIndex(name string) int {
	return slices.IndexFunc(s.Measures, func(m Measure) bool { return m.Name == name })
}
