package window

import (
	"math/bits"
	"slices"
)

// idSet is a set of the key table's ids, at a bit each. The zero value is empty.
type idSet []uint64

// idsBelow returns the set of the ids below n.
func idsBelow(n int32) idSet { return append(slices.Repeat(idSet{1<<64 - 1}, int(n>>6)), 1<<(n&63)-1) }

func (s idSet) has(id int32) bool { return int(id>>6) < len(s) && s[id>>6]&(1<<(id&63)) != 0 }

func (s *idSet) add(id int32) {
	for int(id>>6) >= len(*s) {
		*s = append(*s, 0)
	}
	(*s)[id>>6] |= 1 << (id & 63)
}

// take removes an id, and reports whether it was there.
func (s idSet) take(id int32) bool {
	if !s.has(id) {
		return false
	}
	s[id>>6] &^= 1 << (id & 63)
	return true
}

// first returns the least id of a set that has none below from, or -1.
func (s idSet) first(from int32) int32 {
	for i := int(from >> 6); i < len(s); i++ {
		if s[i] != 0 {
			return int32(i<<6 + bits.TrailingZeros64(s[i]))
		}
	}
	return -1
}
