package window

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/job/measure"
)

func hourSpec(graceMs int64) Spec {
	spec := timeSpec()
	spec.Set, spec.Windows, spec.Horizon, spec.GraceMs = measure.OneSum(0, 0, 0.01), []Window{{"1h", 3600}}, 3600, graceMs
	return spec
}

func TestGraceCostsNothingWhileEventsAreInOrder(t *testing.T) {
	stored := func(graceMs int64) []byte {
		s := newStory(t, hourSpec(graceMs))
		for s.wall = range 5000 {
			s.expectReason(s.add("a", s.wall*s.wall%1000, s.wall), "")
		}
		pieces, _ := s.Save(true)
		return slices.Concat(pieces...)
	}
	if short, long := stored(0), stored(3_600_000); !slices.Equal(short, long) {
		t.Errorf("a key takes %d bytes with no grace, and %d with an hour", len(short), len(long))
	}
}

func TestARaisedGraceTakesEventsForTicksThatWereCompacted(t *testing.T) {
	s, random, values := newStory(t, hourSpec(0)), rand.New(rand.NewPCG(1, 2)), make([]int64, 3600)
	for s.wall = range 3600 {
		values[s.wall] = random.Int64N(1000)
		s.add("a", values[s.wall], s.wall)
	}
	for range 3 {
		pieces, _ := s.Save(true)
		s = s.reopen(hourSpec(3_600_000), pieces)
		s.EndRestore(0)
		for _, second := range random.Perm(3600) {
			value := random.Int64N(1000)
			s.expectReason(s.add("a", value, int64(second)), "")
			values[second] += value
		}
	}
	key, _ := s.Key([]byte("a"))
	var want int64
	for from, value := range slices.Backward(values) {
		want += value
		if got := key.Window(0, epoch/1000+3600, int64(3600-from)); want < got.Sum || want > got.Sum+got.Err || got.Err > want/100 {
			t.Fatalf("from second %d the sum is %+v, want %d within 1%%", from, got, want)
		}
	}
}
