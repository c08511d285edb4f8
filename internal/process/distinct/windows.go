package distinct

import (
	"math"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/span"
)

// Windows sets out[i] to the number of different values at the positions [to-lengths[i], to), or to [event.Unbounded]
// of the limit if there are more. It returns the first later end at which any answer may differ if nothing is added;
// ok is false if none will.
//
// A window outside the policy's Horizon or Ahead gets bounds that are true but may be wider. Windows does not allocate.
func (s *Series) Windows(out []event.Sum, to int64, lengths []int64) (next int64, ok bool) {
	var change span.Next
	limit := int64(s.policy.limit)
	for i, length := range lengths {
		if length < 1 {
			out[i] = event.Sum{}
			continue
		}
		from := span.Back(to, length)
		lo, oldest, coming := s.count(from, to)
		if lo > 0 {
			change.Leaves(oldest, length)
		}
		if lo <= limit {
			change.Enters(coming)
		}
		hi := lo
		if to < s.merged {
			// A value seen later may have been seen in the window too.
			hi, _, _ = s.count(from, s.merged)
			change.Enters(to)
		}
		switch {
		case hi > limit:
			out[i] = event.Unbounded(min(lo, limit))
		case from < s.floor:
			out[i] = event.Unbounded(lo)
			change.Leaves(s.floor-1, length)
		default:
			out[i] = event.Sum{Sum: lo, Err: hi - lo}
		}
	}
	return change.At, change.OK
}

// count counts the values with a sighting in [from, to), newest first, until it is past the limit. It also returns the
// earliest position at which one of those was last seen there, and the first from to on with a value that it did not
// find there. Each is MaxInt64 if there is none.
func (s *Series) count(from, to int64) (n, oldest, coming int64) {
	oldest, coming = math.MaxInt64, math.MaxInt64
	entries, limit, firstBase := s.entries, int64(s.policy.limit), from&^(blockSize-1)
	for i := len(entries) - 1; i >= 0 && n <= limit; i-- {
		e := &entries[i]
		if e.base < firstBase && e.inOrder {
			break
		}
		if !e.head {
			continue
		}
		last, returns := e.last(e.seen), int64(math.MaxInt64)
		if last >= to {
			last, returns = s.around(e, to)
		}
		if last >= from && last < to {
			n, oldest = n+1, min(oldest, last)
		} else {
			coming = min(coming, returns)
		}
	}
	return n, oldest, coming
}

// around returns the last sighting of a head entry's value before pos and the first from pos on, or MaxInt64 for each.
func (s *Series) around(e *entry, pos int64) (before, after int64) {
	for after = math.MaxInt64; ; e = &s.entries[e.older] {
		earlier := e.before(pos)
		if earlier != e.seen {
			after = e.first(e.seen &^ earlier)
		}
		if earlier != 0 {
			return e.last(earlier), after
		}
		if e.older == none {
			return math.MaxInt64, after
		}
	}
}
