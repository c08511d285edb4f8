package api

import (
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/ranker"
)

// step is the positions [from, to) of a span.
type step struct {
	span     *span
	from, to int64
	// onEdge says that a period starts at from, and past that the clock may be beyond to.
	onEdge, past bool
}

func (s *service) stepOf(sp *span, from, to, end int64) step {
	return step{span: sp, from: from, to: to, onEdge: !sp.Running && s.isEdge(from), past: sp.Past || to < end}
}

// read appends the key's bounds over a step.
func (s *service) read(dst []ranker.Bounds, sel selection, k view.Key, st step) []ranker.Bounds {
	for _, a := range sel.inputs {
		dst = append(dst, toBounds(s.readAggregate(k, a, &st)))
	}
	return dst
}

// readAggregate prefers the totals of periods, which are exact and outlast the horizon.
func (s *service) readAggregate(k view.Key, a int, st *step) event.Sum {
	switch {
	case a == lacking || st.span.Running && st.span.period == nil:
		return event.Unknown
	case st.span.Running:
		return k.Running(a, st.span.period.index, st.to)
	case st.onEdge:
		if sum, ok := k.Exact(a, st.from, st.to); ok {
			return sum
		}
	}
	if st.past && !s.set.Aggregates[a].Additive() || st.span.Edges && st.from < intmath.FloorDiv(k.ClockMs, s.spec.TickMs)-s.spec.Horizon {
		return event.Unknown
	}
	return k.Window(a, st.to, st.to-st.from)
}
