package api

import (
	"iter"

	"github.com/slidesum/slidesum/internal/base/intmath"
)

// span is the positions that a query covers, short of its end, which a clock may have yet to decide. Positions are
// ticks, or a key's event numbers.
type span struct {
	// Length is 0 for a span that starts at From whatever its end.
	Length int64 `json:"length,omitempty"`
	From   int64 `json:"from,omitempty"`
	// Step, if above 0, cuts the span into steps: back from its end or, with Align, at the multiples of Step.
	Step  int64 `json:"step,omitempty"`
	Align bool  `json:"align,omitempty"`
	// Cuts, if there are any, take the place of Step: each is how far before the end a step ends, the oldest first.
	Cuts []int64 `json:"cuts,omitempty"`
	// Period is the id of one. It cuts the span at its edges or, with Running, starts it at the last of them.
	Period  string `json:"period,omitempty"`
	Running bool   `json:"running,omitempty"`
	// Edges says that the span is of whole periods, and so may start before the horizon. Past says that it may end before
	// the clock, although it is about a min, max or distinct.
	Edges bool `json:"edges,omitempty"`
	Past  bool `json:"past,omitempty"`

	period *calendar
}

// over returns the span with a period.
func (s span) over(c *calendar) span {
	if s.Period, s.period = c.id(), c; !s.Running {
		s.Step = intmath.CeilDiv(c.usualMs(), c.tickMs)
	}
	return s
}

func (s span) start(end int64) int64 {
	if s.Running && s.period != nil {
		start, _ := s.period.around(end - 1)
		return start
	}
	if s.Length > 0 {
		return end - s.Length
	}
	return min(s.From, end)
}

// steps yields the intervals [from, to) that make up the span, oldest first.
func (s span) steps(end int64) iter.Seq2[int64, int64] {
	return func(yield func(from, to int64) bool) {
		from := s.start(end)
		for i := 0; ; i++ {
			to := min(s.cutAfter(from, end, i), end)
			if !yield(from, to) || to == end {
				return
			}
			from = to
		}
	}
}

// cutAfter returns where step i, which starts at from, ends unless the span does first.
func (s span) cutAfter(from, end int64, i int) int64 {
	switch {
	case i < len(s.Cuts):
		return end - s.Cuts[i]
	case len(s.Cuts) > 0 || s.Step <= 0:
		return end
	case s.period != nil:
		_, edge := s.period.around(from)
		return edge
	case s.Align:
		return (intmath.FloorDiv(from, s.Step) + 1) * s.Step
	}
	return end + (intmath.FloorDiv(from-end, s.Step)+1)*s.Step
}

// valid reports that a span, which another process may have written, has steps that go forward and are not too many.
func (s span) valid() bool {
	before := s.Length
	for _, cut := range s.Cuts {
		if cut >= before || cut < 0 {
			return false
		}
		before = cut
	}
	return s.Length >= 0 && s.Length <= maxPosition && s.Step <= maxPosition && (s.Step <= 0 || s.Length > 0 && !s.Running) && s.maxSteps() <= maxPoints
}

// maxSteps is the most that steps yields, whatever the end.
func (s span) maxSteps() int64 {
	switch {
	case len(s.Cuts) > 0:
		return int64(len(s.Cuts)) + 1
	case s.Step <= 0:
		return 1
	case s.period != nil:
		return intmath.CeilDiv(s.Length, s.Step-s.Step/10) + 2
	case s.Align:
		return intmath.CeilDiv(s.Length-1, s.Step) + 1
	}
	return intmath.CeilDiv(s.Length, s.Step)
}
