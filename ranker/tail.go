package ranker

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// A tick is a value at a position. Inside the package positions are unsigned: see toIndex.
type tick struct {
	pos   uint64
	value int64
}

// toIndex maps int64 positions to uint64 in the same order.
func toIndex(pos int64) uint64   { return uint64(pos) ^ 1<<63 }
func fromIndex(pos uint64) int64 { return int64(pos ^ 1<<63) }

// The tail holds a series' newest ticks exactly, oldest first, as entries that are read from their last byte:
//
//	[positions skipped since the previous entry] [magnitude >> 5] head
//
// Both optional parts are varints laid out backwards. The last entry is at the series' newest position, so adding
// there or just after touches only the last bytes.
const (
	headLong     = 0x80 // the magnitude has more than headBits bits
	headSkips    = 0x40
	headNegative = 0x20
	headBits     = 5
	maxEntrySize = 10 + 9 + 1
)

func appendBackward(dst []byte, v uint64) []byte {
	shift := uint(0)
	for v>>shift >= 0x80 {
		shift += 7
	}
	dst = append(dst, byte(v>>shift))
	for shift > 0 {
		shift -= 7
		dst = append(dst, byte(v>>shift)|0x80)
	}
	return dst
}

// readBackward reads the varint that ends b[:end]. start is -1 if there is none.
func readBackward(b []byte, end int) (v uint64, start int) {
	for shift := uint(0); end > 0; shift += 7 {
		end--
		if v |= uint64(b[end]&0x7f) << (shift & 63); b[end] < 0x80 {
			return v, end
		}
	}
	return 0, -1
}

func appendEntry(dst []byte, skipped uint64, value int64) []byte {
	if skipped == 0 && value >= 1<<headBits && value < 0x80<<headBits {
		return append(dst, byte(value>>headBits), byte(value)&(1<<headBits-1)|headLong)
	}
	size := magnitude(value)
	head := byte(size&lowBits(headBits)) | byte(value>>63)&headNegative
	if skipped > 0 {
		dst, head = appendBackward(dst, skipped), head|headSkips
	}
	if size >>= headBits; size > 0 {
		dst, head = appendBackward(dst, size), head|headLong
	}
	return append(dst, head)
}

// readEntry reads the entry that ends b, which must not be empty. start is -1 if the entry is cut short.
func readEntry(b []byte) (skipped uint64, value int64, start int) {
	start = len(b) - 1
	head := b[start]
	var high uint64
	if head&headLong != 0 {
		high, start = readBackward(b, start)
	}
	if head&headSkips != 0 {
		skipped, start = readBackward(b, start)
	}
	sign := -int64(head & headNegative >> headBits)
	return skipped, int64(high<<headBits|uint64(head)&lowBits(headBits)) ^ sign - sign, start
}

// raiseEntry adds to the entry that ends b, if that changes only the low bits in its last two bytes.
func raiseEntry(b []byte, value int64) bool {
	if len(b) < 2 {
		return false
	}
	last := b[len(b)-2:]
	low := uint64(last[0]&0x7f)<<headBits | uint64(last[1]&(1<<headBits-1)) + uint64(value)
	if last[1]&(headLong|headNegative) != headLong || low|uint64(value) >= 0x80<<headBits {
		return false
	}
	last[0], last[1] = last[0]&0x80|byte(low>>headBits), last[1]&^(1<<headBits-1)|byte(low)&(1<<headBits-1)
	return true
}

// tailCursor walks a tail from its newest entry to its oldest.
type tailCursor struct {
	rest []byte     // the entries not yet passed
	pos  uint64     // of the last entry of rest
	sum  int128.Int // of the entries passed
	next uint64     // one past the oldest non-zero entry passed, or never
}

// never stands for no further change. A change always follows some position, so it is never at 0.
const never = 0

func (c *tailCursor) pop() tick {
	skipped, value, start := readEntry(c.rest)
	t := tick{c.pos, value}
	c.rest, c.pos = c.rest[:start], c.pos-skipped-1
	return t
}

// A busy series is mostly entries of two bytes: positive, from 32 to 4095, with nothing skipped. Four of them are
// read as one word.
const (
	lanes         = 0x0001000100010001
	shortQuadMask = lanes * ((headLong|headSkips|headNegative)<<8 | 0x80)
	shortQuad     = lanes * (headLong << 8)
	highLanes     = lanes * 0x7f
	lowLanes      = lanes * (1<<headBits - 1)
)

// quad returns the last four entries of b in the 16-bit lanes of a word, oldest lowest, if they are all short.
func quad(b []byte) (values uint64, ok bool) {
	if len(b) < 8 {
		return 0, false
	}
	word := binary.LittleEndian.Uint64(b[len(b)-8:])
	return word&highLanes<<headBits | word>>8&lowLanes, word&shortQuadMask == shortQuad
}

// seek passes every entry at or after pos, and returns how many there were.
func (c *tailCursor) seek(pos uint64) (passed int) {
	rest, at, next := c.rest, c.pos, c.next
	var small int64
	for len(rest) > 0 && at >= pos {
		word := lastWord(rest)
		if word&shortQuadMask == shortQuad && len(rest) >= 8 {
			sum, count := shortRun(rest, at-pos)
			small += int64(sum)
			rest, at, next, passed = rest[:len(rest)-2*count], at-uint64(count), at-uint64(count)+2, passed+count
			continue
		}
		if word&(eachByte*(headLong|headSkips|headNegative)) == 0 && byte(word) != 0 && at-pos >= 7 {
			// A busy count is mostly entries of one byte, which are below 32 and add up within a byte.
			small += int64(word * eachByte >> 56)
			rest, at, next, passed = rest[:len(rest)-8], at-8, at-6, passed+8
			continue
		}
		// The sizes of other entries are as good as random, so the usual ones are read with no branch: up to two
		// bytes of magnitude and one of positions skipped.
		long, skips := word>>63, word>>62&1
		longer := long & (word >> 55)
		high := word>>48&0x7f&-long | word>>33&(0xff<<7)&-longer
		skipped := word >> ((48 - 8*(long+longer)) & 63) & 0xff & -skips
		size, sign := high<<headBits|word>>56&(1<<headBits-1), -int64(word>>61&1)
		if high>>14|skipped>>7 == 0 && size != 0 {
			small += int64(size) ^ sign - sign
			rest, at, next, passed = rest[:len(rest)-int(1+long+longer+skips)], at-skipped-1, at+1, passed+1
			continue
		}
		skipped, value, start := readEntry(rest)
		if value != 0 {
			c.sum, next = c.sum.Add(int128.Of(value)), at+1
		}
		rest, at, passed = rest[:start], at-skipped-1, passed+1
	}
	c.rest, c.pos, c.next, c.sum = rest, at, next, c.sum.Add(int128.Of(small))
	return passed
}

const eachByte = 0x0101010101010101

// lastWord returns the last eight bytes of a tail, with zeros for those before its start. Every tail has room for eight.
func lastWord(b []byte) uint64 {
	from := max(len(b)-8, 0)
	return binary.LittleEndian.Uint64(b[from:from+8]) << (8 * uint(from+8-len(b)) & 63)
}

// shortRun adds up short entries from the end of b, and counts them. It goes at most depth entries past the last.
func shortRun(b []byte, depth uint64) (sum uint64, count int) {
	// The lanes have room for the high and the low bits of a whole tail.
	var high, low uint64
	end := len(b)
	stop := end - 2*int(min(depth, maxTail)+1)
	for end >= 8 {
		word := binary.LittleEndian.Uint64(b[end-8 : end])
		odd := word&shortQuadMask ^ shortQuad
		if odd != 0 || end-8 <= stop {
			size := min(bits.LeadingZeros64(odd)/16*2, end-stop)
			word &^= math.MaxUint64 >> (8 * uint(size))
			high, low, end = high+word&highLanes, low+word>>8&lowLanes, end-size
			break
		}
		high, low, end = high+word&highLanes, low+word>>8&lowLanes, end-8
	}
	return high*lanes>>48<<headBits + low*lanes>>48, (len(b) - end) / 2
}

// drain returns the ticks not yet passed that are at or after pos and not 0, oldest first, at the end of buffer.
func (c *tailCursor) drain(pos uint64, buffer *[maxTail]tick) []tick {
	n := len(buffer)
	for len(c.rest) > 0 && c.pos >= pos {
		if values, ok := quad(c.rest); ok && c.pos-pos >= 3 {
			n -= 4
			c.rest, c.pos = c.rest[:len(c.rest)-8], c.pos-4
			for i := range uint64(4) {
				buffer[n+int(i)] = tick{c.pos + 1 + i, int64(uint16(values >> (16 * i)))}
			}
		} else if t := c.pop(); t.value != 0 {
			n--
			buffer[n] = t
		}
	}
	return buffer[n:]
}
