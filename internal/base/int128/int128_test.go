package int128

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

// The rankers and their audit both rest on this package, so it is held to another.
func TestAgreesWithMathBig(t *testing.T) {
	random, got, want := rand.New(rand.NewPCG(1, 2)), Int{}, new(big.Int)
	for range 100_000 {
		v, before := []int64{math.MinInt64, math.MaxInt64, -1, int64(random.Uint64())}[random.IntN(4)], new(big.Int).Set(want)
		next := got.Add(Of(v))
		if want.Add(want, big.NewInt(v)); random.IntN(2) == 0 {
			next = got.Sub(Of(v))
			want.Sub(before, big.NewInt(v))
		}
		if next.String() != want.String() || next.Fits() != want.IsInt64() || next.Less(got) != (want.Cmp(before) < 0) {
			t.Fatalf("after %v and %d: %v, want %v", got, v, next, want)
		}
		got = next
	}
}
