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
}

func (s span) start(end int64) int64 {
	if s.Length > 0 {
		return end - s.Length
	}
	return min(s.From, end)
}

// steps yields the intervals [from, to) that make up the span, oldest first.
func (s span) steps(end int64) iter.Seq2[int64, int64] {
	return func(yield func(from, to int64) bool) {
		from := s.start(end)
		if s.Step <= 0 {
			yield(from, end)
			return
		}
		origin := end
		if s.Align {
			origin = 0
		}
		to := origin + (intmath.FloorDiv(from-origin, s.Step)+1)*s.Step
		for from < end && yield(from, min(to, end)) {
			from, to = to, to+s.Step
		}
	}
}

// maxSteps is the most that steps yields, whatever the end.
func (s span) maxSteps() int64 {
	switch {
	case s.Step <= 0:
		return 1
	case s.Align:
		return intmath.CeilDiv(s.Length-1, s.Step) + 1
	}
	return intmath.CeilDiv(s.Length, s.Step)
}
