package window

import (
	"math"
	"math/bits"
	"slices"

	"github.com/slidesum/slidesum/internal/job/measure"
)

const (
	// blockKeys is how many consecutive ids share their bounds: one for each bit of block.unbounded.
	blockKeys = 64
	// maxEras keeps the index of one aggregate under 2 bytes for each key.
	maxEras = 24
)

// index bounds from above what any key of a block can hold in any window, so that a ranking may pass over the block. It
// cuts the past into eras, which are longer the older they are. For each era, block and aggregate it has a cell: the
// total of the block's events, or for a max the greatest, where each event counts for at least 1. So a bound of 0 means
// no events, and bounds fall as windows leave eras behind.
//
// An event costs one addition to an array that fits the processor's cache. A bound for each key, set when the key is
// emitted, would cost a query for each row and have no room for the age of what it bounds.
//
// The index is not stored. It relies on key ids, so move must follow any change to the id of a live key.
type index struct {
	indexed, peaks uint64 // the aggregates that have cells, and those of them that are a max
	stride         int    // the number of indexed aggregates

	// eras ascend, and the last has no end. Nothing is known of the positions before the first.
	eras   []era
	blocks []block
	newest int64 // no event is at a later position
	events int   // since the last era began

	// unboundedUpTo is the last position at which the cells may lack events of the keys in block.unbounded.
	unboundedUpTo int64
	// generation changes when ids may have.
	generation int
	query      *query // scratch
}

type era struct {
	start int64
	// cells has stride numbers for each block, all rounded up. Those past its end are 0.
	cells []float32
}

type block struct {
	newest int64 // no event of the block is at a later position
	// unbounded marks the keys whose past could not be read back from their state.
	unbounded uint64
	// staleness rises with each event of count windows. Above 0 the block is read afresh.
	staleness int32
}

func newIndex(aggregates []measure.Aggregate) (x index) {
	for a := range aggregates {
		if aggregates[a].Kind == measure.Max {
			x.peaks |= 1 << a
		} else if !aggregates[a].Additive() {
			continue
		}
		x.indexed |= 1 << a
		x.stride++
	}
	return x
}

// column is the place of an indexed aggregate among a block's cells.
func (x *index) column(aggregate int) int { return bits.OnesCount64(x.indexed & (1<<aggregate - 1)) }

// indexEvent follows each event that a key has taken.
//
// With count windows, positions are relative to a key's next event, and every new one is put at -1. Events only grow
// older than the index has them, so its bounds stay true, and reading a block afresh now and then makes them fall.
func (p *Partition) indexEvent(id int32, position int64, values []int64, present uint64) {
	x, b := &p.index, int(uint32(id)/blockKeys)
	if b >= len(x.blocks) {
		x.addBlocks(b + 1)
	}
	if p.spec.Count {
		if x.blocks[b].staleness++; x.blocks[b].staleness > 0 {
			p.reindexBlock(b)
			return
		}
		position = -1
	}
	if x.events++; position > x.newest {
		// A new era costs a pass over the blocks, which the events of the last must pay for.
		if x.newest = position; x.events > 2*len(x.blocks)+blockKeys {
			x.beginEra(position - p.open.grace - p.spec.Horizon - p.spec.Horizon/8)
		}
	}
	x.blocks[b].newest = max(x.blocks[b].newest, position)
	e := x.eraOf(position)
	for rest := present & x.indexed; e != nil && rest != 0; rest &= rest - 1 {
		a := bits.TrailingZeros64(rest)
		x.raise(e, b, a, values[a])
	}
}

// eraOf returns the era that holds a position, or nil.
func (x *index) eraOf(position int64) *era {
	for i := len(x.eras) - 1; i >= 0; i-- {
		if x.eras[i].start <= position {
			return &x.eras[i]
		}
	}
	return nil
}

func (x *index) raise(e *era, block, aggregate int, value int64) {
	i := block*x.stride + x.column(aggregate)
	if i >= len(e.cells) {
		e.cells = extend(e.cells, len(x.blocks)*x.stride)
	}
	e.cells[i] = join(e.cells[i], float32(max(value, 1)), x.peaks&(1<<aggregate) != 0)
}

// join is the sum or the greater of two cells. The step to the next float makes up for the rounding of both y and the sum.
func join(x, y float32, peak bool) float32 {
	const infinity = 0x7f800000
	if peak {
		return math.Float32frombits(max(math.Float32bits(x), math.Float32bits(y)+1))
	}
	return math.Float32frombits(min(math.Float32bits(x+y)+1, infinity))
}

func (x *index) addBlocks(n int) {
	old := len(x.blocks)
	x.blocks = extend(x.blocks, n)
	for b := old; b < n; b++ {
		x.blocks[b] = block{newest: Never, staleness: -eventsPerRead * blockKeys}
	}
}

// extend lengthens a list with zeros. It leaves less room to spare than append does.
func extend[T any](list []T, n int) []T {
	if n > cap(list) {
		list = append(make([]T, 0, n+n/16), list...)
	}
	return list[:max(n, len(list))]
}

// beginEra starts an era at the newest position, and drops those that end by oldest.
func (x *index) beginEra(oldest int64) {
	var spare []float32
	for len(x.eras) > 1 && x.eras[1].start <= oldest {
		spare = x.eras[0].cells
		x.eras = slices.Delete(x.eras, 0, 1)
	}
	if len(x.eras) == maxEras {
		spare = x.mergeEras()
	}
	clear(spare)
	x.eras, x.events = append(x.eras, era{x.newest, spare}), 0
}

// mergeEras joins the two neighbours that are shortest for their age, and returns the cells that this frees.
func (x *index) mergeEras() (spare []float32) {
	best, least := 0, math.Inf(1)
	for i := range len(x.eras) - 2 {
		end := float64(x.eras[i+2].start)
		if share := (end - float64(x.eras[i].start)) / (float64(x.newest) - end + 1); share < least {
			best, least = i, share
		}
	}
	kept, spare := x.eras[best].cells, x.eras[best+1].cells
	if len(kept) < len(spare) {
		kept, spare = spare, kept
	}
	for rest := x.indexed; rest != 0; rest &= rest - 1 {
		a := bits.TrailingZeros64(rest)
		for i, peak := x.column(a), x.peaks&(1<<a) != 0; i < len(spare); i += x.stride {
			if spare[i] != 0 {
				kept[i] = join(kept[i], spare[i], peak)
			}
		}
	}
	x.eras[best].cells = kept
	x.eras = slices.Delete(x.eras, best+1, best+2)
	return spare
}
