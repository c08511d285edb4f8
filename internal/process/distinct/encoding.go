package distinct

import (
	"fmt"
	"math/bits"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/span"
)

const (
	version       = 1
	minEntryBytes = 10
)

var errCorrupt = fmt.Errorf("distinct series: %w", wire.ErrCorrupt)

// AppendBinary appends the encoding that [Policy.Decode] reads. It never fails.
// An int is a zigzag varint, and differences wrap at 64 bits.
//
//	header      the version byte; ints for the limit, the number of entries, and the number at which to compact next
//	each entry  the hash in 8 little-endian bytes; an int for its last position, less that of the entry before; an int
//	            whose bit i says that it was also seen i+1 positions earlier, within the same aligned block of 64
//	boundaries  floor and merged, as in package extreme, and one after the last open position that had too many values
func (s *Series) AppendBinary(dst []byte) ([]byte, error) {
	dst = wire.AppendInts(append(dst, version), int64(s.policy.limit), int64(len(s.entries)), int64(s.due))
	var prev int64
	for i := range s.entries {
		e := &s.entries[i]
		last := e.last(e.seen)
		earlier := bits.Reverse64(e.seen<<bits.LeadingZeros64(e.seen)) >> 1 // bit i stands for last-1-i
		dst = wire.AppendInts(wire.AppendWord(dst, uint64(e.value)), last-prev, int64(earlier))
		prev = last
	}
	return span.AppendBoundaries(dst, s.newest, s.floor, s.merged, s.thinned), nil
}

// Decode reads a series that was encoded under any policy, and keeps no reference to b. Under a higher limit, windows
// that had lost values stay unbounded. Errors wrap [wire.ErrCorrupt] or [wire.ErrTooNew].
func (p *Policy) Decode(b []byte) (Series, error) {
	if len(b) > 0 && b[0] > version {
		return Series{}, fmt.Errorf("distinct series of version %d: %w", b[0], wire.ErrTooNew)
	}
	if len(b) == 0 || b[0] != version {
		return Series{}, errCorrupt
	}
	r := wire.NewReader(b[1:])
	limit, n, due := r.Int(), r.Int(), r.Int()
	if limit < 1 || limit > MaxLimit || n < 0 || n > int64(r.Len()/minEntryBytes) || due <= n || due > int64(dueAfter(int(n))) {
		return Series{}, errCorrupt
	}
	s := p.New()
	s.entries, s.due = make([]entry, 0, n), int(due)
	if n > maxUnindexed {
		s.resetIndex(int(n))
	}
	var last int64
	for i := range int(n) {
		value := int64(r.Word())
		last += r.Int()
		e, earlier := entryAt(last, value), uint64(r.Int())
		if earlier >= e.seen {
			return Series{}, errCorrupt // it reaches into the block before
		}
		e.seen = bits.Reverse64(earlier<<1|1) >> bits.LeadingZeros64(e.seen)
		if s.put(e); len(s.entries) == i {
			return Series{}, errCorrupt // a second entry for one value and block
		}
	}
	span.ReadBoundaries(&r, s.newest, &s.floor, &s.merged, &s.thinned)
	if r.Close() != nil {
		return Series{}, errCorrupt
	}
	if int64(p.limit) > limit {
		s.floor = max(s.floor, s.thinned)
	}
	return s, nil
}
