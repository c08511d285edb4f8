package extreme

import (
	"encoding/binary"
	"sort"
	"sync"

	"github.com/slidesum/slidesum/internal/process/span"
)

const (
	// blockSteps is how many steps can be read only in order. Every block but the last is full.
	blockSteps = 64
	maxShift   = 62
)

// A step is an event whose value is known to lie in a cell: the 2^shift values from lo, a multiple of that number.
// Two such cells are apart or nested, whichever policies made them.
type step struct {
	pos, lo int64
	shift   uint8
}

func (s step) hi() int64 { return s.lo | (1<<s.shift - 1) }

// appendStep appends s, which follows prev. A step into the next cell down takes only its distance.
func appendStep(dst []byte, prev, s step) []byte {
	gap, drop := uint64(s.pos-prev.pos), prev.lo>>s.shift-s.lo>>s.shift
	if gap != 0 && drop == 1 && s.shift == prev.shift {
		return binary.AppendUvarint(dst, gap)
	}
	return binary.AppendVarint(binary.AppendUvarint(append(dst, 0, s.shift), gap), drop)
}

// A stepReader reads packed steps from the start of a block.
type stepReader struct {
	step // the one last read
	rest []byte
	read int
}

// next reads a step. It fails at the end, and leaves rest as it was if the bytes are not a step.
func (r *stepReader) next() bool {
	if r.read%blockSteps == 0 {
		r.step = step{}
	}
	gap, n := binary.Uvarint(r.rest)
	drop := int64(1)
	switch {
	case n <= 0:
		return false
	case gap == 0:
		if len(r.rest) < 2 || r.rest[1] > maxShift {
			return false
		}
		r.shift = r.rest[1]
		if gap, n = binary.Uvarint(r.rest[2:]); n <= 0 {
			return false
		}
		var m int
		if drop, m = binary.Varint(r.rest[2+n:]); m <= 0 {
			return false
		}
		n += 2 + m
	}
	r.pos, r.lo = r.pos+int64(gap), (r.lo>>r.shift-drop)<<r.shift
	r.rest, r.read = r.rest[n:], r.read+1
	return true
}

// stairs holds packed steps. From each to the next, pos rises and hi falls.
type stairs struct {
	data   []byte
	blocks []block
	last   step
	filled int // steps in the last block, or 0 if it is full
}

// A block is where its first step lies, in the stream and in the data.
type block struct {
	pos    int64
	offset int
}

func (h *stairs) reader(block int) stepReader {
	return stepReader{rest: h.data[h.blocks[block].offset:]}
}

func (h *stairs) push(s step) {
	if h.filled == 0 {
		h.blocks, h.last = append(span.Grow(h.blocks, 1), block{s.pos, len(h.data)}), step{}
	}
	var buffer [2 + 2*binary.MaxVarintLen64]byte
	packed := appendStep(buffer[:0], h.last, s)
	h.data = append(span.Grow(h.data, len(packed)), packed...)
	h.last, h.filled = s, (h.filled+1)%blockSteps
}

// blockAt is the last block that starts at or before pos, or else the first.
func (h *stairs) blockAt(pos int64) int {
	return sort.Search(len(h.blocks)-1, func(i int) bool { return h.blocks[i+1].pos > pos })
}

// blocksFrom is the number of blocks from the one that pos falls in. h may be nil.
func (h *stairs) blocksFrom(pos int64) int {
	if h == nil || pos > h.last.pos {
		return 0
	}
	return len(h.blocks) - h.blockAt(pos)
}

// first returns the first step at or after pos, which bounds the greatest of them. h may be nil.
func (h *stairs) first(pos int64) (s step, ok bool) {
	if h == nil || pos > h.last.pos {
		return step{}, false
	}
	r := h.reader(h.blockAt(pos))
	for r.next() && r.pos < pos {
	}
	return r.step, true
}

var scratch = sync.Pool{New: func() any { return new([]step) }}

// merge rounds and takes in points whose positions rise and whose values fall. It rewrites only the blocks from the
// first that they change.
func (h *stairs) merge(p *Policy, fresh []point) {
	var old stepReader
	if b := len(h.blocks) - 1; b >= 0 {
		top := p.round(fresh[0])
		for ; b > 0; b-- {
			if r := h.reader(b); r.next() && r.pos < top.pos && r.hi() > top.hi() {
				break
			}
		}
		old = h.reader(b)
		h.data, h.blocks, h.filled = h.data[:h.blocks[b].offset], h.blocks[:b], 0
	}
	buffer := scratch.Get().(*[]step)
	steps := (*buffer)[:0]
	for more := old.next(); more || len(fresh) > 0; {
		if more && (len(fresh) == 0 || old.pos <= fresh[0].pos) {
			steps, more = descend(steps, old.step), old.next()
		} else {
			steps, fresh = descend(steps, p.round(fresh[0])), fresh[1:]
		}
	}
	for _, s := range steps {
		h.push(s)
	}
	*buffer = steps
	scratch.Put(buffer)
}

// descend appends s, which is before none of steps, in place of those that it covers.
func descend(steps []step, s step) []step {
	n := len(steps)
	for n > 0 && steps[n-1].hi() <= s.hi() {
		n--
	}
	if n > 0 && steps[n-1].pos == s.pos {
		return steps[:n]
	}
	return append(steps[:n], s)
}

// expire drops the blocks that lie before start, once they are enough to pay for moving the rest. It returns a position
// that all it dropped were before.
func (h *stairs) expire(start int64) int64 {
	if enough := len(h.blocks)/16 + 1; enough >= len(h.blocks) || h.blocks[enough].pos > start {
		return span.None
	}
	b := h.blockAt(start)
	cut := h.blocks[b].offset
	h.data = span.Shrink(h.data[:copy(h.data, h.data[cut:])], 256)
	h.blocks = span.Shrink(h.blocks[:copy(h.blocks, h.blocks[b:])], 8)
	for i := range h.blocks {
		h.blocks[i].offset -= cut
	}
	return h.blocks[0].pos
}
