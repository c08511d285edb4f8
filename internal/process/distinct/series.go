package distinct

import (
	"hash/maphash"
	"math/bits"
	"unsafe"

	"github.com/slidesum/slidesum/internal/process/span"
)

// maxUnindexed is the most entries that are searched one by one.
const maxUnindexed = 16

// seed keeps chosen values from crowding the index. Neither answers nor bytes depend on it.
var seed = maphash.MakeSeed()

// A Series counts different 64-bit values placed at int64 positions, such as ticks or event numbers.
//
// The encoding and every answer depend only on the policy and the sequence of Adds. A Series is made by [Policy.New]
// or [Policy.Decode]. It may be moved, but after an Add only the copy that received it may be used. Add must not run
// at the same time as any other method; the others may run together.
type Series struct {
	policy  *Policy
	entries []entry // in order of arrival
	// index is a table with linear probing of each value's head entry, plus 1. It is at most half full, and nil for a
	// few entries. A Go map would take several times the memory, and could not say how much.
	index   []int32
	newest  int64
	floor   int64 // every sighting that expired, or that fell out of the most recent values, was before it
	merged  int64 // every sighting that an earlier one of its value was dropped for is before it
	thinned int64 // every position that lost values for having more than the limit is before it
	due     int   // the number of entries at which to compact
}

// dueAfter lets a series grow by half between compactions, which keeps their cost per Add constant.
func dueAfter(kept int) int { return kept + kept/2 + 4 }

// Size is the number of bytes the series holds, its own fields and spare capacity included and its policy not.
func (s *Series) Size() int {
	return int(unsafe.Sizeof(*s)) + cap(s.entries)*int(unsafe.Sizeof(entry{})) + 4*cap(s.index)
}

// Prefetch touches the memory that the next Add or query starts with. Its result means nothing.
func (s *Series) Prefetch() byte {
	if len(s.entries) == 0 {
		return 0
	}
	return byte(s.entries[len(s.entries)-1].seen)
}

// Add notes that value was seen at pos, in any order. It takes amortised constant time, but for a sort of positions
// past the limit, and allocates only while the series grows.
func (s *Series) Add(pos, value int64) {
	sweep := len(s.entries) > 0 && pos > s.newest && (pos^s.newest)>>s.policy.sweepShift != 0
	s.put(entryAt(pos, value))
	if sweep || len(s.entries) >= s.due {
		s.compact()
	}
}

// find returns the head entry of value, or none, and its slot in the index if there is an index.
func (s *Series) find(value int64) (head int32, slot *int32) {
	if s.index == nil {
		for i := len(s.entries) - 1; i >= 0; i-- {
			if e := &s.entries[i]; e.value == value && e.head {
				return int32(i), nil
			}
		}
		return none, nil
	}
	for at := maphash.Comparable(seed, value); ; at++ {
		if slot = &s.index[at&uint64(len(s.index)-1)]; *slot == 0 || s.entries[*slot-1].value == value {
			return *slot - 1, slot
		}
	}
}

// put takes in the sightings of e, and ignores its other fields.
func (s *Series) put(e entry) {
	e.inOrder = e.base >= s.newest&^(blockSize-1)
	s.newest = max(s.newest, e.last(e.seen))
	at, slot := s.find(e.value)
	later := int32(none)
	for at != none && s.entries[at].base > e.base {
		later, at = at, s.entries[at].older
	}
	if at != none && s.entries[at].base == e.base {
		s.entries[at].seen |= e.seen
		return
	}
	added := int32(len(s.entries))
	e.older, e.head = at, later == none
	s.entries = append(span.Grow(s.entries, 1), e)
	if !e.head {
		s.entries[later].older = added
	} else if at != none {
		s.entries[at].head = false
	}
	switch {
	case len(s.entries) > max(maxUnindexed, len(s.index)/2):
		s.resetIndex(len(s.entries))
		for i := range s.entries {
			if e := &s.entries[i]; e.head {
				_, slot := s.find(e.value)
				*slot = int32(i) + 1
			}
		}
	case e.head && slot != nil:
		*slot = added + 1
	}
}

// resetIndex empties the index and leaves room for n entries. It reuses a table that is not far too large.
func (s *Series) resetIndex(n int) {
	switch size := 1 << bits.Len(uint(2*n-1)); {
	case size <= len(s.index) && len(s.index) <= 4*size:
		clear(s.index)
	case n <= maxUnindexed:
		s.index = nil
	default:
		s.index = make([]int32, size)
	}
}
