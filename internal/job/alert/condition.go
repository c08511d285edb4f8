package alert

import (
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// Condition is a compiled when or until. It is safe for concurrent use.
type Condition struct {
	// ID is a hash of what the condition means.
	ID uint64
	// Inputs lists, in order, the elements that Judge reads. They are numbered as in event.Row.Sums.
	Inputs []int
	// Columns lists the columns of measures that the condition names, and Thresholds their comparisons with a number.
	Columns    []measure.Column
	Thresholds []Threshold

	source *expr.Expr
	judge  judgeFunc
}

// Threshold is the comparison of a column, on the left, with a number.
type Threshold struct {
	measure.Column
	Op    expr.Op
	Value decimal.Number
}

type judgeFunc func(key []byte, ranges []Range) Verdict

// Judge returns True or False only if that holds for every truth within the ranges. It allocates only if an exact
// fraction outgrows 63 bits, or for a part of the key that has an escape.
func (c *Condition) Judge(key []byte, ranges []Range) Verdict { return c.judge(key, ranges) }

func (c *Condition) String() string { return c.source.String() }

// Root returns the condition as it was written.
func (c *Condition) Root() *expr.Node { return c.source.Root() }

// compiler fills in a Condition as it compiles the parts.
type compiler struct {
	*Condition
	set     measure.Set
	names   []string
	meaning []byte
}

// Compile reads a condition on the columns of a row whose windows and periods have the given names.
func Compile(e *expr.Expr, set *measure.Set, names []string) (_ *Condition, err error) {
	c := compiler{Condition: &Condition{source: e}, set: *set, names: names}
	if err := e.CheckCondition(); err != nil {
		return nil, err
	}
	if c.judge, err = c.condition(e.Root()); err != nil {
		return nil, err
	}
	for _, column := range c.Columns {
		for _, a := range set.Inputs(column.Measure) {
			c.Inputs = append(c.Inputs, column.Window*len(set.Aggregates)+a)
		}
	}
	slices.Sort(c.Inputs)
	c.Inputs, c.ID = slices.Compact(c.Inputs), xxhash.Sum64(c.meaning)
	return c.Condition, nil
}

func (c *compiler) condition(n *expr.Node) (judgeFunc, error) {
	fields := expr.Of(n).Fields()
	other := slices.IndexFunc(fields, func(f expr.Field) bool { return c.set.KeyPart(f) == measure.NoKeyPart })
	if other < 0 {
		return c.keyTest(n)
	}
	c.meaning = fmt.Appendf(c.meaning, "[%s", n.Op)
	switch _, compares := orders[n.Op]; {
	case compares:
		return c.comparison(n)
	case n.Op == expr.OpAnd:
		return c.junction(n, False)
	case n.Op == expr.OpOr:
		return c.junction(n, True)
	case n.Op == expr.OpNot:
		arg, err := c.condition(n.Args[0])
		return func(key []byte, ranges []Range) Verdict { return arg(key, ranges).not() }, err
	}
	// An unknown name is the likelier mistake.
	if _, err := c.quantity(&expr.Node{Op: expr.OpField, Field: fields[other]}); err != nil {
		return nil, err
	}
	if n.Op == expr.OpField {
		return nil, fmt.Errorf("%s is a number, not a condition; compare it with something", n)
	}
	return nil, fmt.Errorf("`%.80s` cannot be judged on bounds; compare a column with < <= > >= == or !=, and join comparisons with and, or and not", n)
}

// junction compiles and or or, which one decisive operand settles.
func (c *compiler) junction(n *expr.Node, decisive Verdict) (judgeFunc, error) {
	left, err := c.condition(n.Args[0])
	if err != nil {
		return nil, err
	}
	right, err := c.condition(n.Args[1])
	return func(key []byte, ranges []Range) Verdict {
		first := left(key, ranges)
		if first == decisive {
			return first
		}
		if second := right(key, ranges); second == decisive || second == first {
			return second
		}
		return Open
	}, err
}

func (c *compiler) quantity(n *expr.Node) (*measure.Quantity, error) {
	q, err := c.set.Quantity(n, c.names)
	if err != nil {
		return nil, err
	}
	for _, column := range q.Columns() {
		if !slices.Contains(c.Columns, column) {
			c.Columns = append(c.Columns, column)
		}
	}
	c.meaning = q.AppendMeaning(c.meaning)
	return q, nil
}
