package ranker

import "slices"

// reserve returns b with room for size elements in all. It grows by a sixteenth where append would double, because
// spare capacity is paid for once per series.
func reserve[E any](b []E, size int) []E {
	if size <= cap(b) {
		return b
	}
	return append(slices.Grow([]E(nil), max(size, cap(b)+cap(b)/16)), b...)
}

// splice replaces b[from:to] with insert, which must not overlap b.
func splice(b []byte, from, to int, insert []byte) []byte {
	size := len(b) + len(insert) - (to - from)
	if len(insert) != to-from {
		b = reserve(b, size)
		copy(b[from+len(insert):size], b[to:])
	}
	copy(b[from:size], insert)
	return b[:size]
}

func isRoomy(length, capacity int) bool { return capacity > 2*length+256 }

// shrink gives back the capacity of a buffer that has become mostly empty.
func shrink[E any](b []E) []E {
	if !isRoomy(len(b), cap(b)) {
		return b
	}
	return append([]E(nil), b...)
}

// allocate is make, except that the capacity shows what the allocator rounded the size up to.
func allocate[E any](length uint64) []E { return slices.Grow([]E(nil), int(length))[:length] }
