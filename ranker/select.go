package ranker

import (
	"sort"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// Select bounds the length of the shortest window that ends at to and whose total is at least amount.
//
// No window shorter than length.Lo holds the amount. If sure, the window of length.Hi does. Otherwise none within
// Horizon is certain to and length.Hi is Horizon+1, as is length.Lo if none can. The empty window holds any amount
// below 1. With negative values a longer window may hold less. Select takes time in proportion to the number of chunks
// and late values that it passes.
func (s *Series) Select(to, amount int64) (length Bounds, sure bool) {
	if amount < 1 {
		return Bounds{}, true
	}
	none := int64(s.policy().horizon) + 1
	length = Bounds{none, none}
	end := toIndex(to)
	first := max(subSaturating(end, s.policy().horizon), s.floor())
	if first >= end {
		return length, false
	}
	last := s.wholeEdgeAt(end)
	target := last.lo.Minus(uint64(amount))
	start, possible := s.search(first, end-1, goal{target: target.Plus(last.width)})
	if !possible {
		return length, false
	}
	length.Lo = int64(end - start)
	if start, sure = s.search(first, start, goal{target: target, certain: true}); sure {
		length.Hi = int64(end - start)
	}
	return length, sure
}

// A goal is met where the running total may be at or below target.
type goal struct {
	target  int128.Int
	above   bool // at or above it instead
	certain bool // must be, instead of may be
}

// side picks the one of two bounds that decides whether the goal is met.
func (g goal) side(lo, hi int64) int64 {
	if g.above != g.certain {
		return hi
	}
	return lo
}

// metBy reports whether the goal is met by a total between base+lo and base+hi.
func (g goal) metBy(base int128.Int, lo, hi int64) bool {
	total := base.Add(int128.Of(g.side(lo, hi)))
	if g.above {
		return !total.Less(g.target)
	}
	return !g.target.Less(total)
}

// search returns the last position in [first, last] whose edge meets the goal.
func (s *Series) search(first, last uint64, g goal) (pos uint64, ok bool) {
	l := s.late()
	if l == nil || first > l.last() {
		return s.searchOnTime(first, last, g)
	}
	if last > l.last() {
		if pos, ok = s.searchOnTime(l.last()+1, last, g); ok {
			return pos, true
		}
	}
	stretches := make([]stretch, 0, pageSize)
	for i := l.pageOf(last); i >= 0 && l.pages[i].last >= first; i-- {
		stretches = stretches[:0]
		for r, from := l.reader(i), first; r.next() && from <= last; {
			if i > 0 || r.offset > 0 {
				from = max(first, r.previous+1)
			}
			if to := min(r.pos, last); from <= to {
				e := l.edgeOf(&r)
				stretches = append(stretches, stretch{from, to, g.target.Sub(e.lo).Minus(uint64(g.side(0, int64(e.width))))})
			}
		}
		if pos, ok = s.searchStretches(stretches, g); ok {
			return pos, true
		}
	}
	return 0, false
}

// A stretch is the positions from first to last, within one segment of the late layer. target is what a goal leaves
// for the rest of the series to meet there.
type stretch struct {
	first, last uint64
	target      int128.Int
}

// searchStretches searches consecutive stretches. It rules out many at once by trying the easiest of their targets.
func (s *Series) searchStretches(stretches []stretch, g goal) (pos uint64, ok bool) {
	n := len(stretches)
	if n == 0 {
		return 0, false
	}
	g.target = stretches[0].target
	for _, other := range stretches[1:] {
		if other.target.Less(g.target) == g.above {
			g.target = other.target
		}
	}
	if pos, ok = s.searchOnTime(stretches[0].first, stretches[n-1].last, g); !ok || n == 1 {
		return pos, ok
	}
	if pos, ok = s.searchStretches(stretches[n/2:], g); ok {
		return pos, true
	}
	return s.searchStretches(stretches[:n/2], g)
}

// searchOnTime is search without the late layer.
func (s *Series) searchOnTime(first, last uint64, g goal) (pos uint64, ok bool) {
	// Between entries and between chunks the total is constant, so only the last position of a stretch is tried.
	c := s.cursor()
	c.seek(last)
	h := s.past
	for total := (int128.Int{}).Sub(c.sum); h.empty() || last >= h.last.pos; {
		if g.metBy(total, 0, 0) {
			return last, true
		}
		if len(c.rest) == 0 {
			break
		}
		t := c.pop()
		if t.pos < first {
			return 0, false
		}
		last, total, c.sum = t.pos, total.Sub(int128.Of(t.value)), c.sum.Add(int128.Of(t.value))
	}
	if h.empty() {
		return 0, false
	}

	g.target = g.target.Add(c.sum).Add(h.last.total)
	var chunks [markEvery]chunk
	var r chunkReader
	for group := h.groupOf(last); group >= 0; group-- {
		n := 0
		for r.seek(h, group); n < markEvery && r.next(); n++ {
			chunks[n] = r.chunk
		}
		for n--; n >= 0; n-- {
			c := &chunks[n]
			if c.end <= first {
				return 0, false
			}
			if n > 0 && chunks[n-1].end > last {
				continue
			}
			if pos, ok := c.search(first, min(last, c.end-1), g); ok {
				return pos, true
			}
		}
	}
	return 0, false
}

// search is [Series.searchOnTime] for a last before the chunk's end. It looks no further back than the chunk's start.
func (c *chunk) search(first, last uint64, g goal) (pos uint64, ok bool) {
	if last <= c.start {
		return last, g.metBy(c.before, 0, 0)
	}
	if hope := (goal{target: g.target, above: g.above}); !hope.metBy(c.before, -int64(c.loss), int64(c.gain)) {
		return 0, false
	}
	first = max(first, c.start)
	met := func(t uint64) bool {
		lo, hi, _ := c.at(t)
		return g.metBy(c.before, lo, hi)
	}
	if met(last) {
		return last, true
	}
	if c.loss > 0 {
		return c.searchSigned(first, last, g)
	}
	if !met(first) {
		return 0, false
	}
	for last-first > 1 {
		if middle := first + (last-first)/2; met(middle) {
			first = middle
		} else {
			last = middle
		}
	}
	return first, true
}

// searchSigned tries each step before last in turn, since the total is not monotonic.
func (c *chunk) searchSigned(first, last uint64, g goal) (pos uint64, ok bool) {
	w := workspaces.Get().(*workspace)
	defer w.release()
	w.steps = c.appendSteps(w.steps[:0])
	level, _ := c.rank(c.blockOf(last))
	for i := sort.Search(len(w.steps), func(i int) bool { return w.steps[i].pos >= last }) - 1; i >= 0; i-- {
		step := w.steps[i]
		if step.pos < first || step.pos == c.start {
			break
		}
		level -= step.value
		if lo, hi := c.narrow(c.cell(level)); g.metBy(c.before, lo, hi) {
			return step.pos, true
		}
	}
	return first, first == c.start && g.metBy(c.before, 0, 0)
}
