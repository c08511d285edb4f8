package decode

import (
	"errors"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// ErrFiltered is the error for a record that fails the job's where, which is skipped.
var ErrFiltered = errors.New("filtered")

// Job is what a job reads from each record. It replaces VALUE_FIELD, VALUE_SCALE and VALUE_ROUNDING.
type Job struct {
	// Where is nil to take every record.
	Where *expr.Expr
	// Key is the key's parts. With none, the key is KEY_FIELD or else the record's own.
	Key []*expr.Expr
	// Columns gives an event's Values, in order. There are 1 to 64.
	Columns []Column
}

// ColumnKind is what a column makes of a record.
type ColumnKind uint8

// The kinds of column.
const (
	Number ColumnKind = iota // the argument times 10^Scale
	One                      // 1; there is no argument
	Hash                     // XXH64 of the argument's canonical text
)

// Rounding says what becomes of the decimal places beyond a column's scale. The zero value is auto.
type Rounding = decimal.Rounding

// Column is one value of an event.
type Column struct {
	// Name is a measure that uses the column, for messages.
	Name string
	Kind ColumnKind
	// Where is nil if the column is present in every event.
	Arg, Where *expr.Expr
	Scale      int
	Rounding   Rounding
	// Additive is true if only sums and counts use the column, so that a Debezium change can take a row out of it.
	Additive bool
}

// Stats is what one decoder has seen.
type Stats struct {
	// Records counts the records whose fields could be read.
	Records uint64
	// Where is the job's filter, and Columns has each column's. They stay zero where there is no filter.
	Where   FilterStats
	Columns []FilterStats
	// Unseen lists the fields that the job names and that no record has had, not even as null.
	Unseen []expr.Field
}

// FilterStats counts the rows that a filter judged, and those that passed. A Debezium update has two rows.
type FilterStats struct{ Seen, Matched uint64 }
