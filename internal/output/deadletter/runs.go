package deadletter

import (
	"encoding/binary"
	"slices"
	"sort"

	"github.com/slidesum/slidesum/internal/base/event"
)

// blockRuns is how many runs are packed together. A replay unpacks a block a few times as it passes.
const blockRuns = 256

// run is consecutive refused places, and the refused place before them.
type run struct{ previous, first, last event.Place }

// runs is an ascending list that takes two or three bytes for each run, where a slice would take 48. It is quick for
// places that come in order, or nearly. Even find changes it.
type runs struct {
	blocks []block
	// open is the runs of blocks[at], whose packed form is out of date if changed is set.
	open    []run
	at      int
	changed bool
}

type block struct {
	// The block has the runs that end after the block before, and by last. The final block has no such end.
	last   event.Place
	packed []byte
}

// find opens the block that a place belongs to, and returns the index in open of the first run that ends at or after it.
func (r *runs) find(at event.Place) int {
	final := len(r.blocks) - 1
	if r.at > 0 && !r.blocks[r.at-1].last.Before(at) || r.at < final && r.blocks[r.at].last.Before(at) {
		if r.changed {
			r.blocks[r.at].packed, r.changed = pack(r.open), false
		}
		r.at = sort.Search(final, func(i int) bool { return !r.blocks[i].last.Before(at) })
		r.open = unpack(r.open[:0], r.blocks[r.at].packed)
	}
	return sort.Search(len(r.open), func(i int) bool { return !r.open[i].last.Before(at) })
}

// holding returns the run that has a place.
func (r *runs) holding(at event.Place) (_ run, ok bool) {
	if i := r.find(at); i < len(r.open) && !at.Before(r.open[i].first) {
		return r.open[i], true
	}
	return run{}, false
}

// add takes a place that no run has, with the refused place before it.
func (r *runs) add(at, previous event.Place) {
	if r.blocks == nil {
		r.blocks = []block{{}}
	}
	i := r.find(at)
	if r.changed = true; i > 0 && r.open[i-1].last == previous && previous.Next() == at {
		r.open[i-1].last = at
		return
	}
	if r.open = slices.Insert(r.open, i, run{previous, at, at}); len(r.open) == 2*blockRuns {
		r.blocks = slices.Insert(r.blocks, r.at, block{r.open[blockRuns-1].last, pack(r.open[:blockRuns])})
		r.open, r.at = slices.Delete(r.open, 0, blockRuns), r.at+1
	}
}

// numbers lists a run's places in ascending order.
func (r *run) numbers() [6]*int64 {
	return [...]*int64{&r.previous.Offset, &r.previous.Step, &r.first.Offset, &r.first.Step, &r.last.Offset, &r.last.Step}
}

// pack writes each place as its difference from the one before. Most differences are 0, so a run starts with a byte
// that marks the others.
func pack(list []run) (packed []byte) {
	var before [2]int64
	for i := range list {
		mask := len(packed)
		packed = append(packed, 0)
		for n, number := range list[i].numbers() {
			if *number != before[n%2] {
				packed[mask] |= 1 << n
				packed, before[n%2] = binary.AppendVarint(packed, *number-before[n%2]), *number
			}
		}
	}
	return slices.Clone(packed)
}

func unpack(list []run, packed []byte) []run {
	var before [2]int64
	for len(packed) > 0 {
		mask := packed[0]
		list, packed = append(list, run{}), packed[1:]
		for n, number := range list[len(list)-1].numbers() {
			if mask&(1<<n) != 0 {
				difference, size := binary.Varint(packed)
				before[n%2], packed = before[n%2]+difference, packed[size:]
			}
			*number = before[n%2]
		}
	}
	return list
}
