package distinct

import "math/bits"

const (
	blockShift = 6
	blockSize  = 1 << blockShift
	// none is the index of no entry.
	none = -1
)

// An entry holds the positions at which one value was seen within one block of 64.
type entry struct {
	value int64
	base  int64  // the block's first position
	seen  uint64 // bit i stands for base+i
	older int32  // the value's entry for the next earlier block, or none
	head  bool   // the value has no entry for a later block
	// inOrder says that no entry before this one is of a later block, so a scan towards the past can stop here.
	inOrder bool
}

func entryAt(pos, value int64) entry {
	return entry{value: value, base: pos &^ (blockSize - 1), seen: 1 << (pos & (blockSize - 1))}
}

// before is the bits of seen that stand for positions before pos.
func (e *entry) before(pos int64) uint64 {
	if pos <= e.base {
		return 0
	}
	return e.seen & (1<<uint64(pos-e.base) - 1)
}

// first and last are the earliest and the latest position among some bits of seen.
func (e *entry) first(seen uint64) int64 { return e.base + int64(bits.TrailingZeros64(seen)) }
func (e *entry) last(seen uint64) int64  { return e.base + int64(bits.Len64(seen)-1) }
