package ranker

import (
	"encoding/binary"
	"math/bits"
)

// maxField is the widest field that one unaligned 64-bit load is sure to hold.
const maxField = 56

func lowBits(n uint) uint64 { return 1<<(n&63) - 1 }

// peek returns at least maxField bits of b from bit offset at, least significant first. Bits past len(b) are
// arbitrary: it loads from spare capacity where there is some.
func peek(b []byte, at uint) uint64 {
	if i := at >> 3; i+8 <= uint(cap(b)) {
		return binary.LittleEndian.Uint64(b[i:i+8]) >> (at & 7)
	}
	var word uint64
	for i := uint(len(b)); i > at>>3; i-- {
		word = word<<8 | uint64(b[i-1])
	}
	return word >> (at & 7)
}

// bitWriter appends fields to out, least significant bit first.
type bitWriter struct {
	out     []byte
	pending uint64
	used    uint // bits of pending, below 64
}

// write appends v, which must fit in n <= 64 bits.
func (w *bitWriter) write(v uint64, n uint) {
	w.pending |= v << (w.used & 63)
	if w.used += n; w.used >= 64 {
		w.out = binary.LittleEndian.AppendUint64(w.out, w.pending)
		w.used -= 64
		w.pending = v >> (n - w.used)
	}
}

// finish pads the last byte with zeros.
func (w *bitWriter) finish() []byte {
	size := len(w.out) + int(w.used+7)/8
	return binary.LittleEndian.AppendUint64(w.out, w.pending)[:size]
}

// A code is an exponential Golomb code of order code-1. The zero code takes no bits and can only say 0.
//
// With n the bit length of v>>order, v is written as n zeros, a one, and the bits of v below its leading one (or its
// low order bits when n is 0).
type code uint8

const maxCode = 64

// codeFor picks the code for count numbers whose bit lengths add up to lengths.
func codeFor(lengths, count int) code {
	if lengths == 0 {
		return 0
	}
	return code(min(lengths/count, maxCode-1) + 1)
}

// encode returns the bits of v and their number. The bits are right only if there are at most 64.
func (c code) encode(v uint64) (word uint64, size uint) {
	if c == 0 {
		return 0, 0
	}
	zeros := uint(bits.Len64(v >> ((c - 1) & 63)))
	rest := uint(c) + max(zeros, 1) - 2
	return (v&(1<<(rest&63)-1)<<1 | 1) << (zeros & 63), zeros + 1 + rest
}

func (c code) size(v uint64) uint {
	if c == 0 {
		return 0
	}
	zeros := uint(bits.Len64(v >> ((c - 1) & 63)))
	return uint(c) + zeros + max(zeros, 1) - 1
}

// write is encode for a number of any size.
func (c code) write(w *bitWriter, v uint64) {
	if c == 0 {
		return
	}
	zeros := uint(bits.Len64(v >> (c - 1)))
	rest := uint(c) + max(zeros, 1) - 2
	w.write(0, zeros)
	w.write(v&lowBits(rest)<<1|1, rest+1)
}

// decode returns the number in the low bits of word and its size. The number is right only if the word holds it all.
func (c code) decode(word uint64) (v uint64, size uint) {
	if c == 0 {
		return 0, 0
	}
	zeros := uint(bits.TrailingZeros64(word))
	lead := min(zeros, 1)
	rest := uint(c) - 1 + zeros - lead
	return word>>((zeros+1)&63)&(1<<(rest&63)-1) | uint64(lead)<<(rest&63), zeros + 1 + rest
}

// read is decode for a number of any size at bit offset at.
func (c code) read(b []byte, at uint) (v uint64, size uint) {
	if c == 0 {
		return 0, 0
	}
	var zeros uint
	for zeros < 64 && peek(b, at+zeros)&1 == 0 {
		zeros++
	}
	lead := min(zeros, 1)
	rest := min(uint(c)-1+zeros-lead, 63)
	at += zeros + 1
	v = peek(b, at)&lowBits(32) | peek(b, at+32)<<32
	return v&lowBits(rest) | uint64(lead)<<rest, zeros + 1 + rest
}

// byteReader reads varints. Past the end or on a malformed number it sets bad and returns zeros.
type byteReader struct {
	data []byte
	at   int
	bad  bool
}

func (r *byteReader) byte() byte {
	if r.at >= len(r.data) {
		r.bad = true
		return 0
	}
	r.at++
	return r.data[r.at-1]
}

func (r *byteReader) uvarint() (v uint64) {
	for i, b := range r.data[r.at:] {
		if v |= uint64(b&0x7f) << (7 * i & 63); b < 0x80 {
			r.at += i + 1
			return v
		}
	}
	r.bad = true
	return 0
}

func (r *byteReader) varint() int64 {
	v := r.uvarint()
	return int64(v>>1) ^ -int64(v&1)
}

// moveTo goes on from an offset that uvarintAt returned.
func (r *byteReader) moveTo(at int) {
	if r.at = at; at > len(r.data) {
		r.at, r.bad = len(r.data), true
	}
}

// uvarintAt reads the number at an offset and returns the offset after it, which is past len(b) if b ends too soon.
func uvarintAt(b []byte, at int) (v uint64, next int) {
	for shift := uint(0); uint(at) < uint(len(b)); shift += 7 {
		c := b[at]
		at++
		if v |= uint64(c&0x7f) << (shift & 63); c < 0x80 {
			return v, at
		}
	}
	return 0, len(b) + 1
}

// scaleOf undoes appendScale, given the number that it wrote.
func scaleOf(v uint64) uint64 {
	if v&1 == 0 {
		return v >> 1
	}
	return 1 << (v >> 1 & 63)
}

func (r *byteReader) bytes(n uint64) []byte {
	if n > uint64(len(r.data)-r.at) {
		r.bad = true
		return nil
	}
	r.at += int(n)
	return r.data[r.at-int(n) : r.at]
}

// appendScale appends v < 2^63 so that any power of two takes one byte.
func appendScale(dst []byte, v uint64) []byte {
	if bits.OnesCount64(v) == 1 {
		return append(dst, byte(bits.TrailingZeros64(v)<<1|1))
	}
	return binary.AppendUvarint(dst, v<<1)
}
