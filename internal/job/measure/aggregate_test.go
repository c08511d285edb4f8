package measure

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
)

// randomSum returns bounds of any size whose upper one fits.
func randomSum(rng *rand.Rand) event.Sum {
	s := event.Sum{Sum: int64(rng.Uint64()) >> rng.IntN(64), Err: rng.Int64() >> rng.IntN(128)}
	if rng.IntN(8) == 0 {
		s.Sum = []int64{0, 1, -1, math.MinInt64, math.MaxInt64}[rng.IntN(5)]
	}
	s.Err = min(s.Err, math.MaxInt64-max(s.Sum, 0))
	return s
}

func randomCount(rng *rand.Rand) event.Sum {
	s := randomSum(rng)
	s.Sum &= math.MaxInt64
	s.Err = min(s.Err, math.MaxInt64-s.Sum)
	return s
}

func TestMergeGivesTheTightestBounds(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	plus := func(a, b int64) *big.Int { return new(big.Int).Add(big.NewInt(a), big.NewInt(b)) }
	for range 20_000 {
		a, x, y := Aggregate{Kind: []Kind{Sum, Count, Min, Max, Distinct}[rng.IntN(5)]}, randomSum(rng), randomSum(rng)
		if a.Kind == Distinct {
			x, y = randomCount(rng), randomCount(rng)
		}
		lo, hi := plus(x.Sum, y.Sum), plus(x.Sum+x.Err, y.Sum+y.Err)
		switch a.Kind {
		case Min:
			lo, hi = big.NewInt(min(x.Sum, y.Sum)), big.NewInt(min(x.Sum+x.Err, y.Sum+y.Err))
		case Max:
			lo, hi = big.NewInt(max(x.Sum, y.Sum)), big.NewInt(max(x.Sum+x.Err, y.Sum+y.Err))
		case Distinct:
			lo, hi = big.NewInt(max(x.Sum, y.Sum)), slices.MinFunc([]*big.Int{hi, big.NewInt(math.MaxInt64)}, (*big.Int).Cmp)
		}
		width := new(big.Int).Sub(hi, lo)
		got, ok := a.Merge(x, y)
		if ok != (lo.IsInt64() && hi.IsInt64() && width.IsInt64()) || ok && got != (event.Sum{Sum: lo.Int64(), Err: width.Int64()}) {
			t.Fatalf("%s of %v and %v is %v, %t; want %v to %v", a.Kind, x, y, got, ok, lo, hi)
		}
		for other, want := range map[event.Sum]event.Sum{a.Zero(): x, event.Unknown: event.Unknown} {
			left, _ := a.Merge(x, other)
			if right, ok := a.Merge(other, x); !ok || left != want || right != want {
				t.Fatalf("%s of %v and %v is %v or %v", a.Kind, x, other, left, right)
			}
		}
	}
}
