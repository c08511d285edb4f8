package measure

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/slidesum/slidesum/internal/base/spelling"
	"github.com/slidesum/slidesum/internal/job/expr"
)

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
	t, err := termCompiler{noun: "formula", other: c.other}.term(c.definitions[i].Arg.Root())
	c.open = c.open[:len(c.open)-1]
	if _, placed := errors.AsType[*DefinitionError](err); err != nil && !placed {
		err = &DefinitionError{i, m.Name, err}
	}
	m.formula, m.expression = t, c.definitions[i].Arg
	return t, err
}

func (c *formulaCompiler) other(n *expr.Node) (*term, error) {
	if n.Op != expr.OpField {
		return nil, fmt.Errorf("a formula has only numbers, other measures and + - * /, so it cannot have `%.80s`", n)
	}
	if i := c.set.MeasureIndex(n.Field.Path); i >= 0 && n.Field.Source == expr.SourceValue {
		return c.measure(i)
	}
	var others []string
	for _, m := range c.set.Measures {
		if !slices.Contains(c.open, m.Name) {
			others = append(others, m.Name)
		}
	}
	guess, _ := spelling.Nearest(n.Field.String(), others)
	if guess != "" {
		guess = " (the nearest is " + guess + ")"
	}
	return nil, fmt.Errorf("there is no measure %.*s%s; a formula names measures, with no window, and cannot read a record's fields", maxNameBytes, n.Field, guess)
}
