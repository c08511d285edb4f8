package ranker

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTailBufferActsAsASlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, most := range []int{inlineSize, 2 * inlineSize, maxTail * maxEntrySize} {
		var b tailBuffer
		var want []byte
		for step := range 3000 {
			from := rng.IntN(len(want) + 1)
			to := from + rng.IntN(len(want)-from+1)
			insert := bytes.Repeat([]byte{byte(step)}, rng.IntN(most-len(want)+to-from+1)>>rng.IntN(8))
			b.splice(from, to, insert)
			if want = slices.Replace(want, from, to, insert...); step%3 == 0 {
				b.shrink()
			}
			if moved := b; !bytes.Equal(moved.tail(), want) {
				t.Fatalf("step %d of up to %d bytes: %v, want %v", step, most, moved.tail(), want)
			}
		}
	}
}

func TestASeriesOfThreeEventsAllocatesNothing(t *testing.T) {
	policy, err := NewPolicy(Config{Horizon: 86400, Grace: 61, MaxShare: 0.01})
	if err != nil {
		t.Fatal(err)
	}
	s := new(Series)
	allocations := testing.AllocsPerRun(10, func() {
		*s = policy.New()
		for _, pos := range []int64{0, 4000, 8000} {
			mustAdd(t, s, pos, 4000)
		}
	})
	if allocations > 0 || s.Size() > 40 {
		t.Errorf("%v allocations and %d bytes, want none and 40", allocations, s.Size())
	}
}
