package main

import (
	"fmt"
	"math/rand/v2"

	"github.com/slidesum/slidesum/ranker"
)

// plainRing is the baseline for speed: a uint64 prefix sum for every element. It makes the checks that a ranker makes,
// and like a ranker's its methods are real calls.
type plainRing struct {
	before  []uint64
	total   uint64
	next    int
	largest int64
}

//go:noinline
func (r *plainRing) Add(value int64) error {
	if uint64(value) > uint64(r.largest) {
		return ranker.ErrRange
	}
	r.before[r.next] = r.total
	r.total += uint64(value)
	if r.next++; r.next == len(r.before) {
		r.next = 0
	}
	return nil
}

//go:noinline
func (r *plainRing) Sum(count int) (ranker.Bounds, error) {
	if uint(count-1) >= uint(len(r.before)) {
		return ranker.Bounds{}, ranker.ErrRange
	}
	at := r.next - count
	at += len(r.before) & int(int64(at)>>63) // a branch here would be mispredicted, and flatter the rankers
	sum := int64(r.total - r.before[at])
	return ranker.Bounds{Lo: sum, Hi: sum}, nil
}

// speeds are in nanoseconds.
type speeds struct{ add, ringAdd, sum, ringSum float64 }

// raceRing fills a ranker and a plain ring, then times adding to them and summing independent random windows.
func raceRing(p ranker.Params) speeds {
	const count, rounds = 1 << 19, 9
	rng := rand.New(rand.NewPCG(1, 1))
	values, windows := make([]int64, 1<<12), make([]int32, count)
	for i := range values {
		values[i] = rng.Int64N(p.MaxValue + 1)
	}
	for i := range windows {
		windows[i] = 1 + rng.Int32N(int32(p.Length))
	}
	sliding, ring := must(ranker.NewSliding(p)), &plainRing{before: make([]uint64, p.Length), largest: p.MaxValue}
	add := func() {
		for range count / len(values) {
			for _, value := range values {
				_ = sliding.Add(value)
			}
		}
	}
	ringAdd := func() {
		for range count / len(values) {
			for _, value := range values {
				_ = ring.Add(value)
			}
		}
	}
	race(p.Length/count+1, count, add, ringAdd)
	adds := race(rounds, count, add, ringAdd)
	sums := race(rounds, count, func() {
		var total int64
		for _, window := range windows {
			b, _ := sliding.Sum(int(window))
			total += b.Lo
		}
		sink = total
	}, func() {
		var total int64
		for _, window := range windows {
			b, _ := ring.Sum(int(window))
			total += b.Lo
		}
		sink = total
	})
	return speeds{adds[0], adds[1], sums[0], sums[1]}
}

var fixedCases = []struct {
	name               string
	maxValue, maxError int64
}{
	{"exact, ℓ = 1", 1, 0}, {"exact, ℓ = 2", 2, 0}, {"exact, ℓ = 255", 255, 0}, {"exact, ℓ = 2^32−1", 1<<32 - 1, 0},
	{"ℓ = 1024, μ = 1/64", 1024, 15}, {"ℓ = 1024, μ = 1/4", 1024, 255}, {"ℓ = 1024, μ = 1", 1024, 1023}, {"ℓ = 1024, μ = 16", 1024, 16383},
}

func (r *report) fixed() {
	r.header(1, "n = 2^20", "B, bytes", "Sliding / B", "Static / B", "Encoded / B", "Add, ns", "/ ring", "Sum, ns", "/ ring")
	for _, c := range fixedCases {
		p := ranker.Params{Length: 1 << 20, MaxValue: c.maxValue, MaxError: c.maxError}
		bound := must(ranker.LowerBound(p)) / 8
		sliding, static := must(ranker.NewSliding(p)), must(ranker.NewStatic(p, make([]int64, p.Length)))

		// Size counts a shared table that the heap does not, and the heap the rounding of the struct. Take the larger.
		const copies = 8
		heap := heapOf(func() any {
			var all [copies]*ranker.Sliding
			for i := range all {
				all[i] = must(ranker.NewSliding(p))
			}
			return all
		}) / copies
		size, staticSize := max(heap, float64(sliding.Size()))/bound, max(heap, float64(static.Size()))/bound

		s := raceRing(p)
		r.row("| %s | %.0f | %.3f | %.3f | %.3f | %.1f | %.1f | %.1f | %.1f |", c.name, bound, size, staticSize,
			float64(len(must(sliding.MarshalBinary())))/bound, s.add, s.add/s.ringAdd, s.sum, s.sum/s.ringSum)
		r.atMost(c.name+": size over B", max(size, staticSize), 1.10)
		r.atMost(c.name+": Add over the ring's", s.add/s.ringAdd, 3)
		r.atMost(c.name+": Sum over the ring's", s.sum/s.ringSum, 5)
	}
}

func (r *report) curve() {
	r.header(1, "n", "ℓ = 1: Add", "Sum", "ℓ = 255: Add", "Sum", "ℓ = 1024, μ = 16: Add", "Sum", "Ring: Add", "Sum")
	for shift := 10; shift <= 26; shift += 2 {
		line := fmt.Sprintf("| 2^%d |", shift)
		var s speeds
		for _, p := range []ranker.Params{{MaxValue: 1}, {MaxValue: 255}, {MaxValue: 1024, MaxError: 16383}} {
			p.Length = 1 << shift
			s = raceRing(p)
			line += fmt.Sprintf(" %.1f | %.1f |", s.add, s.sum)
		}
		r.row("%s %.1f | %.1f |", line, s.ringAdd, s.ringSum)
	}
}
