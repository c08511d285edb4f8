package window

import (
	"math/bits"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
)

// stream is one output topic, which has the columns first to end-1.
type stream struct{ first, end int }

// emit looks at every key that may have changed by atMs: those with new events, and those whose timers are due.
// During a replay it does the same bookkeeping and writes no rows.
func (p *Partition) emit(atMs, nextOffset int64) {
	p.previousBoundaryMs = p.pos.BoundaryMs
	p.setBoundary(atMs, nextOffset)
	everyKey := p.pos.Layout != p.layout && p.replay == nil
	if everyKey {
		for id, e := range p.keys.all {
			p.markForEmit(id, e)
			p.worked(1)
		}
		p.pos.Layout = p.layout
	}
	for batch := range slices.Chunk(p.dirtyForEmit, BatchSize) {
		p.prefetch(batch)
		for _, id := range batch {
			p.preserve(id)
			p.keys.at(id).flags &^= dirtyForEmit
		}
		p.windowing.emit(batch, everyKey)
		p.worked(len(batch))
	}
	p.dirtyForEmit = recycle(p.dirtyForEmit)
	p.timers.drain(&p.keys, atMs, func(ids []int32) {
		p.windowing.fire(ids)
		p.worked(max(len(ids), BatchSize/8)) // a batch of stale listings takes time too
	})
	p.timers.prune(&p.keys, p.worked)
	p.expireRevisions()
	p.expireIDs()
}

func (p *Partition) markAllForEmit() {
	for id, e := range p.keys.all {
		p.markForEmit(id, e)
	}
}

// measure answers a query whose ends are set.
func (p *Partition) measure(q *query) {
	for a, s := range p.stores {
		s.measure(q, a)
	}
}

// measureOne returns the windows of one key, and leaves p.query alone.
func (p *Partition) measureOne(id int32, end int64) []event.Sum {
	p.single.ids[0], p.single.ends[0] = id, end
	p.measure(&p.single)
	return p.single.sumsOf(0)
}

// rowOf returns the part of a key's sums that goes to a stream.
func (p *Partition) rowOf(sums []event.Sum, s stream) []event.Sum {
	return sums[s.first*len(p.stores) : s.end*len(p.stores)]
}

// rowAt returns a row that is valid until the next call.
func (p *Partition) rowAt(e *entry, timestampMs, offset int64, sums []event.Sum, complete bool) *event.Row {
	p.row = event.Row{Key: p.keys.nameOf(e), TimestampMs: timestampMs, Offset: offset, Complete: complete, Sums: sums}
	return &p.row
}

func (p *Partition) write(stream int, e *entry, timestampMs int64, sums []event.Sum, complete bool) {
	p.out.Row(stream, p.rowAt(e, timestampMs, p.pos.BoundaryOffset-1, sums, complete))
}

// answer writes a row as the answer to an event.
func (p *Partition) answer(arrival *Arrival, row *event.Row) {
	row.Answer = arrival.Answer
	p.out.Row(0, row)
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
