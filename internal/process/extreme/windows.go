package extreme

import (
	"math"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/span"
)

// bounds encloses the greatest of some events, if there are any.
type bounds struct {
	lo, hi int64
	any    bool
}

func (b *bounds) include(lo, hi int64) {
	if b.any {
		lo, hi = max(lo, b.lo), max(hi, b.hi)
	}
	*b = bounds{lo, hi, true}
}

// answer turns b back into the caller's values.
func (p *Policy) answer(b bounds) event.Sum {
	switch {
	case !b.any:
		return event.Empty
	case b.hi-b.lo < 0:
		return event.Unknown
	}
	return event.Sum{Sum: min(b.lo^p.flip, b.hi^p.flip), Err: b.hi - b.lo}
}

// Windows sets out[i] to bounds on the extreme of the positions [to-lengths[i], to), or to [event.Empty] if they hold
// no event. It returns the first later end at which any answer may differ if nothing is added; ok is false if none will.
//
// The bounds keep the policy's limit for windows within its Horizon and Ahead. Any other window gets bounds that are
// true but may be wider, or [event.Unknown]. Windows does not allocate, and is quickest if the lengths ascend.
func (s *Series) Windows(out []event.Sum, to int64, lengths []int64) (next int64, ok bool) {
	var change span.Next
	end := s.before(to)
	// An event that enters later matters if it exceeds weakest, or whatever its value if a window is empty.
	weakest, empty := int64(math.MaxInt64), false
	// top is the latest of the greatest among points[first:end], or negative.
	first, top, longest := end, -1, int64(0)
	for i, length := range lengths {
		if length < 1 {
			out[i] = event.Empty
			continue
		}
		from := span.Back(to, length)
		if from < s.floor {
			out[i] = event.Unknown
			change.Leaves(s.floor-1, length)
			continue
		}
		if to < s.merged {
			out[i] = s.behind(from, to)
			change.Enters(to)
			continue
		}
		if length < longest {
			first, top = end, -1
		}
		for longest = length; first > 0 && s.points[first-1].pos >= from; first-- {
			if top < 0 || s.points[first-1].value > s.points[top].value {
				top = first - 1
			}
		}
		var b bounds
		old, packed := s.past.first(from)
		if packed && (top < 0 || old.hi() > s.points[top].value) {
			b.include(old.lo, old.hi())
			change.Leaves(old.pos, length)
		}
		if top >= 0 && (!b.any || s.points[top].value > b.lo) {
			b.include(s.points[top].value, s.points[top].value)
			change.Leaves(s.points[top].pos, length)
		}
		out[i] = s.policy.answer(b)
		weakest, empty = min(weakest, b.lo), empty || !b.any
	}
	for _, e := range s.points[end:] {
		if empty || e.value > weakest {
			change.Enters(e.pos)
			break
		}
	}
	return change.At, change.OK
}

// behind answers a window that ends among merged events. What is kept inside it gives the lower bound, and what is
// kept up to the end of the merged events gives the upper.
func (s *Series) behind(from, to int64) event.Sum {
	var inside, all bounds
	note := func(pos, lo, hi int64) {
		if all.include(lo, hi); pos < to {
			inside.include(lo, hi)
		}
	}
	if old, ok := s.past.first(from); ok {
		note(old.pos, old.lo, old.hi())
	}
	for _, e := range s.points[s.before(from):s.before(s.merged)] {
		note(e.pos, e.value, e.value)
	}
	if all.any && !inside.any {
		return event.Unknown
	}
	return s.policy.answer(bounds{inside.lo, all.hi, all.any})
}
