package deadletter

import (
	"math/rand/v2"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
)

func TestIndexAgreesWithAMap(t *testing.T) {
	for seed := range uint64(12) {
		random, chain := rand.New(rand.NewPCG(seed, 1)), NewChain(1, 0)
		var places, refused []event.Place
		for offset := range int64(3000) {
			steps := random.Int64N(4) * int64(seed%2)
			for step := min(steps, 1); step <= steps; step++ {
				places = append(places, event.Place{Offset: offset << (seed % 3 * 10), Step: step})
			}
		}
		var links []string
		previous := event.Nowhere
		for _, at := range places {
			if random.IntN(2) == 0 {
				links, refused, previous = append(links, chain.Link(at, previous)), append(refused, at), at
			}
		}
		// Letters come from the middle on and then all again, or in any order. In some stories one is gone.
		x, held, gone := NewIndex(chain, Place{}, event.Place{}, previous), map[event.Place]bool{}, random.IntN(2*len(links))
		for _, order := range [][]int{random.Perm(len(links))[:seed%4*30], ascending(len(links)/2, len(links)), ascending(0, len(links))} {
			for _, i := range order {
				if i != gone {
					x.Add(links[i])
					held[refused[i]] = true
				}
			}
		}
		if x.Whole() != (gone >= len(links)) {
			t.Fatalf("seed %d: whole is %t without letter %d of %d", seed, x.Whole(), gone, len(links))
		}
		for _, i := range append(ascending(0, len(places)), random.Perm(len(places))[:50]...) {
			if at := places[i]; x.Holds(at) != held[at] || x.Covers(at) != (gone >= len(links) || refused[gone].Before(at)) {
				t.Fatalf("seed %d: at %v it holds %t and covers %t", seed, at, x.Holds(at), x.Covers(at))
			}
		}
	}
}

func ascending(from, to int) (numbers []int) {
	for i := from; i < to; i++ {
		numbers = append(numbers, i)
	}
	return numbers
}

func TestInterleavedRefusalsTakeAFewBytesEach(t *testing.T) {
	const refusals = 100_000
	var r runs
	for i := range int64(refusals) {
		r.add(event.Place{Offset: 1<<40 + 3*i}, event.Place{Offset: 1<<40 + 3*i - 3})
	}
	bytes := 40 * cap(r.blocks)
	for _, b := range r.blocks {
		bytes += cap(b.packed)
	}
	if bytes > 3*refusals {
		t.Errorf("%d refusals take %d bytes", refusals, bytes)
	}
}
