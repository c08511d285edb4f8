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

// edgeAt sets e to the edge before position t, without the late layer. Calls that share a cursor must not let t ascend.
func (s *Series) edgeAt(e *edge, c *tailCursor, t uint64) {
	if h := s.past; t < h.last.pos && !h.empty() {
		h.edgeAt(e, t)
		return
	}
	if len(c.rest) > 0 && t <= c.pos {
		c.seek(t)
	}
	e.lo, e.width, e.next, e.within = int128.Int{}.Sub(c.sum), 0, c.next, 0
}

// edgeAt is [Series.edgeAt] for a position before the end of the chunks.
func (h *history) edgeAt(e *edge, t uint64) {
	var r chunkReader
	r.find(h, t)
	lo, hi, next := r.at(t)
	e.lo, e.width, e.next = r.before.Add(int128.Of(lo)).Sub(h.last.total).Sub(h.tailSum), uint64(hi-lo), next
	if e.within = 0; t > r.start {
		e.within, e.gain, e.loss = r.end, r.gain, r.loss
	}
}

// until bounds the sum from e to a later edge.
func (e *edge) until(to *edge) (lo, hi int128.Int) {
	lo = to.lo.Sub(e.lo)
	lo, hi = lo.Minus(e.width), lo.Plus(to.width)
	if e.within != 0 && e.within == to.within {
		least := min(max(lo.Clamp(), -int64(e.loss)), hi.Clamp())
		return int128.Of(least), int128.Of(max(min(hi.Clamp(), int64(e.gain)), least))
	}
	return lo, hi
}

// between bounds the sum from one edge to a later one.
func between(from, to *edge) Bounds {
	if sum := to.lo.Sub(from.lo); to.within == 0 && to.width == 0 { // as for every window that ends at an open position
		return Bounds{sum.Minus(from.width).Clamp(), sum.Clamp()}
	}
	lo, hi := from.until(to)
	return Bounds{lo.Clamp(), hi.Clamp()}
}

// between is the function of that name with the layer's values added, for the edges before start and end. It also
// returns the next position at which the layer's part of the first edge may differ.
func (l *lateLayer) between(from, to *edge, start, end uint64) (b Bounds, next uint64) {
	first, last := l.edgeAt(start), l.edgeAt(end)
	lateLo, lateHi := first.until(&last)
	if zero := (int128.Int{}); !l.signed && lateLo.Less(zero) && !lateHi.Less(zero) {
		lateLo = zero
	}
	lo, hi := from.until(to)
	return Bounds{lo.Add(lateLo).Clamp(), hi.Add(lateHi).Clamp()}, first.next
}

// wholeEdgeAt is edgeAt with the late layer's part added.
func (s *Series) wholeEdgeAt(t uint64) edge {
	c := s.cursor()
	var e edge
	s.edgeAt(&e, &c, t)
	if l := s.late(); l != nil {
		late := l.edgeAt(t)
		return edge{lo: e.lo.Add(late.lo), width: e.width + late.width, next: sooner(e.next, late.next)}
	}
	return e
}

// sooner is the first of two positions, either of which may be never.
func sooner(a, b uint64) uint64 { return min(a-1, b-1) + 1 }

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
	var first, last edge
	s.edgeAt(&last, &c, end)
	s.edgeAt(&first, &c, start)
	if l := s.late(); l != nil {
		b, _ := l.between(&first, &last, start, end)
		return b
	}
	return between(&first, &last)
}

// NextChange is the first position after pos at which a window's bounds may differ from those with the same end, or
// the same start, at pos, if nothing is added. It is never too late and seldom too early. ok is false if they never
// will.
func (s *Series) NextChange(pos int64) (next int64, ok bool) {
	at := s.wholeEdgeAt(max(toIndex(pos), s.floor())).next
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
	var first, last edge
	s.edgeAt(&last, &c, max(end, floor))
	late := s.late()
	if late != nil {
		last.next = sooner(last.next, late.edgeAt(max(end, floor)).next)
	}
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
		s.edgeAt(&first, &c, start)
		switch {
		case start >= end:
		case late != nil:
			var lateNext uint64
			sums[i], lateNext = late.between(&first, &last, start, end)
			first.next = sooner(first.next, lateNext)
		default:
			sums[i] = between(&first, &last)
			if h := s.past; h.empty() && len(c.rest) == 0 || !h.empty() && start <= h.first.pos {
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
