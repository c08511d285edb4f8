package ranker

import "github.com/slidesum/slidesum/internal/base/int128"

// An edge bounds the running total at one end of a window, counted from the total of the whole series.
type edge struct {
	lo    int128.Int
	width uint64
	next  uint64 // the next position at which the bounds may differ, or never
	// within is the end of the chunk that the edge lies strictly inside, or 0, and gain and loss are that chunk's.
	within, gain, loss uint64
}

// edgeAt returns the edge before position t. Calls that share a cursor must not let t ascend.
func (s *Series) edgeAt(c *tailCursor, t uint64) edge {
	c.seek(t)
	h := s.past
	if h.empty() || t >= h.last.pos {
		return edge{lo: int128.Int{}.Sub(c.sum), next: c.next}
	}
	var r chunkReader
	r.find(h, t)
	lo, hi, next := r.at(t)
	e := edge{lo: r.before.Add(int128.Of(lo)).Sub(h.last.total).Sub(c.sum), width: uint64(hi - lo), next: next}
	if t > r.start {
		e.within, e.gain, e.loss = r.end, r.gain, r.loss
	}
	return e
}

// between bounds the sum from one edge to a later one.
func between(from, to *edge) Bounds {
	lo := to.lo.Sub(from.lo)
	b := Bounds{lo.Minus(from.width).Clamp(), lo.Plus(to.width).Clamp()}
	if from.within != 0 && from.within == to.within {
		b.Lo = min(max(b.Lo, -int64(from.loss)), b.Hi)
		b.Hi = max(min(b.Hi, int64(from.gain)), b.Lo)
	}
	return b
}

// Sum bounds the total of the positions [from, to).
//
// The bounds keep the policy's limit whenever to is not before the first open position and the window is no longer
// than Horizon. For an earlier to, the errors of the two windows that start at from and at to and end at the first
// open position add up. Bounds are exact where from is open, Lo is not negative unless a value was, and a window
// longer than Horizon whose total does not fit in int64 gives the nearest that does. Sum does not allocate.
func (s *Series) Sum(from, to int64) Bounds {
	start, end := max(toIndex(from), s.floor()), toIndex(to)
	if start >= end {
		return Bounds{}
	}
	c := s.cursor()
	last := s.edgeAt(&c, end)
	first := s.edgeAt(&c, start)
	return between(&first, &last)
}

// NextChange is the first position after pos at which a window's bounds may differ from those with the same end, or
// the same start, at pos, if nothing is added. It is never too late and seldom too early. ok is false if they never
// will.
func (s *Series) NextChange(pos int64) (next int64, ok bool) {
	c := s.cursor()
	at := s.edgeAt(&c, max(toIndex(pos), s.floor())).next
	if at == never {
		return 0, false
	}
	return fromIndex(at), true
}

// Windows sets sums[i] to Sum(to-lengths[i], to) and returns the first later end at which any of them may differ, as
// [Series.NextChange] would find it. It does this in one pass if the lengths ascend. sums must be at least as long as
// lengths, and a length below 1 gives zeros.
func (s *Series) Windows(sums []Bounds, to int64, lengths []int64) (next int64, ok bool) {
	c, floor, end := s.cursor(), s.floor(), toIndex(to)
	last := s.edgeAt(&c, max(end, floor))
	soonest := last.next - 1 // never, less one, is the largest uint64
	var longest int64
	var whole *Bounds // those of the longest window so far, if it starts before all that the series holds
	for i, length := range lengths {
		sums[i] = Bounds{}
		switch {
		case length < 1:
			continue
		case length < longest:
			c, whole = s.cursor(), nil
		case whole != nil:
			sums[i] = *whole
			continue
		}
		longest = length
		start := max(subSaturating(end, uint64(length)), floor)
		first := s.edgeAt(&c, start)
		if start < end {
			sums[i] = between(&first, &last)
			if len(c.rest) == 0 && (s.past.empty() || start <= s.past.first.pos) {
				whole = &sums[i]
			}
		}
		if first.next != never {
			soonest = min(soonest, addSaturating(first.next-1, uint64(length)))
		}
	}
	if soonest+1 == never {
		return 0, false
	}
	return fromIndex(soonest + 1), true
}
