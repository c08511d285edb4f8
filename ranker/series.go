package ranker

import (
	"unsafe"
)

const (
	// flushEvery is how many entries a tail gains between attempts to move its sealed ones to the history.
	flushEvery = 32
	// maxTail is the number of entries at which a tail gives up its older half, sealed or not.
	maxTail = 4 * flushEvery
	// firstTailSize fits three typical entries, so most series allocate once.
	firstTailSize = 16
)

// A Series sums windows over one stream of int64 values placed at int64 positions, such as seconds or event numbers.
// It needs no limit on the values and takes space according to what it holds: silence is free, and older ticks are
// kept only as precisely as its [Policy] requires.
//
// Positions from the newest less Grace onward are open: they are held exactly and may be added to in any order.
// Earlier ones are sealed, and take values only as far back as Lateness allows. Those more than Horizon before the
// first open one are forgotten and count as zero.
//
// The encoding and every answer depend only on the policy and the sequence of Adds. A Series is made by [Policy.New]
// or [Policy.Decode]. It may be moved, but after an Add only the copy that received it may be used. Add must not run
// at the same time as any other method; the others may run together.
type Series struct {
	policy *Policy
	tail   []byte   // empty only before the first Add
	newest uint64   // the position of the tail's last entry
	past   *history // nil while the tail holds everything
	// load is an upper bound on the absolute sum of all that is held, in units of 2^loadShift. It only decides whether
	// Add looks closer for an overflow, so it need not be encoded.
	load    uint32
	entries uint8 // in the tail
}

// Newest is the largest position added so far. ok is false if there is none.
func (s *Series) Newest() (pos int64, ok bool) {
	if len(s.tail) == 0 {
		return 0, false
	}
	return fromIndex(s.newest), true
}

// Size is the number of bytes the series holds, its own fields and spare capacity included and its policy not.
func (s *Series) Size() int {
	size := int(unsafe.Sizeof(*s)) + cap(s.tail)
	if h := s.past; h != nil {
		size += int(unsafe.Sizeof(*h)) + cap(h.data) + cap(h.marks)*int(unsafe.Sizeof(mark{}))
	}
	if l := s.late(); l != nil {
		size += l.size()
	}
	return size
}

// Prefetch reads a little of the memory that the next Add or query will need, and returns a number that means
// nothing. A loop that calls it on many series waits for their cache misses together, not one after another.
func (s *Series) Prefetch() byte {
	if len(s.tail) == 0 {
		return s.entries
	}
	return s.entries + s.tail[len(s.tail)-1]
}

// sealed is the first open position.
func (s *Series) sealed() uint64 {
	sealed := subSaturating(s.newest, s.policy.grace)
	if s.past != nil {
		return max(sealed, s.past.sealed)
	}
	return sealed
}

// floor is the first position that is not forgotten.
func (s *Series) floor() uint64 { return subSaturating(s.sealed(), s.policy.horizon) }

// late returns the late layer, or nil.
func (s *Series) late() *lateLayer {
	if s.past == nil {
		return nil
	}
	return s.past.late
}

// outOfReach reports whether an Add at a sealed position is refused or has no effect, and returns its error.
func (s *Series) outOfReach(pos uint64) (bool, error) {
	if s.newest-pos > s.policy.lateness {
		return true, ErrSealed
	}
	return pos < s.floor(), nil
}

func (s *Series) cursor() tailCursor { return tailCursor{rest: s.tail, pos: s.newest} }

// Add adds value to the tick at pos. A value of 0 still makes pos the newest position if it is.
//
// It returns [ErrSealed] if pos is sealed and more than Lateness behind the newest, and [ErrOverflow] if the value would
// take a bound of some window of up to Horizon positions out of int64. After an error nothing has changed. Add takes
// amortised constant time and allocates only while the series grows, unless pos is sealed or is more than 64 ticks with
// values behind the newest.
func (s *Series) Add(pos, value int64) error {
	at := toIndex(pos)
	if len(s.tail) == 0 || at > s.newest && at-s.newest > s.policy.reach {
		s.restart(at, value)
		return nil
	}
	if at < s.newest && at < s.sealed() {
		if out, err := s.outOfReach(at); out {
			return err
		}
	}
	load := uint64(s.load) + loadOf(magnitude(value))
	if load >= maxLoad {
		var fits bool
		if load, fits = s.checkOverflow(at, value); !fits {
			return ErrOverflow
		}
	}
	s.load = uint32(load)

	switch {
	case at > s.newest:
		sweep := (at^s.newest)>>(s.policy.sweepShift&63) != 0
		s.writeLast(len(s.tail), at-s.newest-1, value)
		s.newest = at
		if s.entries++; sweep || s.entries%flushEvery == 0 {
			s.flush(sweep)
		}
	case at == s.newest:
		skipped, old, start := readEntry(s.tail)
		s.writeLast(start, skipped, old+value)
	case value == 0:
	case s.past.empty() || at >= s.past.last.pos:
		s.addBehind(at, value)
	case at >= s.sealed():
		s.past.edit(at, value)
	default:
		s.addLate(at, value)
	}
	return nil
}

// Check returns the error that [Series.Add] would, and changes nothing. With it, a value can go into several series or none.
func (s *Series) Check(pos, value int64) error {
	at := toIndex(pos)
	if len(s.tail) == 0 || at > s.newest && at-s.newest > s.policy.reach {
		return nil
	}
	if at < s.newest && at < s.sealed() {
		if out, err := s.outOfReach(at); out {
			return err
		}
	}
	if uint64(s.load)+loadOf(magnitude(value)) >= maxLoad {
		if _, fits := s.checkOverflow(at, value); !fits {
			return ErrOverflow
		}
	}
	return nil
}

// restart makes value at pos all that the series holds.
func (s *Series) restart(pos uint64, value int64) {
	tail := s.tail[:0]
	if cap(tail) != firstTailSize {
		tail = make([]byte, 0, firstTailSize)
	}
	*s = Series{
		policy: s.policy, tail: appendEntry(tail, 0, value), newest: pos,
		load: uint32(loadOf(magnitude(value))), entries: 1,
	}
}

// writeLast replaces the tail from offset on with one entry.
func (s *Series) writeLast(offset int, skipped uint64, value int64) {
	if offset+maxEntrySize <= cap(s.tail) || offset+2 <= cap(s.tail) && skipped == 0 && magnitude(value) < 0x80<<headBits {
		s.tail = s.tail[:len(appendEntry(s.tail[:offset], skipped, value))]
		return
	}
	var entry [maxEntrySize]byte
	s.tail = splice(s.tail, offset, len(s.tail), appendEntry(entry[:0], skipped, value))
}

// addBehind adds to a position of the tail that is before the newest.
func (s *Series) addBehind(pos uint64, value int64) {
	// Find the oldest entry at or after pos. It is tail[start:end], at position at.
	end, at := len(s.tail), s.newest
	skipped, old, start := readEntry(s.tail)
	for start > 0 && at-pos > skipped {
		end, at = start, at-skipped-1
		skipped, old, start = readEntry(s.tail[:end])
	}
	var buffer [2 * maxEntrySize]byte
	if at == pos {
		s.tail = splice(s.tail, start, end, appendEntry(buffer[:0], skipped, old+value))
		return
	}
	both := appendEntry(buffer[:0], subSaturating(skipped, at-pos), value)
	s.tail = splice(s.tail, start, end, appendEntry(both, at-pos-1, old))
	if s.entries++; s.entries%flushEvery == 0 {
		s.flush(false)
	}
}

// flush moves the tail's older entries to the history, if there are enough to pay for a chunk. A sweep also drops
// whatever has expired, and gives back memory.
func (s *Series) flush(sweep bool) {
	sealed, floor := s.sealed(), s.floor()
	c := s.cursor()
	kept := c.seek(sealed)
	if s.entries >= maxTail && kept > maxTail-flushEvery {
		for c, kept = s.cursor(), 0; kept < maxTail/2; kept++ {
			c.pop()
		}
	}
	if int(s.entries)-kept < flushEvery/2 {
		kept += c.seek(floor)
	}
	cut := len(c.rest)

	if moves := cut > 0 && c.pos >= floor; moves || sweep && !s.past.empty() {
		w := workspaces.Get().(*workspace)
		fresh := c.drain(floor, &w.drained)
		if s.past == nil && len(fresh) > 0 {
			s.past = new(history)
		}
		if s.past != nil {
			compaction{w, s.policy, sealed, floor}.run(s.past, fresh, sweep)
		}
		w.release()
	}
	// The oldest entry left may still count positions skipped since a dropped one. Nothing reads that number.
	s.tail, s.entries = s.tail[:copy(s.tail, s.tail[cut:])], uint8(kept)

	if sweep {
		if s.late() != nil {
			s.compactLate()
		}
		s.tail = shrink(s.tail)
		if h := s.past; h.empty() && sealed == subSaturating(s.newest, s.policy.grace) {
			s.past = nil
		} else {
			h.data, h.marks = shrink(h.data), shrink(h.marks)
		}
	}
}
