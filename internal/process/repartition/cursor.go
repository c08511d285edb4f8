package repartition

import "encoding/binary"

// The functions here read what package wire writes, at a position in b, and return the next position. That is past the
// end of b after any short read. Every event goes through them, and a wire.Reader pays a write barrier for each number.

func intAt(b []byte, at int) (value int64, next int) {
	var u uint64
	for shift := 0; at < len(b) && shift < 64; shift += 7 {
		c := b[at]
		if u, at = u|uint64(c&0x7f)<<shift, at+1; c < 0x80 {
			return int64(u>>1) ^ -int64(u&1), at
		}
	}
	return 0, len(b) + 1
}

func bytesAt(b []byte, at int) (value []byte, next int) {
	size, at := intAt(b, at)
	if size < 0 || size > int64(len(b)-at) {
		return nil, len(b) + 1
	}
	next = at + int(size)
	return b[at:next:next], next
}

func wordAt(b []byte, at int) (value uint64, next int) {
	if len(b)-at < 8 {
		return 0, len(b) + 1
	}
	return binary.LittleEndian.Uint64(b[at:]), at + 8
}
