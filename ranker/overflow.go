package ranker

import (
	"math"

	"github.com/slidesum/slidesum/internal/base/int128"
)

const (
	loadShift = 40
	// maxLoad is the load from which a window's total might not fit in int64.
	maxLoad = 1 << (63 - loadShift)
)

// loadOf rounds an absolute sum up to the units of Series.load.
func loadOf(mass uint64) uint64 { return mass>>loadShift + 1 }

// totals adds up the gains and the losses that the series holds, expired or not, but for its late layer.
func (s *Series) totals() (gain, loss uint64) {
	for c := s.cursor(); len(c.rest) > 0; {
		value := c.pop().value
		gain, loss = addSaturating(gain, uint64(max(value, 0))), addSaturating(loss, magnitude(min(value, 0)))
	}
	if h := s.past; !h.empty() {
		var r chunkReader
		for r.seek(h, 0); r.next(); {
			gain, loss = addSaturating(gain, r.gain), addSaturating(loss, r.loss)
		}
	}
	return gain, loss
}

// checkOverflow reports whether every window that holds pos can take value too. It also returns the series' load
// with the value in it.
func (s *Series) checkOverflow(pos uint64, value int64) (load uint64, fits bool) {
	gain, loss := s.totals()
	extra := magnitude(value)
	if l := s.late(); l != nil {
		extra = addSaturating(extra, l.spread())
	}
	load = min(loadOf(addSaturating(addSaturating(gain, loss), extra)), maxLoad)

	// A window is too full for the value if its total is at or past brim.
	brim, sameSign := int128.Of(math.MaxInt64).Plus(1), gain
	if value < 0 {
		brim, sameSign = int128.Of(math.MinInt64).Minus(1), loss
	}
	brim = brim.Sub(int128.Of(value))
	if value == 0 || addSaturating(sameSign, extra) <= math.MaxInt64 {
		return load, true
	}

	open := max(pos, s.sealed())
	if pos < open && s.fullBeforeOpen(pos, brim, value < 0) {
		return load, false
	}

	// Try each open end at which the total changes. A later end has fewer starts to choose from, so it matters only if
	// the total there is further out than at all before it.
	var record int128.Int
	for last := open; last-pos < s.policy().horizon; {
		end := edge{next: never}
		if last < s.newest {
			c := s.cursor()
			s.edgeAt(&end, &c, last+1)
		}
		if last == open || record != end.lo && record.Less(end.lo) == (value > 0) {
			record = end.lo
			first := max(subSaturating(last, s.policy().horizon-1), s.floor())
			if _, full := s.search(first, pos, goal{target: end.lo.Sub(brim), above: value < 0}); full {
				return load, false
			}
		}
		if last >= s.newest {
			break
		}
		// A tick at the largest position has no change after it, so the newest is always tried.
		last = min(end.next-1, s.newest)
	}
	return load, true
}

// fullBeforeOpen reports whether the total of some window that holds pos, and no open position, may be at or past brim.
//
// Any start and end will do for such a window, so it bisects for a level that the running total reaches at some end,
// and is a whole brim short of at some start. It stops early at a level where neither is so.
func (s *Series) fullBeforeOpen(pos uint64, brim int128.Int, falling bool) bool {
	sealed, floor := s.sealed(), s.floor()
	outward, inward := int128.Int.Add, int128.Int.Sub
	if falling {
		outward, inward = inward, outward
	}
	// Every window's total fits in int64, so no bound at an end is as much as 2^65 from the total at the last.
	stride := int128.Int{Hi: 2}
	reached := inward(s.wholeEdgeAt(sealed).lo, stride)
	for ; stride != (int128.Int{}); stride = (int128.Int{Hi: stride.Hi >> 1, Lo: stride.Lo>>1 | stride.Hi<<63}) {
		level := outward(reached, stride)
		_, atEnd := s.search(pos+1, sealed, goal{target: level, above: !falling})
		_, atStart := s.search(floor, pos, goal{target: level.Sub(brim), above: falling})
		if atEnd == atStart {
			return atEnd
		}
		if atEnd {
			reached = level
		}
	}
	return false
}
