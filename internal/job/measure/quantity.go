package measure

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slidesum/slidesum/internal/base/spelling"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// Column is a measure in one window or period, both by their indexes.
type Column struct{ Measure, Window int }

// Quantity is arithmetic on the columns of a row, in the row's units. It is safe for concurrent use.
type Quantity struct {
	set     Set
	windows []string
	root    *term
}

// Quantity compiles numbers, columns of the named windows, + - * / and abs.
func (s *Set) Quantity(n *expr.Node, windows []string) (q *Quantity, err error) {
	q = &Quantity{set: *s, windows: windows}
	if s.FromSettings() {
		q.set.Aggregates = []Aggregate{{Kind: Sum}} // its rows are in scaled integers
	}
	q.root, err = termCompiler{noun: "comparison", other: q.other, abs: true}.term(n)
	return q, err
}

func (q *Quantity) other(n *expr.Node) (*term, error) {
	if n.Op != expr.OpField {
		return nil, fmt.Errorf("`%.80s` cannot be judged on bounds; compare columns and numbers, with + - * / and abs", n)
	}
	name, known := n.Field.Path, []string{}
	for w, window := range q.windows {
		for m := range q.set.Measures {
			lo, width := q.set.Columns(m, window)
			switch known = append(known, SchemaName(lo)); {
			case n.Field.Source != expr.SourceValue:
			case name == lo || name == SchemaName(lo):
				t := &term{op: expr.OpField, measure: m, window: w, operands: 1}
				if formula := q.set.Measures[m].formula; formula != nil {
					t.operands = formula.operands
				}
				return t, nil
			case name == width || name == SchemaName(width):
				return nil, fmt.Errorf("%s cannot be judged on bounds; write %s, which stands for the true value", name, SchemaName(lo))
			}
		}
	}
	known = append(append(known, FixedColumns[0]), q.set.KeyColumns...)
	switch {
	case q.set.KeyPart(n.Field) != NoKeyPart:
		return nil, fmt.Errorf(`%s is text of the key, and cannot be reckoned with a measure; test it apart, as in %[1]s == "a" and %s > 5`, n.Field, known[0])
	case q.set.MeasureIndex(name) >= 0:
		return nil, fmt.Errorf("%s needs a window or period, one of %s, as in %s", name, strings.Join(q.windows, ", "), known[q.set.MeasureIndex(name)])
	}
	nearest, _ := spelling.Nearest(n.Field.String(), known)
	return nil, fmt.Errorf("there is no column %.80s (the nearest is %s); an alert reads the key and the measures of a row, and no field of a record", n.Field, nearest)
}

// Bounds reads ranges that are numbered as event.Row.Sums is. It allocates only if an exact fraction outgrows 63 bits.
func (q *Quantity) Bounds(ranges []Range) Bounds {
	return q.set.evaluate(q.root, &source{ranges: ranges}, 0)
}

// Column returns the column, if the quantity is just that.
func (q *Quantity) Column() (Column, bool) {
	return Column{q.root.measure, q.root.window}, q.root.op == expr.OpField
}

// Scale returns the decimal places that are folded into Range, if the quantity is a column that is no mean or formula.
func (q *Quantity) Scale() (int, bool) {
	if m := &q.set.Measures[q.root.measure]; q.root.op == expr.OpField && m.Kind != Avg && m.Kind != Formula {
		return q.set.Aggregates[m.Aggregate].Scale, true
	}
	return 0, false
}

// Range is Bounds in integers, for a quantity that has a Scale.
func (q *Quantity) Range(ranges []Range) Range {
	return q.set.Measures[q.root.measure].ownRange(ranges[q.root.window*len(q.set.Aggregates):])
}

// Columns lists the columns that the quantity names, each once.
func (q *Quantity) Columns() (columns []Column) {
	q.root.each(func(t *term) {
		if c := (Column{t.measure, t.window}); t.op == expr.OpField && !slices.Contains(columns, c) {
			columns = append(columns, c)
		}
	})
	return columns
}

// AppendMeaning adds text that is the same for two quantities that compute alike, whatever their measures are called.
func (q *Quantity) AppendMeaning(dst []byte) []byte {
	q.root.each(func(t *term) {
		if dst = fmt.Appendf(dst, "(%s %s", t.op, t.number); t.op == expr.OpField {
			dst = fmt.Appendf(dst, " %s %d %s", q.set.Measures[t.measure].Kind, q.set.MeasureID(t.measure), q.windows[t.window])
		}
	})
	return dst
}
