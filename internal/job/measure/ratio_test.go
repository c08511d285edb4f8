package measure

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
)

func TestARatioIsWhatIntervalsGive(t *testing.T) {
	rng, taken := rand.New(rand.NewPCG(5, 6)), 0
	for range 2000 {
		s := compile(t, fmt.Sprint("a;sum;x;;", rng.IntN(7)), "n;count", "f;formula;a / n", "g;formula;n / a")
		sums := []event.Sum{randomSum(rng), randomCount(rng)}
		if rng.IntN(4) == 0 {
			sums[rng.IntN(2)] = []event.Sum{{}, {Err: 3}, event.Unknown}[rng.IntN(3)]
		}
		m := &s.Measures[2+rng.IntN(2)]
		var want Value
		if b := s.bounds(m, &source{sums: sums}, 0); b.May == Number {
			want = roundOutward(b.lo.Number, b.hi.Number)
		}
		if got, ok := s.ratio(m, sums); ok {
			if taken++; spell(got) != spell(want) {
				t.Fatalf("%s of %v is %s, want %s", m.Name, sums, spell(got), spell(want))
			}
		}
	}
	if taken < 200 {
		t.Errorf("only %d of 2000 values were taken as ratios", taken)
	}
}
