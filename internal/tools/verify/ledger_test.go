package verify

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
)

func TestLedgerAgreesWithAPlainScan(t *testing.T) {
	l := ledger{aggregates: []measure.Aggregate{{Kind: measure.Sum}, {Kind: measure.Min}, {Kind: measure.Max}, {Kind: measure.Distinct}}}
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		var records []record
		var all readings
		var accepted []int32
		for i := range int32(random.IntN(60)) {
			value := []int64{math.MinInt64, math.MaxInt64, random.Int64N(21) - 10}[random.IntN(3)]
			ev := event.Event{Values: slices.Repeat([]int64{value}, 4), Present: random.Uint64N(16)}
			records, accepted = append(records, record{offset: 2 * int64(i), timeMs: random.Int64N(30), reading: all.add(&ev, 0)}), append(accepted, i)
		}
		l.open(records, &all, accepted, false)
		for range 50 {
			offset, toMs, lengthMs := random.Int64N(130)-1, random.Int64N(40), []int64{1, 4, 25}[random.IntN(3)]
			var values [4][]int64
			for _, r := range records {
				for a, value := range all.of(&r).all {
					if r.offset <= offset && toMs-lengthMs <= r.timeMs && r.timeMs < toMs {
						values[a] = append(values[a], value)
					}
				}
			}
			var sum, mass big.Int
			for _, value := range values[0] {
				sum.Add(&sum, big.NewInt(value))
				mass.Add(&mass, new(big.Int).Abs(big.NewInt(value)))
			}
			want := fmt.Sprint(&sum, &mass, len(values[1]) == 0, len(values[2]) == 0,
				slices.Min(append(values[1], math.MaxInt64)), slices.Max(append(values[2], math.MinInt64)), len(slices.Compact(slices.Sorted(slices.Values(values[3])))))

			l.seek(offset)
			first, _ := l.from(toMs - lengthMs)
			end, _ := l.from(toMs)
			f, _ := l.window(lengthMs, first, end)
			if got := fmt.Sprint(f[0].sum, f[0].mass, f[1].none, f[2].none, f[1].sum, f[2].sum, f[3].sum); got != want {
				t.Fatalf("seed %d: up to offset %d, %d before %d: got %s, want %s", seed, offset, lengthMs, toMs, got, want)
			}
		}
	}
}

func TestASumThatWrappedIsWrong(t *testing.T) {
	sum := truth{set: new(measure.OneSum(0, 0, 0)), facts: []fact{{total: totalOf(math.MaxInt64).plus(totalOf(1))}}}
	claim := measure.Value{Valid: true}
	if claim.Lo.Coef = math.MinInt64; sum.judge([]measure.Value{claim}) == nil {
		t.Error("-2^63 passes for 2^63")
	}
}
