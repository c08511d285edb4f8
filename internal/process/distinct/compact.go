package distinct

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/slidesum/slidesum/internal/process/span"
)

// A workspace is the memory that one compaction borrows.
type workspace struct {
	latest []int64       // each value's latest sealed position
	crowds map[int64]int // the number of values at each open position
}

var workspaces = sync.Pool{New: func() any { return &workspace{crowds: map[int64]int{}} }}

// compact drops the sightings that no window of the policy needs. One value more than the limit stays wherever some go
// for being too many: it shows that a window is past the limit and not at it.
func (s *Series) compact() {
	start, end := s.policy.reach.Earliest(s.newest)
	w := workspaces.Get().(*workspace)
	var open int
	w.latest, open = s.keepLatest(w.latest[:0], start, end)
	if len(w.latest) > s.policy.limit+1 {
		s.keepRecent(w.latest, end)
	}
	if open > s.policy.limit+1 {
		s.thin(w.crowds, end)
		clear(w.crowds)
	}
	workspaces.Put(w)

	kept := slices.DeleteFunc(s.entries, func(e entry) bool { return e.seen == 0 })
	kept = span.Shrink(kept, maxUnindexed)
	s.entries, s.newest, s.due = kept[:0], span.None, dueAfter(len(kept))
	s.resetIndex(s.due)
	for _, e := range kept {
		s.put(e)
	}
}

// keepLatest leaves each value only its latest sighting before end, and none before start. It appends the positions of
// those it leaves to latest, and counts the entries with a sighting from end on.
func (s *Series) keepLatest(latest []int64, start, end int64) (_ []int64, open int) {
	for i := range s.entries {
		if !s.entries[i].head {
			continue
		}
		pos, found := int64(0), false
		for at := int32(i); at != none; at = s.entries[at].older {
			e := &s.entries[at]
			drop := e.before(end)
			if drop != e.seen {
				open++
			}
			if drop != 0 && !found {
				if pos, found = e.last(drop), true; pos < start {
					s.floor = max(s.floor, pos+1)
				} else {
					latest, drop = append(latest, pos), drop&^(1<<(pos-e.base))
				}
			}
			if drop != 0 {
				e.seen, s.merged = e.seen&^drop, max(s.merged, pos+1)
			}
		}
	}
	return latest, open
}

// keepRecent leaves limit+1 of the sightings before end, whose positions are given, and drops the older ones.
func (s *Series) keepRecent(latest []int64, end int64) {
	slices.Sort(latest)
	excess := len(latest) - s.policy.limit - 1
	cut := latest[excess-1]
	older, _ := slices.BinarySearch(latest, cut)
	ties := excess - older
	for i := range s.entries {
		e := &s.entries[i]
		sealed := e.before(end)
		if sealed == 0 {
			continue
		}
		if pos := e.last(sealed); pos < cut {
			e.seen &^= sealed
		} else if pos == cut && ties > 0 {
			e.seen &^= sealed
			ties--
		}
	}
	s.floor = max(s.floor, cut+1)
}

// thin leaves limit+1 values at each position from end on. A window that holds such a position is past the limit
// whatever else it holds.
func (s *Series) thin(crowds map[int64]int, end int64) {
	for i := range s.entries {
		e := &s.entries[i]
		for rest := e.seen &^ e.before(end); rest != 0; rest &= rest - 1 {
			pos := e.first(rest)
			if crowds[pos]++; crowds[pos] > s.policy.limit+1 {
				e.seen &^= 1 << bits.TrailingZeros64(rest)
				s.thinned = max(s.thinned, pos+1) // wraps, harmlessly, for the one position that no window holds
			}
		}
	}
}
