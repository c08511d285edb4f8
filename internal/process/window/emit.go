package window

import (
	"math/bits"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
)

// stream is one output topic, which has the windows first to end-1.
type stream struct{ first, end int }

// emit looks at every key that may have changed by atMs: those with new events, and those whose timers are due.
// During a replay it does the same bookkeeping and writes no rows.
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
		p.prefetch(batch)
		for _, id := range batch {
			p.keys.at(id).flags &^= dirtyForEmit
		}
		p.windowing.emit(batch, everyKey)
	}
	p.dirtyForEmit = recycle(p.dirtyForEmit)
	p.timers.drain(&p.keys, atMs, p.windowing.fire)
	p.timers.prune(&p.keys)
}

// measure answers p.query, whose ends are set.
func (p *Partition) measure() {
	for a, s := range p.stores {
		s.measure(&p.query, a)
	}
}

// rowOf returns the part of a key's sums that goes to a stream.
func (p *Partition) rowOf(sums []event.Sum, s stream) []event.Sum {
	return sums[s.first*len(p.stores) : s.end*len(p.stores)]
}

func (p *Partition) write(stream int, e *entry, timestampMs int64, sums []event.Sum, complete bool) {
	p.row = event.Row{Key: p.keys.nameOf(e), TimestampMs: timestampMs, Offset: p.pos.BoundaryOffset - 1, Complete: complete, Sums: sums}
	p.out.Row(stream, &p.row)
}

// digest stands for a row in 8 bytes, where its sums would take 16 each. It is 0 for the row of no events, which is
// what readers assume of a key they have not seen. Two different rows share a digest with a chance of about 2^-63.
func (p *Partition) digest(seed uint64, sums []event.Sum, complete bool) uint64 {
	if slices.Equal(sums, p.zeros[:len(sums)]) {
		return 0
	}
	h := seed
	if complete {
		h = ^h
	}
	for _, s := range sums {
		h = mix(mix(h^uint64(s.Sum)) ^ uint64(s.Err))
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
