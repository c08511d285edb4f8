package ranker

import (
	"unsafe"

	"github.com/slidesum/slidesum/internal/base/int128"
)

const (
	// flushEvery is how many entries a tail gains between attempts to move its sealed ones to the history.
	flushEvery = 32
	// maxTail is the number of entries at which a tail gives up its older half, sealed or not.
	maxTail = 4 * flushEvery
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
	past   *history // the policy's blank one while the tail holds everything
	newest uint64   // the position of the tail's last entry
	tailBuffer
}

func (s *Series) policy() *Policy { return s.past.policy }

// Newest is the largest position added so far. ok is false if there is none.
func (s *Series) Newest() (pos int64, ok bool) {
	if s.entries == 0 {
		return 0, false
	}
	return fromIndex(s.newest), true
}

// Size is the number of bytes the series holds, its own fields and spare capacity included and its policy not.
func (s *Series) Size() int {
	size := int(unsafe.Sizeof(*s))
	if s.array != nil {
		size += cap(s.tail())
	}
	if h := s.past; h != nil && !h.isBlank() {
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
	if s.array == nil {
		return s.entries
	}
	tail := s.tail()
	return tail[len(tail)-1] + byte(s.past.count)
}

// sealed is the first open position.
func (s *Series) sealed() uint64 {
	return max(subSaturating(s.newest, s.policy().grace), s.past.sealed)
}

// floor is the first position that is not forgotten.
func (s *Series) floor() uint64 { return subSaturating(s.sealed(), s.policy().horizon) }

// late returns the late layer, or nil.
func (s *Series) late() *lateLayer {
	if s.past == nil {
		return nil
	}
	return s.past.late
}

// outOfReach reports whether an Add at a sealed position is refused or has no effect, and returns its error.
func (s *Series) outOfReach(pos uint64) (bool, error) {
	if s.newest-pos > s.policy().lateness {
		return true, ErrSealed
	}
	return pos < s.floor(), nil
}

func (s *Series) cursor() tailCursor { return tailCursor{rest: s.tail(), pos: s.newest} }

// Add adds value to the tick at pos. A value of 0 still makes pos the newest position if it is.
//
// It returns [ErrSealed] if pos is sealed and more than Lateness behind the newest, and [ErrOverflow] if the value would
// take a bound of some window of up to Horizon positions out of int64. After an error nothing has changed. Add takes
// amortised constant time and allocates only while the series grows, unless pos is sealed or is more than 64 ticks with
// values behind the newest.
func (s *Series) Add(pos, value int64) error {
	at := toIndex(pos)
	if s.entries == 0 || at > s.newest && at-s.newest > s.policy().reach {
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
		sweep := (at^s.newest)>>(s.policy().sweepShift&63) != 0
		s.past.noteInTail(value)
		s.writeLast(s.tail(), at-s.newest-1, value)
		s.newest = at
		if s.entries++; sweep || s.entries%flushEvery == 0 {
			s.flush(sweep)
		}
	case at == s.newest:
		s.past.noteInTail(value)
		if tail := s.tail(); !raiseEntry(tail, value) {
			skipped, old, start := readEntry(tail)
			s.writeLast(tail[:start], skipped, old+value)
		}
	case value == 0:
	case s.past.empty() || at >= s.past.last.pos:
		s.past.noteInTail(value)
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
	if s.entries == 0 || at > s.newest && at-s.newest > s.policy().reach {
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
	*s = s.policy().New()
	s.newest, s.entries, s.load = pos, 1, uint32(loadOf(magnitude(value)))
	s.writeLast(nil, 0, value)
}

// writeLast replaces what follows kept, a prefix of the tail, with one entry.
func (s *Series) writeLast(kept []byte, skipped uint64, value int64) {
	room := cap(kept) - len(kept)
	if room >= maxEntrySize || room >= 3 && skipped < 0x80 && magnitude(value) < 0x80<<headBits {
		s.resize(len(appendEntry(kept, skipped, value)))
		return
	}
	var entry [maxEntrySize]byte
	s.splice(len(kept), len(s.tail()), appendEntry(entry[:0], skipped, value))
}

// addBehind adds to a position of the tail that is before the newest.
func (s *Series) addBehind(pos uint64, value int64) {
	// Find the oldest entry at or after pos. It is tail[start:end], at position at.
	tail := s.tail()
	end, at := len(tail), s.newest
	skipped, old, start := readEntry(tail)
	for start > 0 && at-pos > skipped {
		end, at = start, at-skipped-1
		skipped, old, start = readEntry(tail[:end])
	}
	var buffer [2 * maxEntrySize]byte
	if at == pos {
		s.splice(start, end, appendEntry(buffer[:0], skipped, old+value))
		return
	}
	both := appendEntry(buffer[:0], subSaturating(skipped, at-pos), value)
	s.splice(start, end, appendEntry(both, at-pos-1, old))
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
			c.sum = c.sum.Add(int128.Of(c.pop().value))
		}
	}
	if int(s.entries)-kept < flushEvery/2 {
		kept += c.seek(floor)
	}
	cut, keptSum := len(c.rest), c.sum

	if moves := cut > 0 && c.pos >= floor; moves || sweep && !s.past.empty() {
		w := workspaces.Get().(*workspace)
		fresh := c.drain(floor, &w.drained)
		if s.past.isBlank() && len(fresh) > 0 {
			s.past = &history{policy: s.policy()}
		}
		if !s.past.isBlank() {
			compaction{w, s.policy(), sealed, floor}.run(s.past, fresh, sweep)
		}
		w.release()
	}
	// The oldest entry left may still count positions skipped since a dropped one. Nothing reads that number.
	s.splice(0, cut, nil)
	if s.entries = uint8(kept); !s.past.empty() {
		s.past.tailSum = keptSum
	}

	if sweep {
		if s.late() != nil {
			s.compactLate()
		}
		s.shrink()
		if h := s.past; h.empty() && sealed == subSaturating(s.newest, s.policy().grace) {
			s.past = &h.policy.blank
		} else {
			h.data, h.marks = shrink(h.data), shrink(h.marks)
		}
	}
}
