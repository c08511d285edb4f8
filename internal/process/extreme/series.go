package extreme

import (
	"slices"
	"unsafe"

	"github.com/slidesum/slidesum/internal/process/span"
)

// settleAt is how many sealed points a series gathers before it looks for those it can do without.
const settleAt = 16

// A point is the greatest value added at a position.
type point struct{ pos, value int64 }

// A Series bounds the extreme of windows over int64 values placed at int64 positions, such as ticks or event numbers.
//
// The encoding and every answer depend only on the policy and the sequence of Adds. A Series is made by [Policy.New]
// or [Policy.Decode]. It may be moved, but after an Add only the copy that received it may be used. Add must not run
// at the same time as any other method; the others may run together.
type Series struct {
	policy *Policy
	// points are exact and in order of position. They include every open position and the last sealed one, so a window
	// with one event is exact. A late point may lie among the steps of past.
	points []point
	past   *stairs // nil until a staircase grows long
	floor  int64   // every event that expired was before it
	merged int64   // every step, and every event that another was dropped for, is before it
}

// Size is the number of bytes the series holds, its own fields and spare capacity included and its policy not.
func (s *Series) Size() int {
	size := int(unsafe.Sizeof(*s)) + cap(s.points)*int(unsafe.Sizeof(point{}))
	if h := s.past; h != nil {
		size += int(unsafe.Sizeof(*h)) + cap(h.data) + cap(h.blocks)*int(unsafe.Sizeof(block{}))
	}
	return size
}

// Prefetch touches the memory that the next Add or query starts with. Its result means nothing.
func (s *Series) Prefetch() byte {
	if len(s.points) == 0 {
		return 0
	}
	return byte(s.points[len(s.points)-1].pos)
}

// Add counts value at pos, in any order. For positions in order it takes amortised constant time and allocates only
// while the series grows.
func (s *Series) Add(pos, value int64) {
	value ^= s.policy.flip
	i := len(s.points)
	if i > 0 && pos < s.points[i-1].pos {
		i = s.before(pos + 1)
	}
	if i > 0 && s.points[i-1].pos == pos {
		s.points[i-1].value = max(s.points[i-1].value, value)
		return
	}
	s.points = slices.Insert(span.Grow(s.points, 1), i, point{pos, value})

	// Settling moves every point, so it waits until a share of them is sealed or has expired.
	n := len(s.points)
	start, end := s.policy.reach.Earliest(s.points[n-1].pos)
	// It also packs again every step after a late point, so it waits for two points to each block of those.
	sealed := func(count int) bool { return n >= count && s.points[count-1].pos < end }
	if sealed(max(settleAt, n/8)) && sealed(max(1, 2*s.past.blocksFrom(s.points[0].pos))) || s.points[n/8].pos < start {
		s.settle(start, end)
	}
	switch h := s.past; {
	case h == nil:
	case h.last.pos < start:
		s.floor, s.past = max(s.floor, h.last.pos+1), nil
	default:
		s.floor = max(s.floor, h.expire(start))
	}
}

// before is the number of points before pos.
func (s *Series) before(pos int64) int {
	lo, hi := 0, len(s.points)
	if hi == 0 || s.points[hi-1].pos < pos {
		return hi
	}
	for lo < hi {
		if mid := (lo + hi) / 2; s.points[mid].pos < pos {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo
}

// settle drops the points before start, and those before end that a later one of them equals or exceeds. If many are
// left, it packs all but the last.
func (s *Series) settle(start, end int64) {
	expired, sealed := s.before(start), s.before(end)
	if expired > 0 {
		s.floor = max(s.floor, s.points[expired-1].pos+1)
	}
	kept := s.points[:0]
	for _, e := range s.points[expired:sealed] {
		for len(kept) > 0 && kept[len(kept)-1].value <= e.value {
			kept, s.merged = kept[:len(kept)-1], max(s.merged, e.pos+1)
		}
		kept = append(kept, e)
	}
	if last := len(kept) - 1; last >= settleAt*3/4 {
		if s.past == nil {
			s.past = new(stairs)
		}
		s.past.merge(s.policy, kept[:last])
		s.merged = max(s.merged, kept[last-1].pos+1)
		kept = append(kept[:0], kept[last])
	}
	s.points = span.Shrink(append(kept, s.points[sealed:]...), 2*settleAt)
}
