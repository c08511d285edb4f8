package ranker

import (
	"math/bits"

	"github.com/slidesum/slidesum/internal/base/int128"
)

const (
	// headerSize is about what one more chunk costs, in bytes.
	headerSize = 10
	// maxPayloadBits is the size up to which dense chunks are merged.
	maxPayloadBits = 4096
	// minBlockSteps is the number of steps from which longer blocks pay. Until then a chunk keeps the blocks it has,
	// which lets it merge with more kinds of neighbour.
	minBlockSteps = 32
	// minSavedBits is the least that coarsening a chunk must save.
	minSavedBits = 40
	// recentChunks is how many of the newest chunks every compaction visits, and how many more it may visit on average.
	recentChunks = 5
	// startEvery is the number of chunks between those at which a compaction may start: a multiple of markEvery.
	startEvery = 8
)

// compaction is one rewrite of a history: it appends ticks, coarsens and merges what the policy allows and drops
// what has expired.
type compaction struct {
	*workspace
	policy *Policy
	sealed uint64 // positions before it will not change
	floor  uint64 // positions before it are out of reach
}

// run moves fresh ticks into h. Unless all is set it mostly visits the newest chunks only, so that its amortised
// cost does not grow with the history.
func (c compaction) run(h *history, fresh []tick, all bool) {
	if h.count == 0 {
		h.first = point{total: int128.Int{Lo: origin}}
		h.last = h.first
	}
	h.debt++
	group := max(int(h.count)-recentChunks, 0) / startEvery * (startEvery / markEvery)
	if all || group == 0 || h.debt*recentChunks >= h.count {
		group, h.debt = 0, 0
	}
	from := h.markOf(group)
	var r chunkReader
	for r.seek(h, group); r.next(); {
		c.parts = append(c.parts, part{chunk: r.chunk, offset: r.in.at})
	}
	c.addExact(fresh, h.last.total)

	parts, moved := c.parts, false
	if group == 0 {
		parts = c.expire(parts)
	}
	parts = c.age(parts, h.late != nil && c.policy.share > 0)
	if group == 0 && len(parts) > 0 {
		from.point = point{parts[0].start, parts[0].before}
		moved, h.first = from.point != h.first, from.point
	}

	// Write from the first part that differs.
	kept := 0
	for !moved && kept < len(parts) && parts[kept].offset > 0 {
		from = mark{parts[kept].endPoint(), parts[kept].offset}
		kept++
	}
	h.last = from.point
	h.truncateMarks(group*markEvery + kept)
	for i := kept; i < len(parts); i++ {
		offset := from.offset + len(c.out)
		c.out = parts[i].appendTo(c.out, h.last.pos)
		h.noteChunk(&parts[i].chunk, offset)
	}
	h.data = splice(h.data, from.offset, len(h.data), c.out)
}

// expire drops the parts that are out of reach, and the oldest steps of the next one where that pays.
func (c compaction) expire(parts []part) []part {
	for len(parts) > 0 && parts[0].end <= c.floor {
		parts = parts[1:]
	}
	if len(parts) == 0 || parts[0].start >= c.floor || parts[0].loss > 0 {
		return parts
	}
	// P is not known exactly at the new start, so that must stay before the floor, where nobody asks.
	p := &parts[0]
	start := c.floor - 1 - remainder(c.floor-1, p.block)
	if start <= p.start || p.before.Hi != p.after().Hi {
		return parts
	}
	high, low := bits.Mul64(uint64(len(p.payload)), start-p.start)
	if saved, _ := bits.Div64(high, low, p.end-p.start); saved < 4+uint64(len(p.payload))/16 {
		return parts
	}
	c.steps = p.appendSteps(c.steps[:0])
	steps, level := c.steps, int64(0)
	for len(steps) > 0 && steps[0].pos < divide(start, p.block) {
		steps, level = steps[1:], level+steps[0].value
	}
	passed, _ := p.narrow(p.cell(level))
	p.start, p.before, p.gain = start, p.before.Plus(uint64(passed)), p.gain-uint64(passed)
	c.pack(p, steps)
	return parts
}

// age goes from the newest part to the oldest, merging and coarsening each as far as the mass after it allows.
// If lends, it leaves a part of the limit to the late layer.
func (c compaction) age(parts []part, lends bool) []part {
	// newer is the absolute sum of the sealed parts already passed. It lies within every window that starts in the
	// part at hand and that the limit applies to.
	var newer uint64
	done := len(parts)
	for i := len(parts) - 1; i >= 0; i-- {
		p := &parts[i]
		var limit uint64
		if p.end <= c.sealed {
			limit = c.policy.limit(newer)
		}
		if lends {
			limit -= limit / loanDivisor
		}
		if limit == 0 {
			c.packFresh(p) // it stays exact, and once packed it may merge by a plain copy
		}
		for ; i > 0; i-- {
			merged, ok := c.planMerge(&parts[i-1], p, limit, newer)
			if !ok {
				break
			}
			c.rewrite(p, merged, parts[:i-1], &parts[i-1])
		}
		if unit := c.policy.unit(limit, p.slack); p.gainsFrom(unit) {
			coarser := p.chunk
			coarser.unit = unit
			c.rewrite(p, coarser, parts[:i], nil)
		}
		c.packFresh(p)
		if p.end <= c.sealed {
			newer = addSaturating(newer, p.mass())
		}
		if done--; p != &parts[done] {
			parts[done] = *p
		}
	}
	return parts[done:]
}

// gainsFrom reports whether c can be coarsened to unit, and would shrink by enough to pay for rewriting it.
func (c *chunk) gainsFrom(unit uint64) bool {
	if unit <= c.unit || remainder(unit, c.unit) != 0 || c.mass() > maxMass {
		return false
	}
	doublings := uint(bits.Len64(unit) - bits.Len64(c.unit))
	return c.unit == 1 || c.fields*doublings >= minSavedBits
}

// stepsAt is an upper bound on the number of steps that c has in the given unit.
func (c *chunk) stepsAt(unit uint64) uint64 {
	if c.loss > 0 {
		return uint64(c.fields)
	}
	return min(uint64(c.fields), divide(c.gain, unit)+1)
}

// planMerge decides from their headers whether a and the newer b should become one chunk, and describes it.
func (c compaction) planMerge(a, b *part, limit, newer uint64) (m chunk, ok bool) {
	mass, isSealed := addSaturating(a.mass(), b.mass()), b.end <= c.sealed
	ages := isSealed && c.policy.share > 0
	switch {
	case ages && mass > c.policy.largestChunk(limit),
		a.maxError() > limit,
		mass > maxMass,
		!isSealed && a.end <= c.sealed,
		a.before.Hi != b.before.Hi,                            // the grid restarts where the total passes 2^64
		a.loss+b.loss > 0 && b.end-a.start > c.policy.reach/4: // it could only expire as a whole
		return m, false
	}
	m = chunk{
		start: a.start, end: b.end, before: a.before, gain: a.gain + b.gain, loss: a.loss + b.loss,
		block: max(a.block, b.block), slack: max(a.slack, b.slack),
	}
	m.unit = c.policy.unit(limit, m.slack)
	if m.block > 1 && (!a.takesBlocks(&m) || !b.takesBlocks(&m)) {
		// Giving up the blocks costs precision. It is the last resort of neighbours that have shrunk to their headers.
		if !ages || mass > newer/8 {
			return m, false
		}
		m.block, m.slack = 1, ceilPow2(max(m.slack, (a.block-1)*a.largest, (b.block-1)*b.largest))
		m.unit = c.policy.unit(limit, m.slack)
	}
	if m.maxError() > limit || remainder(m.unit, a.unit) != 0 || remainder(m.unit, b.unit) != 0 {
		return m, false
	}
	older, younger := a.stepsAt(m.unit), b.stepsAt(m.unit)
	if !ages && older > younger+younger/2+8 {
		return m, false // merging only equals rewrites each step a logarithmic number of times
	}
	return m, older+younger <= smallChunk || isSealed && m.staysDense(&a.chunk, &b.chunk)
}

// takesBlocks reports whether c's ticks can be regrouped into m's blocks.
func (c *chunk) takesBlocks(m *chunk) bool {
	return c.largest > 0 && remainder(m.block, c.block) == 0 && c.largest <= divide(m.unit, m.block)
}

// staysDense reports whether c, the merger of a and b, is sure to have a dense payload no larger than theirs.
func (c *chunk) staysDense(a, b *chunk) bool {
	width, size := uint64(1), 8*uint64(len(a.payload)+len(b.payload)+headerSize)
	if c.block > 1 {
		// A run of full blocks has an empty payload, but rarely survives a merge: allow it the paper's bit a block.
		size = max(size, a.stepsAt(c.unit)+b.stepsAt(c.unit)+8*headerSize)
	} else {
		if a.sparse || b.sparse || a.block > 1 || b.block > 1 {
			return false
		}
		least := min(a.least, b.least)
		most := max(a.least+int64(lowBits(a.width)), b.least+int64(lowBits(b.width)))
		if a.end != b.start {
			least, most = min(least, 0), max(most, 0)
		}
		width = uint64(bits.Len64(uint64(most - least)))
	}
	blocks := c.blocks()
	return blocks <= maxFields && width <= maxField && blocks*width <= min(maxPayloadBits, size)
}

// rewrite makes p the chunk that m describes, from its own steps and those of absorbed, which may be nil. older holds
// the parts before them.
func (c compaction) rewrite(p *part, m chunk, older []part, absorbed *part) {
	if absorbed != nil && m.joins(&absorbed.chunk, &p.chunk) {
		c.arena = m.join(c.arena, &absorbed.chunk, &p.chunk)
		*p = part{chunk: m}
		return
	}
	c.steps = c.steps[:0]
	first := uint64(1)
	if absorbed != nil {
		first = c.gather(absorbed, &m)
	}
	second := c.gather(p, &m)
	if m.largest = 0; first > 0 && second > 0 && m.slack == 0 && m.unit > 1 {
		m.largest = min(max(first, second), maxMass)
		if c.policy.share > 0 && m.block == 1 {
			m.largest = ceilPow2(m.largest) // so that any two block lengths divide one another
		}
		if block := c.chooseBlock(&m, older); block != m.block {
			c.regroup(0, &m, block)
			m.block = block
		}
	}
	p.chunk = m
	c.pack(p, c.steps)
}

// chooseBlock picks the block length for m, whose steps are in c.steps: the paper's floor(Δ/ℓ), where that pays.
func (c compaction) chooseBlock(m *chunk, older []part) uint64 {
	longest := divide(m.unit, m.largest)
	longest -= remainder(longest, m.block)
	if len(c.steps) < minBlockSteps || longest <= m.block {
		return m.block
	}
	if m.block > 1 {
		return longest
	}
	// Blocks must save a header, since they may keep the chunk from merging.
	span, penalty := m.end-m.start, int64(8*headerSize)
	if c.policy.share == 0 {
		// Here it is the other way round: a sparse chunk of this many steps has all but stopped merging.
		penalty = -penalty
		// No later doubling will bring neighbours' blocks into step. So wait for a fair sample of ticks, and take the
		// neighbour's shorter blocks if they cost less than the header that merging with it saves.
		if len(c.steps) < smallChunk/2 {
			return 1
		}
		if n := len(older); n > 0 {
			if theirs := older[n-1].block; theirs > 1 && theirs < longest && span/theirs-span/longest < 8*headerSize {
				longest = theirs
			}
		}
	}
	blocks := divide(span, longest) + 2
	if blocks > maxFields || blocks > 16*uint64(len(c.steps)) {
		return 1
	}
	layout, size := m.chooseForm(c.steps)
	if m.sparse {
		size = layout.size(c.steps)
	}
	if int64(size) <= int64(blocks)+penalty {
		return 1
	}
	return longest
}
