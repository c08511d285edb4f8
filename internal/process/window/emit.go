package window

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/event"
)

// emit looks at every key that may have changed by atMs: those with new events, and those whose scheduled change
// has come. During a replay it does the same bookkeeping and writes no rows.
func (p *Partition) emit(atMs, nextOffset int64) {
	p.pos.BoundaryMs, p.pos.BoundaryOffset = atMs, nextOffset
	everyKey := p.pos.Layout != p.layout && p.replay == nil
	if everyKey {
		for id, e := range p.keys.all {
			p.markForEmit(id, e)
		}
		p.pos.Layout = p.layout
	}
	for batch := range slices.Chunk(p.dirtyForEmit, BatchSize) {
		p.keys.prefetch(batch)
		for _, id := range batch {
			p.keys.at(id).flags &^= dirtyForEmit
			if p.spec.Count {
				p.emitCount(id)
			} else {
				p.review(id, everyKey)
			}
		}
	}
	p.dirtyForEmit = recycle(p.dirtyForEmit)
	if p.spec.Count {
		p.expire()
	} else {
		p.timers.drain(&p.keys, atMs, func(id int32) { p.review(id, false) })
	}
	p.timers.prune(&p.keys)
}

// review emits a key's time windows at the current boundary where they differ from its latest rows, and then
// schedules its next change or removes it.
func (p *Partition) review(id int32, always bool) {
	e := p.keys.at(id)
	dueMs := p.measure(id, p.replay == nil, always)
	if dueMs > p.pos.BoundaryMs || p.replay != nil && p.replay.keepKeys {
		p.timers.add(id, e, max(dueMs, p.pos.BoundaryMs+1))
		return
	}
	p.evict(id)
}

// measure brings a key's digests up to the current boundary, and returns when it must be measured again. That
// instant is not after the boundary only if the key has left the horizon.
func (p *Partition) measure(id int32, write, always bool) (dueMs int64) {
	e, digests := p.keys.at(id), p.keys.wordsOf(id)
	name := p.keys.nameOf(e)
	seed := xxhash.Sum64(name)
	to := floorDiv(p.pos.BoundaryMs, p.spec.TickMs)
	gapTick := floorDiv(p.pos.GapMs, p.spec.TickMs)
	newest := floorDiv(e.newestMs, p.spec.TickMs)

	due := newest + p.spec.Horizon + 1
	if next, ok := e.series.Windows(p.bounds, to, p.lengths); ok {
		due = min(due, next)
	}
	bounds := p.bounds
	for stream, windows := range p.streams {
		row := &p.row
		row.Sums, row.Complete = row.Sums[:0], true
		for i, w := range windows {
			if to-w.Length <= gapTick {
				row.Complete = false
				due = min(due, gapTick+w.Length+1)
			}
			row.Sums = append(row.Sums, event.Sum{Sum: bounds[i].Lo, Err: bounds[i].Width()})
		}
		bounds = bounds[len(windows):]
		d := digest(seed, row)
		if write && (always || d != digests[stream]) {
			row.Key, row.TimestampMs, row.Offset = name, p.pos.BoundaryMs, p.pos.BoundaryOffset-1
			p.out.Row(stream, row)
		}
		p.setDigest(&digests[stream], d)
	}
	return min(due, math.MaxInt64/2/p.spec.TickMs) * p.spec.TickMs
}

func (p *Partition) setDigest(slot *uint64, d uint64) {
	p.pos.Fingerprint += d - *slot
	*slot = d
}

// digest stands for a row's sums in 8 bytes, where the sums themselves would take 16 for each window. It is 0 for
// a row of zeros, which is what readers assume of a key they have not seen. Two different rows share a digest with
// a chance of about 2^-63.
func digest(seed uint64, row *event.Row) uint64 {
	h, set := seed, int64(0)
	if row.Complete {
		h = ^h
	}
	for _, s := range row.Sums {
		h = mix(mix(h^uint64(s.Sum)) ^ uint64(s.Err))
		set |= s.Sum | s.Err
	}
	if set == 0 {
		return 0
	}
	return h | 1
}

// mix is a bijection that spreads every input bit over the output.
func mix(h uint64) uint64 {
	const odd = 0x9e3779b97f4a7c15
	h *= odd
	h = bits.RotateLeft64(h^h>>29, 32) * odd
	return h ^ h>>32
}
