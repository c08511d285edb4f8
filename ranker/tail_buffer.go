package ranker

import (
	"encoding/binary"
	"unsafe"
)

// inlineSize fits three typical entries, so most series never allocate.
const inlineSize = 10

// tailBuffer holds a tail's bytes: in the series itself while they are few, and otherwise in an array of their own.
// A slice would take 16 more bytes of every series, so the array's length and capacity reuse the inline bytes.
type tailBuffer struct {
	array  *byte // nil while the bytes are inline
	inline [inlineSize]byte
	used   uint8 // of inline

	// These two are the series' own, and lie here only to fill what would be padding.

	entries uint8 // in the tail
	// load is an upper bound on the absolute sum of all that is held, in units of 2^loadShift. It only decides whether
	// Add looks closer for an overflow, so it need not be encoded.
	load uint32
}

// tail returns the bytes, with their spare capacity. They are empty only before the first Add.
func (b *tailBuffer) tail() []byte {
	if b.array == nil {
		return b.inline[:b.used]
	}
	return unsafe.Slice(b.array, binary.LittleEndian.Uint16(b.inline[2:]))[:binary.LittleEndian.Uint16(b.inline[:])]
}

// resize sets the length of the tail, within its capacity.
func (b *tailBuffer) resize(size int) {
	if b.array == nil {
		b.used = uint8(size)
	} else {
		binary.LittleEndian.PutUint16(b.inline[:], uint16(size))
	}
}

// move makes the tail a copy of data, with room for at least that many bytes. No tail needs more than
// maxTail*maxEntrySize, so 16 bits hold them.
func (b *tailBuffer) move(data []byte, room int) {
	if room <= inlineSize {
		b.array, b.used = nil, uint8(copy(b.inline[:], data))
		return
	}
	array := allocate[byte](uint64(room))
	copy(array, data)
	b.array = &array[0]
	binary.LittleEndian.PutUint16(b.inline[2:], uint16(cap(array)))
	b.resize(len(data))
}

// splice replaces tail[from:to] with insert.
func (b *tailBuffer) splice(from, to int, insert []byte) {
	tail := b.tail()
	size := len(tail) + len(insert) - (to - from)
	if size > cap(tail) {
		b.move(tail, max(size, cap(tail)+cap(tail)/16))
		tail = b.tail()
	}
	if to < len(tail) && size != len(tail) {
		copy(tail[from+len(insert):size], tail[to:])
	}
	copy(tail[from:size], insert)
	b.resize(size)
}

// shrink gives back an array that has become mostly empty.
func (b *tailBuffer) shrink() {
	if tail := b.tail(); isRoomy(len(tail), cap(tail)) || b.array != nil && len(tail) <= inlineSize/2 {
		b.move(tail, len(tail))
	}
}
