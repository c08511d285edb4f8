package ranker

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// A dense payload has one field of chunk.width bits for every block: its step less chunk.least.

// layOutDense describes c as dense and returns the payload's size in bits, if the steps fit the form. There must be
// at least one.
func (c *chunk) layOutDense(steps []tick) (size uint, fits bool) {
	blocks := c.blocks()
	if blocks > maxFields {
		return 0, false
	}
	var least, most int64
	if uint64(len(steps)) == blocks {
		least, most = steps[0].value, steps[0].value
	}
	for _, step := range steps {
		least, most = min(least, step.value), max(most, step.value)
	}
	width := bits.Len64(uint64(most - least))
	// Of the bases that would do, take the roundest. Neighbours then tend to agree on it, and can merge.
	if lowest := most - int64(lowBits(uint(width))); lowest <= 0 && least >= 0 {
		least = 0
	} else if width <= maxField {
		least &^= int64(lowBits(uint(bits.Len64(uint64((lowest-1)^least))) - 1))
	}
	c.sparse, c.width, c.least, c.fields = false, uint(width), least, uint(blocks)
	return c.fields * c.width, width <= maxField
}

func (c *chunk) appendDense(dst []byte, steps []tick) []byte {
	from, size := len(dst), int(c.fields*c.width+7)/8
	dst = slices.Grow(dst, size+8)
	out, width, least := dst[from:from+size+8], c.width, c.least
	if least == 0 && width == 1 {
		clear(out)
		for first, i := c.firstBlock(), 0; i < len(steps); i++ {
			k := steps[i].pos - first
			out[k/8] |= 1 << (k % 8)
		}
		return dst[:from+size]
	}
	// Every field is stored with the bits before it in its byte, which spares a branch for each word.
	var pending uint64
	var at uint
	for k, end, i := c.firstBlock(), c.fields*width, 0; at < end; k++ {
		var value int64
		if i < len(steps) && steps[i].pos == k {
			value = steps[i].value
			i++
		}
		pending |= uint64(value-least) << (at % 8)
		binary.LittleEndian.PutUint64(out[at/8:], pending)
		pending >>= (at%8 + width) & 56
		at += width
	}
	return dst[:from+size]
}

// joins reports whether c, the merger of a and b, is best made by putting their payloads end to end.
func (c *chunk) joins(a, b *chunk) bool {
	alike := func(p *chunk) bool {
		return !p.sparse && p.unit == c.unit && p.block == c.block && p.width == a.width && p.least == a.least &&
			(c.unit == 1 || p.largest > divide(c.unit, 2*c.block)) // or longer blocks might do
	}
	blocks, fields := c.blocks(), uint64(a.fields+b.fields)
	sharesBlock := blocks+1 == fields && a.width == 1 && a.least == 0
	return alike(a) && alike(b) && (blocks == fields || sharesBlock) && blocks <= maxFields
}

// join sets c's payload to those of a and b, and returns arena, to which it appends the bytes.
func (c *chunk) join(arena []byte, a, b *chunk) []byte {
	c.width, c.least, c.fields = a.width, a.least, uint(c.blocks())
	if c.unit > 1 {
		c.largest = max(a.largest, b.largest)
	}
	from, size := len(arena), int(c.fields*c.width+7)/8
	arena = slices.Grow(arena, size+8)
	out := arena[from : from+size+8]
	clear(out[copy(out, a.payload):])
	offset, length := (c.fields-b.fields)*c.width, b.fields*c.width
	for at := uint(0); at < length; at += maxField {
		word, to := peek(b.payload, at)&lowBits(min(length-at, maxField)), out[(offset+at)/8:]
		binary.LittleEndian.PutUint64(to, binary.LittleEndian.Uint64(to)|word<<(offset%8))
	}
	c.payload = out[:size]
	return arena[:from+size]
}

func (c *chunk) field(k uint) int64 {
	return c.least + int64(peek(c.payload, k*c.width)&lowBits(c.width))
}

func (c *chunk) appendDenseSteps(dst []tick) []tick {
	n, first := len(dst), c.firstBlock()
	payload, fields, width, least := c.payload, c.fields, c.width, c.least
	dst = slices.Grow(dst, int(fields))[:n+int(fields)]
	if least == 0 && width == 1 {
		for k := uint(0); k < fields; k += maxField {
			for word := peek(payload, k) & lowBits(min(fields-k, maxField)); word != 0; word &= word - 1 {
				dst[n] = tick{first + uint64(k) + uint64(bits.TrailingZeros64(word)), 1}
				n++
			}
		}
		return dst[:n]
	}
	mask := lowBits(width)
	for k := range fields {
		value := least + int64(peek(payload, k*width)&mask)
		dst[n] = tick{first + uint64(k), value}
		n += nonZero(value)
	}
	return dst[:n]
}

func (c *chunk) rankDense(k uint) (level int64, moves uint64) {
	if c.width == 1 && c.least == 0 {
		return int64(countOnes(c.payload, k)), uint64(nextOne(c.payload, k, c.fields))
	}
	level = c.least*int64(k) + int64(sumFields(c.payload, c.width, k))
	for k < c.fields && c.field(k) == 0 {
		k++
	}
	return level, uint64(k)
}

// countOnes counts the ones among the first count bits of b.
func countOnes(b []byte, count uint) (ones int) {
	for ; count >= 64 && len(b) >= 8; b, count = b[8:], count-64 {
		ones += bits.OnesCount64(binary.LittleEndian.Uint64(b))
	}
	return ones + bits.OnesCount64(peek(b, 0)&lowBits(count))
}

// nextOne is the first bit of b from at on that is set, or end if there is none before that.
func nextOne(b []byte, at, end uint) uint {
	for ; at < end; at += maxField {
		if word := peek(b, at) & lowBits(maxField); word != 0 {
			return min(at+uint(bits.TrailingZeros64(word)), end)
		}
	}
	return end
}

// A fieldWord describes the fields of one width that a single peek holds. Every other one starts a lane of twice that
// width, in which sums have room to grow.
type fieldWord struct {
	size    uint   // the bits of all the fields
	lowest  uint64 // has the lowest bit of each field
	lanes   uint64 // has the lowest bit of each lane
	topLane uint   // the offset of the last
}

var fieldWords = func() (words [maxField + 1]fieldWord) {
	for width := uint(1); width <= maxField; width++ {
		for w := &words[width]; w.size+width <= maxField; w.size += width {
			if w.lowest |= 1 << w.size; w.size%(2*width) == 0 {
				w.lanes, w.topLane = w.lanes|1<<w.size, w.size
			}
		}
	}
	return words
}()

// sumFields adds up the first count fields of b.
func sumFields(b []byte, width, count uint) (sum uint64) {
	// minLaneWidth is the least at which a lane can hold the sum of a whole word.
	const minLaneWidth = 4
	w, end := &fieldWords[width], count*width
	if width < minLaneWidth {
		for at := uint(0); at < end; at += w.size {
			word := peek(b, at) & lowBits(min(end-at, w.size))
			for bit := range width {
				sum += uint64(bits.OnesCount64(word>>(bit&63)&w.lowest)) << (bit & 63)
			}
		}
		return sum
	}
	low, lane := w.lanes*lowBits(width), lowBits(min(2*width, 63))
	for at := uint(0); at < end; at += w.size {
		word := peek(b, at) & lowBits(min(end-at, w.size))
		sum += (word&low + word>>(width&63)&low) * w.lanes >> (w.topLane & 63) & lane
	}
	return sum
}
