package window

import (
	"math"
	"math/bits"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
)

const (
	// eventsPerRead is how many events of count windows pay for one read of a key's state.
	eventsPerRead = 128
	// maxChanges is how many ticks of a key with negative values are read back one by one.
	maxChanges = 32
)

// reindex builds the index from the keys' state. It must follow a load.
func (p *Partition) reindex() {
	x := &p.index
	x.generation++
	x.blocks, x.eras, x.events, x.query = nil, nil, 0, nil
	var oldest int64
	switch {
	case p.spec.Count:
		x.newest, oldest = -1, -p.spec.Horizon
	case p.pos.NewestMs == Never:
		x.newest, oldest = Never, Never
	default:
		x.newest = p.tickOf(p.pos.NewestMs)
		// During a replay the clock stands still.
		oldest = max(min(p.tickOf(p.pos.ClockMs), x.newest), x.newest-p.open.grace) - p.spec.Horizon
	}
	x.unboundedUpTo = x.newest
	// Each era costs time for every key, so there are fewer than events would have made.
	for length := int64(2); x.newest+1-length > oldest && len(x.eras) < maxEras*2/3; length *= 4 {
		x.eras = append(x.eras, era{start: x.newest + 1 - length})
	}
	x.eras = append(x.eras, era{start: oldest})
	slices.Reverse(x.eras)
	x.addBlocks((int(p.keys.ids) + blockKeys - 1) / blockKeys)
	for b := range x.blocks {
		p.reindexBlock(b)
	}
	x.query = nil
}

// reindexBlock reads a block's cells from its keys. No era may have begun since reindex.
func (p *Partition) reindexBlock(b int) {
	x := &p.index
	for _, e := range x.eras {
		clear(e.cells[min(b*x.stride, len(e.cells)):min((b+1)*x.stride, len(e.cells))])
	}
	q, own, reads := p.eraQuery(), block{newest: Never}, blockKeys
	ids := q.ids[:0]
	for id := int32(b * blockKeys); id < min(int32(b+1)*blockKeys, p.keys.ids); id++ {
		if e := p.keys.at(id); e.flags&live != 0 {
			end, newest := x.newest+1, x.newest
			if p.spec.Count {
				end, _ = p.windowing.counts(id)
			} else {
				newest = p.tickOf(e.newestMs)
			}
			q.ends[len(ids)], own.newest, ids = end, max(own.newest, newest), append(ids, id)
		}
	}
	q.begin(ids)
	for rest := x.indexed; rest != 0; rest &= rest - 1 {
		a := bits.TrailingZeros64(rest)
		p.stores[a].measure(q, a)
		for i, id := range ids {
			var bounded bool
			if p.keys.at(id).flags&signed != 0 && x.peaks&(1<<a) == 0 {
				bounded = p.raiseByTicks(id, a, q.ends[i], &reads)
			} else {
				bounded = x.raiseByWindows(b, a, q.sumsOf(i), q.aggregates)
			}
			if !bounded {
				own.unbounded |= 1 << (id % blockKeys)
			}
		}
	}
	own.staleness = int32(-eventsPerRead * reads)
	x.blocks[b] = own
}

// eraQuery asks for the windows that start with each era, the shortest first.
func (p *Partition) eraQuery() *query {
	x := &p.index
	if x.query == nil {
		x.query = &query{ends: make([]int64, blockKeys), next: make([]int64, blockKeys), columns: len(x.eras), aggregates: len(p.stores)}
		for _, e := range slices.Backward(x.eras) {
			x.query.lengths = append(x.query.lengths, x.newest+1-e.start)
		}
	}
	return x.query
}

// raiseByWindows adds a key's max, or its sum with no negative values, from the answers to eraQuery.
func (x *index) raiseByWindows(block, aggregate int, sums []event.Sum, aggregates int) (bounded bool) {
	var newer int64 // the least that the later eras hold
	for i := range x.eras {
		sum, e := sums[i*aggregates+aggregate], &x.eras[len(x.eras)-1-i]
		switch hi := sum.Sum + sum.Err; {
		case sum == event.Empty:
		case sum == event.Unknown || hi == math.MaxInt64:
			return false
		case x.peaks&(1<<aggregate) != 0:
			x.raise(e, block, aggregate, hi)
		case hi > newer:
			x.raise(e, block, aggregate, hi-newer)
			newer = max(sum.Sum, 0)
		}
	}
	return true
}

// raiseByTicks adds a sum that may have negative values, and so may be greater over part of an era than over all of it.
// It gives up on one that is long or not exact. end is the key's position after the index's newest.
func (p *Partition) raiseByTicks(id int32, aggregate int, end int64, reads *int) (bounded bool) {
	x, series := &p.index, (*state)(p).Ranker(id, aggregate)
	shift := end - (x.newest + 1)
	from := x.eras[0].start + shift
	for range maxChanges {
		*reads += 2
		next, changes := series.NextChange(from)
		if !changes {
			return series.Sum(from, end).Width() == 0
		}
		sum := series.Sum(from, next)
		if sum.Width() != 0 {
			return false
		} else if sum.Lo != 0 {
			x.raise(x.eraOf(next-1-shift), int(id/blockKeys), aggregate, sum.Lo)
		}
		from = next
	}
	return false
}
