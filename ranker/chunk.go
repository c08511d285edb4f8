package ranker

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/base/int128"
)

const (
	// maxMass caps a chunk's absolute sum, and its unit, so that all arithmetic inside a chunk fits in int64. A
	// larger tick is a chunk of its own and stays exact.
	maxMass = 1 << 60
	// maxFields caps the numbers in a payload, and with it the cost of a query.
	maxFields = 4096
)

// A chunk describes the running total P over the positions [start, end), where P(t) is the sum of all positions
// before t. P is exact at both ends. In between the chunk knows the quotient Q = floor(P/unit) at every multiple of
// block, and its payload holds the steps of Q, one for each block.
type chunk struct {
	start, end uint64
	before     int128.Int // P(start)
	gain, loss uint64     // the sums of the positive ticks and of the negative ticks' magnitudes

	unit  uint64 // the paper's Δ; 1 is exact
	block uint64 // the paper's ν; above 1 only if block*largest <= unit, so that every step is 0 or 1
	// largest is the paper's ℓ: every tick is in 0..largest. It is 0 where that is unknown or no longer of use.
	largest uint64
	// slack is how far P may exceed its quotient's range, because the chunk has absorbed one with longer blocks.
	slack uint64

	sparse  bool
	width   uint  // dense: the bits of each field
	least   int64 // dense: the step that a field of 0 stands for
	fields  uint  // dense: the number of blocks; sparse: the number of steps that are not 0
	payload []byte
}

// A header starts with a byte of these flags. The format is drawn in format.go.
const (
	formMask     = 0x07 // 1 to 6 is a dense payload of that width whose least is 0
	formSparse   = 0
	formDense    = 7 // width and least follow
	hasGap       = 0x08
	hasLoss      = 0x10
	blockMask    = 0x60 // 0 for an exact chunk; otherwise unit and largest follow
	blockOne     = 0x20
	blockLongest = 0x40 // floor(unit/largest)
	blockGiven   = 0x60
	hasSlack     = 0x80
)

func (c *chunk) mass() uint64      { return addSaturating(c.gain, c.loss) }
func (c *chunk) after() int128.Int { return c.before.Plus(c.gain).Minus(c.loss) }

func (c *chunk) endPoint() point { return point{c.end, c.after()} }

// maxError is the most by which the bounds on P can differ.
func (c *chunk) maxError() uint64 { return c.unit - 1 + c.slack }

// phase is P(start) mod unit. Quotients are taken on one grid for the whole series, so that chunks can merge.
func (c *chunk) phase(unit uint64) uint64 { return remainder(c.before.Lo, unit) }

// blockOf numbers the block that holds pos. Blocks are aligned to multiples of their length, for the same reason.
func (c *chunk) blockOf(pos uint64) uint64 { return divide(pos, c.block) - c.firstBlock() }
func (c *chunk) firstBlock() uint64        { return divide(c.start, c.block) }
func (c *chunk) blocks() uint64            { return c.blockOf(c.end-1) + 1 }

// appendTo appends the header and payload of a chunk whose predecessor ends at previous.
func (c *chunk) appendTo(dst []byte, previous uint64) []byte {
	at := len(dst)
	var flags byte
	dst = binary.AppendUvarint(binary.AppendUvarint(append(dst, 0), c.end-c.start), c.gain)
	if c.start != previous {
		dst, flags = binary.AppendUvarint(dst, c.start-previous), flags|hasGap
	}
	if c.loss > 0 {
		dst, flags = binary.AppendUvarint(dst, c.loss), flags|hasLoss
	}
	if c.unit > 1 {
		dst = appendScale(appendScale(dst, c.unit), c.largest)
		switch {
		case c.block == 1:
			flags |= blockOne
		case c.block == divide(c.unit, c.largest):
			flags |= blockLongest
		default:
			dst, flags = appendScale(dst, c.block), flags|blockGiven
		}
	}
	if c.slack > 0 {
		dst, flags = appendScale(dst, c.slack), flags|hasSlack
	}
	switch {
	case c.sparse:
		dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(c.fields)), uint64(len(c.payload)))
	case c.least == 0 && c.width > formSparse && c.width < formDense:
		flags |= byte(c.width)
	default:
		dst, flags = binary.AppendVarint(append(dst, byte(c.width)), c.least), flags|formDense
	}
	dst[at] = flags
	return append(dst, c.payload...)
}

// read replaces c by the chunk that follows it in r, which must not be at its end. Of the old c it needs end, before,
// gain and loss. A query spends most of its time here, so the offset stays in a variable until the header is read.
func (c *chunk) read(r *byteReader) {
	c.start, c.before = c.end, c.after()
	data, flags := r.data, r.data[r.at]
	span, at := uvarintAt(data, r.at+1)
	c.gain, at = uvarintAt(data, at)
	c.loss, c.unit, c.largest, c.block, c.slack = 0, 1, 0, 1, 0
	var v uint64
	if flags&hasGap != 0 {
		v, at = uvarintAt(data, at)
		c.start += v
	}
	c.end = c.start + span
	if flags&hasLoss != 0 {
		c.loss, at = uvarintAt(data, at)
	}
	if flags&blockMask != 0 {
		v, at = uvarintAt(data, at)
		c.unit = scaleOf(v)
		v, at = uvarintAt(data, at)
		c.largest = scaleOf(v)
		switch flags & blockMask {
		case blockLongest:
			c.block = max(divide(c.unit, c.largest), 1)
		case blockGiven:
			v, at = uvarintAt(data, at)
			c.block = max(scaleOf(v), 1)
		}
	}
	if flags&hasSlack != 0 {
		v, at = uvarintAt(data, at)
		c.slack = scaleOf(v)
	}
	r.moveTo(at)
	c.sparse, c.width, c.least = flags&formMask == formSparse, uint(flags&formMask), 0
	if c.sparse {
		c.fields = uint(min(r.uvarint(), maxFields+1))
		c.payload = r.bytes(r.uvarint())
		return
	}
	if c.width == formDense {
		c.width, c.least = uint(r.byte()), r.varint()
	}
	c.fields = uint(min(c.blocks(), maxFields+1))
	c.payload = r.bytes(uint64(c.fields*c.width+7) / 8)
}

// valid reports whether a chunk read from untrusted bytes keeps the invariants that the other methods rely on.
func (c *chunk) valid() bool {
	switch {
	case c.end <= c.start, c.fields > maxFields, c.width > maxField,
		c.unit == 0, c.unit > maxMass, c.slack > maxMass, c.largest > maxMass,
		c.unit == 1 && c.slack > 0,
		c.largest > 0 && (c.loss > 0 || c.slack > 0),
		c.block > 1 && (c.largest == 0 || c.block > c.unit/c.largest),
		c.mass() > maxMass && (c.unit > 1 || c.end-c.start > 1 || c.after().Sub(c.before) != int128.Of(int64(c.gain-c.loss))),
		c.least < 0 && c.loss == 0:
		return false
	}
	want := floorDivide(int64(c.phase(c.unit)+c.gain-c.loss), c.unit)
	if c.sparse {
		level, _, ok := c.scanSparse(c.blocks(), nil)
		return ok && level == want
	}
	level, _ := c.rankDense(c.fields)
	return level == want
}

// rank returns the sum of the steps of the first k blocks, and the first block from k on whose step is not 0. That is
// c.blocks() if there is none.
func (c *chunk) rank(k uint64) (level int64, moves uint64) {
	if c.sparse {
		level, moves, _ = c.scanSparse(k, nil)
		return level, moves
	}
	return c.rankDense(uint(k))
}

// cell bounds P-P(start) where Q has moved by level and no block is under way.
func (c *chunk) cell(level int64) (lo, hi int64) {
	lo = level*int64(c.unit) - int64(c.phase(c.unit))
	return lo, lo + int64(c.maxError())
}

// narrow intersects bounds on P-P(start) with what the chunk's totals allow.
func (c *chunk) narrow(lo, hi int64) (int64, int64) {
	lo = min(max(lo, -int64(c.loss)), int64(c.gain))
	return lo, max(min(hi, int64(c.gain)), lo)
}

// at bounds P(t)-P(start) for t < end, and returns the next position at which those bounds may differ.
func (c *chunk) at(t uint64) (lo, hi int64, next uint64) {
	if t <= c.start {
		return 0, 0, c.start + 1
	}
	k := c.blockOf(t)
	level, moves := c.rank(k)
	lo, hi = c.cell(level)
	into := remainder(t, c.block)
	switch {
	case moves >= c.blocks():
		next = c.end
	case c.block == 1:
		next = c.start + moves + 1
	case moves > k:
		// Where a rising block starts, only the lower bound moves, and only by what its ticks cannot make up.
		next = t - into + (moves-k)*c.block
		if c.block*c.largest == c.unit {
			next++
		}
	default:
		// Q rises within this block. P is at most into ticks above its old range, and at most the rest of the block
		// below its new one.
		lo += int64(c.unit - (c.block-into)*c.largest)
		hi += int64(into * c.largest)
		next = t + 1
	}
	lo, hi = c.narrow(lo, hi)
	return lo, hi, next
}

// appendSteps appends the steps that are not 0. The position of a step is that of its block, divided by c.block.
func (c *chunk) appendSteps(dst []tick) []tick {
	if !c.sparse {
		return c.appendDenseSteps(dst)
	}
	n := len(dst)
	dst = slices.Grow(dst, int(c.fields))[:n+int(c.fields)]
	c.scanSparse(math.MaxUint64, dst[n:])
	return dst
}

// pack sets the payload to the smaller of the two forms and returns arena, to which it appends the bytes.
func (c *chunk) pack(arena []byte, steps []tick) []byte {
	from := len(arena)
	switch layout, _ := c.chooseForm(steps); {
	case !c.sparse:
		arena = c.appendDense(arena, steps)
	case len(steps) > 0:
		arena = layout.append(arena, steps, c.firstBlock())
	}
	c.payload = arena[from:]
	return arena
}

// chooseForm sets the fields that describe the payload and returns its size in bits, or for a sparse one a lower
// bound on it.
func (c *chunk) chooseForm(steps []tick) (layout sparseLayout, size uint) {
	const (
		// A dense payload is summed a word at a time, so it is taken unseen where the other could save little.
		denseEnough = 3
		// A sparse payload is decoded step by step, so a long one is taken only if there is no other way.
		maxSparse = 2 * smallChunk
	)
	count := uint(len(steps))
	if count > 0 {
		denseSize, fits := c.layOutDense(steps)
		if fits && (denseSize <= denseEnough*count || count > maxSparse) {
			return layout, denseSize
		}
		layout, size = layOutSparse(steps, c.loss > 0)
		if fits && (denseSize <= size || denseSize <= 2*size && denseSize <= layout.size(steps)) {
			return layout, denseSize
		}
	}
	c.sparse, c.width, c.least, c.fields = true, 0, 0, count
	return layout, size
}
