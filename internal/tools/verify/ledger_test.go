package verify

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

func TestLedgerAgreesWithPlainAddition(t *testing.T) {
	var l ledger
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		var records []record
		var accepted []int32
		for i := range int32(random.IntN(60)) {
			value := []int64{math.MinInt64, math.MaxInt64, random.Int64N(21) - 10}[random.IntN(3)]
			records, accepted = append(records, record{offset: 2 * int64(i), timeMs: random.Int64N(30), value: value}), append(accepted, i)
		}
		l.open(records, accepted, false)
		for range 50 {
			offset, position := random.Int64N(130)-1, random.Int64N(32)
			var sum, mass big.Int
			next := int64(latest)
			for _, r := range records {
				if value := big.NewInt(r.value); r.offset <= offset && r.timeMs < position {
					sum.Add(&sum, value)
					mass.Add(&mass, value.Abs(value))
				} else if r.timeMs >= position {
					next = min(next, r.timeMs)
				}
			}
			l.seek(offset)
			if got, gotNext := l.before(position); got.sum.String() != sum.String() || got.mass.String() != mass.String() || gotNext != next {
				t.Fatalf("seed %d: up to offset %d, before %d: got %v, %d; want %v, %v, %d", seed, offset, position, got, gotNext, &sum, &mass, next)
			}
		}
	}
}

func TestASumThatWrappedIsWrong(t *testing.T) {
	truth := totalOf(math.MaxInt64).plus(totalOf(1))
	if judge("1m", event.Sum{Sum: math.MinInt64}, truth, &window.Spec{Set: measure.OneSum(0, 0, 0)}) == nil {
		t.Error("-2^63 passes for 2^63")
	}
}
