package measure

import (
	"math"

	"github.com/slidesum/slidesum/internal/base/event"
)

// Range is what is known of one aggregate in one window. The ends of int64 stand for unknown bounds.
type Range struct {
	// Lo is above Hi for the min or max of no events.
	Lo, Hi int64
	// MaybeEmpty says that it may be the min or max of no events, whatever the bounds.
	MaybeEmpty bool
}

var unknownRange = Range{Lo: math.MinInt64, Hi: math.MaxInt64, MaybeEmpty: true}

// RangeOf returns the range of a row's bounds. That of event.Unknown is the widest, and may be empty.
func RangeOf(s event.Sum) Range {
	switch s {
	case event.Empty:
		return Range{Lo: math.MaxInt64, Hi: math.MinInt64}
	case event.Unknown:
		return unknownRange
	}
	return Range{Lo: s.Sum, Hi: upper(s)}
}

// Outcomes returns what the truth may be.
func (r Range) Outcomes() Outcomes {
	switch {
	case r.Lo > r.Hi:
		return EmptyNull
	case !r.MaybeEmpty:
		return Number
	case r == unknownRange:
		return Unseen
	}
	return Number | EmptyNull
}

// ownRange is own for ranges.
func (m *Measure) ownRange(ranges []Range) Range {
	own := ranges[m.Aggregate]
	if m.Kind == Distinct && own.Lo < own.Hi && !own.MaybeEmpty {
		if ranges[m.count] == unknownRange {
			return unknownRange
		}
		own.Hi = min(own.Hi, max(ranges[m.count].Hi, own.Lo))
	}
	return own
}
