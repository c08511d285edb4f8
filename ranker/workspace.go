package ranker

import (
	"math/bits"
	"sync"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// smallChunk is the number of steps up to which a chunk is cheap to query and to rewrite in either form.
const smallChunk = 128

// A part is a chunk taken out of a history to be rewritten.
type part struct {
	chunk
	// offset is where the chunk ends in history.data, or 0 if it is new or has changed.
	offset int
	// fresh stands in for the payload of an exact chunk that has not been packed yet.
	fresh []tick
}

// workspace is the scratch memory for rewriting chunks. All series share a pool of them.
type workspace struct {
	parts   []part
	drained [maxTail]tick
	steps   []tick
	loans   []loan
	arena   []byte // new payloads
	out     []byte
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func (w *workspace) release() {
	clear(w.parts) // or the pool would keep a series' bytes alive
	w.parts, w.arena, w.out = w.parts[:0], w.arena[:0], w.out[:0]
	workspaces.Put(w)
}

// addExact makes parts of ascending ticks, the running total before which is given. It reuses their memory.
func (w *workspace) addExact(ticks []tick, total int128.Int) {
	for len(ticks) > 0 {
		take := len(ticks)
		if take > smallChunk {
			take = smallChunk / 2
		}
		c := chunk{start: ticks[0].pos, before: total, unit: 1, block: 1, sparse: true}
		var mass, gain, largest uint64
		kept := ticks[:0]
		for i, t := range ticks[:take] {
			size := magnitude(t.value)
			if i > 0 && (mass > maxMass || mass+size > maxMass) {
				take = i
				break
			}
			mass, gain, largest, c.end = mass+size, gain+uint64(max(t.value, 0)), max(largest, size), t.pos+1
			if size != 0 {
				kept = append(kept, t)
			}
		}
		c.gain, c.loss, c.fields = gain, mass-gain, uint(len(kept))
		if c.loss == 0 {
			c.largest = max(largest, 1)
		}
		w.parts = append(w.parts, part{chunk: c, fresh: kept})
		ticks, total = ticks[take:], c.after()
	}
}

// packFresh gives p a payload if it has none yet.
func (w *workspace) packFresh(p *part) {
	if p.fresh != nil {
		w.pack(p, p.fresh)
	}
}

// pack sets p's payload.
func (w *workspace) pack(p *part, steps []tick) {
	w.arena = p.pack(w.arena, steps)
	p.offset, p.fresh = 0, nil
}

// regroup moves w.steps[from:], which are in c's blocks, to blocks of another length: to the one that holds the last
// position of the old.
func (w *workspace) regroup(from int, c *chunk, block uint64) {
	steps, n := w.steps, from
	for _, step := range steps[from:] {
		if block != c.block {
			step.pos = divide(min(addSaturating(step.pos*c.block, c.block-1), c.end-1), block)
		}
		// Only a chunk that understates its largest tick has two steps in a block.
		if n == 0 || steps[n-1].pos != step.pos {
			steps[n] = step
			n++
		}
	}
	w.steps = steps[:n]
}

// gather appends p's steps to w.steps in m's blocks and unit, a multiple of p's own. It returns the largest
// tick, or 0 if that is unknown.
func (w *workspace) gather(p *part, m *chunk) (largest uint64) {
	from, unit := len(w.steps), m.unit
	if p.fresh != nil {
		w.steps = append(w.steps, p.fresh...)
	} else {
		w.steps = p.appendSteps(w.steps)
	}
	steps := w.steps[from:]
	if largest = p.largest; p.unit == 1 && p.loss == 0 && largest == 0 && unit > 1 {
		largest = 1
		for _, step := range steps {
			largest = max(largest, uint64(step.value))
		}
	}
	if unit != p.unit {
		w.steps = w.steps[:from+p.requantise(steps, unit)]
	}
	if m.block > 1 || p.block > 1 {
		w.regroup(from, &p.chunk, m.block)
	}
	return largest
}

// requantise turns c's steps into those of a multiple of its unit, and returns how many are left. Since
// floor(floor(P/u)/m) is floor(P/(u*m)), they are the steps that the ticks themselves would have given, and no error
// piles up.
func (c *chunk) requantise(steps []tick, unit uint64) (n int) {
	carry, scale := int64(c.phase(unit)-c.phase(c.unit)), int64(c.unit)
	if unit&(unit-1) == 0 {
		shift, mask := bits.TrailingZeros64(unit)&63, int64(unit-1)
		for _, step := range steps {
			carry = carry&mask + step.value*scale
			steps[n] = tick{step.pos, carry >> shift}
			n += nonZero(carry >> shift)
		}
	} else {
		for _, step := range steps {
			if carry += step.value * scale; uint64(carry) >= unit {
				steps[n] = tick{step.pos, floorDivide(carry, unit)}
				carry -= steps[n].value * int64(unit)
				n++
			}
		}
	}
	return n
}
