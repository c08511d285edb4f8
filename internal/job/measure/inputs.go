package measure

import (
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/job/expr"
)

// Inputs returns, in order, the aggregates that Value reads for measure m.
func (s *Set) Inputs(m int) (aggregates []int) {
	s.walk(&term{op: expr.OpField, measure: m}, func(_ *term, inputs []int) { aggregates = append(aggregates, inputs...) })
	slices.Sort(aggregates)
	return slices.Compact(aggregates)
}

// MeasureID hashes the definition of measure m, but no name. Two sets compute measures with one ID alike.
func (s *Set) MeasureID(m int) uint64 {
	var text []byte
	s.walk(&term{op: expr.OpField, measure: m}, func(t *term, inputs []int) {
		text = fmt.Appendf(text, "(%v %s", t.op, t.number)
		for _, a := range inputs {
			text = fmt.Appendf(text, " %d", s.Aggregates[a].ID)
		}
	})
	return xxhash.Sum64(text)
}

// walk visits t and the terms below it, parents first, each with the aggregates that it reads itself.
func (s *Set) walk(t *term, visit func(t *term, inputs []int)) {
	if t.op != expr.OpField {
		if visit(t, nil); t.left != nil {
			s.walk(t.left, visit)
			s.walk(t.right, visit)
		}
		return
	}
	switch m := &s.Measures[t.measure]; m.Kind {
	case Formula:
		visit(t, nil)
		s.walk(m.formula, visit)
	case Avg, Distinct:
		visit(t, []int{m.Aggregate, m.count})
	default:
		visit(t, []int{m.Aggregate})
	}
}
