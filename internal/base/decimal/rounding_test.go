package decimal

import (
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

// scaledModel is Scaled, written from its definition.
func scaledModel(x *big.Rat, scale int, r Rounding) (*big.Int, bool) {
	x = new(big.Rat).Mul(x, big.NewRat(powersOfTen[scale], 1))
	cut := new(big.Int).Quo(x.Num(), x.Denom())
	nearest, _ := new(big.Int).SetString(x.FloatString(0), 10) // a tie goes away from zero
	off := new(big.Rat).Sub(x, new(big.Rat).SetInt(nearest))
	off.Abs(off)
	switch {
	case r == Down, r == HalfEven && off.Cmp(big.NewRat(1, 2)) == 0 && cut.Bit(0) == 0:
		return cut, true
	case r == Auto:
		noise := new(big.Rat).Mul(new(big.Rat).Abs(x), big.NewRat(1, 1<<noiseBits))
		return nearest, off.Cmp(noise) <= 0 && off.Cmp(big.NewRat(1, noiseParts)) < 0
	}
	return nearest, r != Exact || x.IsInt()
}

func TestScaledFollowsEachRounding(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 50000 {
		den := []int64{1, 2, powersOfTen[rng.IntN(19)], 1 + rng.Int64N(math.MaxInt64)>>rng.IntN(63)}[rng.IntN(4)]
		num := []int64{rng.Int64() >> rng.IntN(63), rng.Int64()>>rng.IntN(9)/den*den - rng.Int64N(2000)>>rng.IntN(11), math.MaxInt64}[rng.IntN(3)]
		small, scale, r := fraction(num*(1-2*rng.Int64N(2)), den), rng.IntN(2)*rng.IntN(MaxScale+1), Rounding(rng.IntN(len(RoundingNames)))
		want, allowed := scaledModel(small.Rat(), scale, r)
		for _, n := range []Number{small, {big: small.Rat()}} {
			got, err := n.Scaled(scale, r)
			ok := err == nil && got == want.Int64()
			if !want.IsInt64() {
				ok = errors.Is(err, ErrRange)
			} else if !allowed {
				ok = errors.Is(err, ErrFraction)
			}
			if !ok {
				t.Fatalf("%v at scale %d by %v is %d, %v; want %v, allowed: %t", n, scale, r, got, err, want, allowed)
			}
		}
	}
}
