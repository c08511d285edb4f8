package decode

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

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
	// UniqueBy gives an event's ID, and Carry its Carry. Neither refuses a record that lacks what it reads.
	UniqueBy *expr.Expr
	Carry    []*expr.Expr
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

// The limits of a job.
const (
	maxColumns = 64 // the bits of Event.Present
	maxFields  = 64
)

// column is a Column that is ready to run. For settings alone it has no programs, and a Number reads VALUE_FIELD.
type column struct {
	Column
	arg, where *expr.Program
}

// jobField is a field that a job's expressions read. Programs know it by its index.
type jobField struct {
	expr.Field
	// slot is set for a field of the value.
	slot slot
	// inRow is true if the path starts with before or after, and so cannot mean a member of Debezium's envelope.
	inRow bool
	// isNumber is true if some expression needs the field to be a number.
	isNumber bool
}

// compiledJob is what is computed from each record's fields.
type compiledJob struct {
	where            *expr.Program
	key              []*expr.Program
	columns          []column
	firstNotAdditive *column
	fields           []jobField
	// named has the path of each named field, from slotValue on.
	named []string

	uniqueBy *expr.Program
	// idPrefix has taken in the spelling of uniqueBy.
	idPrefix xxhash.Digest
	carry    []*expr.Program
	// needed is how many of fields the filters, the key and the columns read. The rest only label events.
	needed int

	// hasEvents is true with EVENTS_FIELD, without which no field is around an event.
	hasEvents  bool
	inherited  []inheritance
	rowColumns []rowColumn
	// filtersFromOutside is true if where reads nothing in an element or in a row.
	filtersFromOutside bool
}

// compileSettings makes the job that settings alone stand for.
func compileSettings(s Settings) (compiledJob, error) {
	rounding, err := decimal.ParseRounding(s.ValueRounding)
	c := compiledJob{columns: []column{{Column: Column{Scale: s.ValueScale, Rounding: rounding, Additive: true}}}}
	if s.ValueFormat == formatCount {
		c.columns[0].Kind, s.ValueField = One, ""
	}
	c.name(s, s.ValueField)
	return c, err
}

func compileJob(s Settings, job *Job) (compiledJob, error) {
	if len(job.Columns) == 0 || len(job.Columns) > maxColumns {
		return compiledJob{}, fmt.Errorf("the job's measures need %d values of each event, want 1 to %d", len(job.Columns), maxColumns)
	}
	c := compiledJob{columns: make([]column, len(job.Columns)), hasEvents: s.EventsField != ""}
	c.name(s, "")
	c.where = c.compile(job.Where)
	for _, part := range job.Key {
		c.key = append(c.key, c.compile(part))
	}
	for i, from := range job.Columns {
		switch {
		case from.Kind != One && from.Arg == nil:
			return compiledJob{}, fmt.Errorf("the measure %s has no argument", from.Name)
		case from.Scale < 0 || from.Scale > decimal.MaxScale:
			return compiledJob{}, fmt.Errorf("the scale of the measure %s is %d, want 0 to %d", from.Name, from.Scale, decimal.MaxScale)
		case !from.Additive && c.firstNotAdditive == nil:
			c.firstNotAdditive = &c.columns[i]
		}
		c.columns[i] = column{Column: from, arg: c.compile(from.Arg), where: c.compile(from.Where)}
	}
	c.needed = len(c.fields)
	if c.uniqueBy = c.compile(job.UniqueBy); c.uniqueBy != nil {
		c.idPrefix.Reset()
		_, _ = c.idPrefix.WriteString(job.UniqueBy.String() + "\x00")
	}
	for _, field := range job.Carry {
		c.carry = append(c.carry, c.compile(field))
	}
	if len(c.fields) > maxFields {
		return compiledJob{}, fmt.Errorf("the job reads %d different fields, and the limit is %d; split it into two jobs", len(c.fields), maxFields)
	}
	if i := slices.IndexFunc(c.fields, jobField.isInsideValue); i >= 0 && binarySizes[s.ValueFormat] != 0 {
		return compiledJob{}, fmt.Errorf("the job reads %v, but a value of value_format: %s has no fields; write $value", c.fields[i].Field, s.ValueFormat)
	}
	c.assignRoles(job)
	return c, nil
}

func (f jobField) isInsideValue() bool { return f.slot >= slotFirstOfJob }

func (c *compiledJob) compile(e *expr.Expr) *expr.Program {
	if e == nil {
		return nil
	}
	return e.Compile(c.fieldIndex)
}

func (c *compiledJob) fieldIndex(f expr.Field) int {
	if !c.hasEvents {
		f.Around = false
	} else if path, isAround := AroundPath(f.Path); isAround && f.Source == expr.SourceValue { // from VALUE_FIELD
		f.Path, f.Around = path, true
	}
	if i := slices.IndexFunc(c.fields, func(known jobField) bool { return known.Field == f }); i >= 0 {
		return i
	}
	added := jobField{Field: f}
	switch {
	case f.Source != expr.SourceValue:
	case f.Path == "":
		added.slot = slotValue
	case f.Path == "value" && !f.Around: // which a lone scalar fills too
		added.slot, c.named[0] = slotValue, f.Path
	default:
		added.slot, c.named = slotValue+slot(imageCount*len(c.named)), append(c.named, f.Path)
		_, added.inRow = columnOf(strings.TrimPrefix(f.Path, payloadPrefix))
	}
	c.fields = append(c.fields, added)
	return len(c.fields) - 1
}
