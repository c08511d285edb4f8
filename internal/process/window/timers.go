package window

import (
	"container/heap"
	"math"
	"slices"

	"github.com/slidesum/slidesum/internal/base/intmath"
)

// timers holds, for each future instant, the keys that must be looked at then. It is why an emit costs in
// proportion to the keys that change. A key that moves to an earlier bucket is not removed from the later one:
// entry.due tells which of its listings counts, and prune drops the others before they outnumber the keys.
type timers struct {
	stepMs  int64
	buckets map[int64][]int32 // by instant divided by stepMs
	order   steps
	listed  int // the total length of buckets
}

func newTimers(stepMs int64) timers {
	return timers{stepMs: stepMs, buckets: map[int64][]int32{}}
}

// stamp is never 0. Two steps share one only if they are 2^31 apart, which costs one needless look at a key.
func stamp(step int64) uint32 { return uint32(step)<<1 | 1 }

// stepOf is the first step at or after atMs.
func (s *timers) stepOf(atMs int64) int64 { return intmath.FloorDiv(atMs+s.stepMs-1, s.stepMs) }

// add has the key looked at on the step of atMs.
func (s *timers) add(id int32, e *entry, atMs int64) {
	step := s.stepOf(atMs)
	if e.due == stamp(step) {
		return
	}
	e.due = stamp(step)
	bucket, known := s.buckets[step]
	if !known {
		heap.Push(&s.order, step)
	}
	s.buckets[step] = append(bucket, id)
	s.listed++
}

// nextMs is the instant of the earliest bucket.
func (s *timers) nextMs() int64 {
	if len(s.order) == 0 {
		return math.MaxInt64
	}
	return s.order[0] * s.stepMs
}

// drain calls visit with batches of the keys that are due by nowMs. visit may add them again, for after nowMs.
func (s *timers) drain(keys *table, nowMs int64, visit func([]int32)) {
	for s.nextMs() <= nowMs {
		step := s.order[0]
		heap.Pop(&s.order)
		bucket := s.buckets[step]
		delete(s.buckets, step)
		s.listed -= len(bucket)
		for batch := range slices.Chunk(bucket, BatchSize) {
			visit(keys.takeDue(batch, step))
		}
	}
}

// prune lists each key once again. It runs only when most listings are stale, so its cost is constant for each add.
// It tells worked of the listings that it has been through.
func (s *timers) prune(keys *table, worked func(int)) {
	const slack = 16
	if s.listed <= 2*keys.count+slack {
		return
	}
	old := s.buckets
	for step, bucket := range old {
		due := bucket[:0]
		for batch := range slices.Chunk(bucket, BatchSize) {
			due = append(due, keys.takeDue(batch, step)...)
			worked(len(batch))
		}
		old[step] = due
	}
	*s = newTimers(s.stepMs)
	for step, bucket := range old {
		for _, id := range bucket {
			s.add(id, keys.at(id), step*s.stepMs)
			worked(1)
		}
	}
}

// takeDue keeps, of a bucket's listings, those that count, and clears those keys' timers.
func (t *table) takeDue(ids []int32, step int64) []int32 {
	due := ids[:0]
	for _, id := range ids {
		if id >= t.ids {
			continue // the table has shrunk
		}
		if e := t.at(id); e.due == stamp(step) {
			e.due, due = 0, append(due, id)
		}
	}
	return due
}

// steps is a min-heap.
type steps []int64

func (h steps) Len() int           { return len(h) }
func (h steps) Less(i, j int) bool { return h[i] < h[j] }
func (h steps) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *steps) Push(x any)        { *h = append(*h, x.(int64)) }

// Pop returns nothing, as the caller has read the minimum already.
func (h *steps) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}
