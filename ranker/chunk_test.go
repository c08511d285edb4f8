package ranker

import (
	"testing"

	"github.com/slidesum/slidesum/internal/base/int128"
)

// checkChunk holds c to the values at its positions, after a trip through its encoding.
func checkChunk(t *testing.T, packed *chunk, values []int64) {
	c := chunk{end: packed.start, before: packed.before}
	in := byteReader{data: packed.appendTo(nil, packed.start)}
	if c.read(&in); in.bad || in.at != len(in.data) || !c.valid() {
		t.Fatalf("%v: %+v is read back as %+v", values, packed, c)
	}
	var want, lastLo, lastHi int64
	var next uint64
	for pos := c.start; pos < c.end; pos++ {
		lo, hi, after := c.at(pos)
		if want < lo || want > hi || uint64(hi-lo) > c.maxError() || pos < next && (lo != lastLo || hi != lastHi) {
			t.Fatalf("%v as %+v: at(%d) = %d, %d, want bounds on %d that hold until %d", values, c, pos, lo, hi, want, next)
		}
		want, lastLo, lastHi, next = want+values[pos-c.start], lo, hi, after
	}
}

// rewritten is p in another unit and block length.
func rewritten(w *workspace, p part, unit, block, slack uint64) part {
	m := part{chunk: p.chunk}
	m.unit, m.block, m.slack, w.steps = unit, block, slack, nil
	if m.largest = w.gather(&p, &m.chunk); slack > 0 || unit == 1 {
		m.largest = 0
	}
	w.pack(&m, w.steps)
	return m
}

func exactPart(w *workspace, values []int64, start, total uint64) part {
	var ticks []tick
	for i, value := range values {
		ticks = append(ticks, tick{start + uint64(i), value})
	}
	w.parts, w.arena = w.parts[:0], w.arena[:0]
	w.addExact(ticks, int128.Int{Lo: total})
	return w.parts[0]
}

func TestChunkOnEverySmallStream(t *testing.T) {
	w := new(workspace)
	everyStream(nil, 6, 2, func(values []int64) {
		for unit := uint64(2); unit <= 6 && len(values) == 6; unit++ {
			for phase := range 2 * unit {
				for start := range uint64(6) {
					exact := exactPart(w, values, start, phase)
					steps := rewritten(w, exact, unit, 1, 0)
					blocks := rewritten(w, steps, unit, unit/steps.largest, 0)
					doubled := rewritten(w, blocks, 2*unit, 2*blocks.block, 0)
					loosened := rewritten(w, blocks, 2*unit, 1, (blocks.block-1)*blocks.largest)
					for _, p := range []*part{&steps, &blocks, &doubled, &loosened} {
						checkChunk(t, &p.chunk, values)
					}
				}
			}
		}
	})
}

func TestChunkOnEverySmallSignedStream(t *testing.T) {
	w := new(workspace)
	everyStream(nil, 5, 4, func(digits []int64) {
		var values []int64
		for _, digit := range digits {
			values = append(values, digit-2)
		}
		for unit := uint64(1); unit <= 3 && len(values) > 0; unit++ {
			for phase := range 2 * unit {
				once := rewritten(w, exactPart(w, values, 7, phase), unit, 1, 0)
				twice := rewritten(w, once, 2*unit, 1, 0)
				checkChunk(t, &once.chunk, values)
				checkChunk(t, &twice.chunk, values)
			}
		}
	})
}
