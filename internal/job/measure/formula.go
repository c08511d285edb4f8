package measure

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// The limits of a formula, which bound the digits and the time that its exact arithmetic takes.
const (
	maxOperands     = 256 // with the formulas that it uses written out
	maxNumberDigits = 40
)

// term is one part of a formula.
type term struct {
	op          expr.Op
	left, right *term
	number      decimal.Number // of OpNumber
	measure     int            // of OpField; never a formula, whose terms stand in its place
	operands    int            // the leaves at and below the term
}

// formulaCompiler resolves the names in formulas, depth first.
type formulaCompiler struct {
	set         *Set
	definitions []Definition
	open        []string // the formulas being compiled, outermost first
}

func (s *Set) compileFormulas(definitions []Definition) error {
	c := formulaCompiler{set: s, definitions: definitions}
	for i := range definitions {
		if _, err := c.measure(i); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(s.Measures, func(m Measure) bool { return m.Kind != Formula }) {
		return &DefinitionError{0, s.Measures[0].Name, errors.New("a job needs a measure that is not a formula, such as events: {count: true}")}
	}
	return nil
}

// measure returns the term that stands for a measure.
func (c *formulaCompiler) measure(i int) (*term, error) {
	m := &c.set.Measures[i]
	switch {
	case m.Kind != Formula:
		return &term{op: expr.OpField, measure: i, operands: 1}, nil
	case m.formula != nil:
		return m.formula, nil
	}
	if first := slices.Index(c.open, m.Name); first >= 0 {
		return nil, &DefinitionError{i, m.Name, fmt.Errorf("the formula depends on itself: %s uses %s", strings.Join(c.open[first:], " uses "), m.Name)}
	}
	c.open = append(c.open, m.Name)
	t, err := c.term(c.definitions[i].Arg.Root())
	c.open = c.open[:len(c.open)-1]
	if _, placed := errors.AsType[*DefinitionError](err); err != nil && !placed {
		err = &DefinitionError{i, m.Name, err}
	}
	m.formula, m.expression = t, c.definitions[i].Arg
	return t, err
}

func (c *formulaCompiler) term(n *expr.Node) (*term, error) {
	switch n.Op {
	case expr.OpNumber:
		if len(n.Number.String()) > maxNumberDigits {
			return nil, fmt.Errorf("a number in a formula has at most %d characters when written out", maxNumberDigits)
		}
		return &term{op: n.Op, number: n.Number, operands: 1}, nil
	case expr.OpField:
		if i := c.set.MeasureIndex(n.Field.Path); i >= 0 && n.Field.Source == expr.SourceValue {
			return c.measure(i)
		}
		return nil, c.unknown(n.Field.String())
	case expr.OpNeg:
		return c.operation(expr.OpSub, &expr.Node{Op: expr.OpNumber}, n.Args[0])
	case expr.OpAdd, expr.OpSub, expr.OpMul, expr.OpDiv:
		return c.operation(n.Op, n.Args[0], n.Args[1])
	}
	return nil, fmt.Errorf("a formula has only numbers, other measures and + - * /, so it cannot have `%.80s`", n)
}

func (c *formulaCompiler) operation(op expr.Op, left, right *expr.Node) (t *term, err error) {
	t = &term{op: op}
	if t.left, err = c.term(left); err != nil {
		return nil, err
	}
	if t.right, err = c.term(right); err != nil {
		return nil, err
	}
	if t.operands = t.left.operands + t.right.operands; t.operands > maxOperands {
		return nil, fmt.Errorf("the formula has more than %d operands, with those of the formulas that it uses", maxOperands)
	}
	return t, nil
}

func (c *formulaCompiler) unknown(name string) error {
	name = fmt.Sprintf("%.*s", maxNameBytes, name)
	others := slices.DeleteFunc(slices.Clone(c.set.Measures), func(m Measure) bool { return slices.Contains(c.open, m.Name) })
	guess := ""
	if len(others) > 0 {
		distance := func(m Measure) int {
			return levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(m.Name))
		}
		guess = " (the nearest is " + slices.MinFunc(others, func(a, b Measure) int { return distance(a) - distance(b) }).Name + ")"
	}
	return fmt.Errorf("there is no measure %s%s; a formula names measures, with no window, and cannot read a record's fields", name, guess)
}
