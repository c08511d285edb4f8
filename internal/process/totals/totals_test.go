package totals

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/measure"
)

const (
	ticksPerPeriod = 10
	limit          = 4
)

var (
	aggregates = []measure.Aggregate{{Kind: measure.Sum}, {Kind: measure.Min}, {Kind: measure.Max}, {Kind: measure.Distinct, Limit: limit}}
	unchanged  = []int{0, 1, 2, 3}
)

func exact(kind measure.Kind, events []sighting, from, to int64) event.Sum {
	var values []int64
	var total int64
	for _, e := range events {
		if from <= e.tick && e.tick < to {
			values, total = append(values, e.value), total+e.value
		}
	}
	slices.Sort(values)
	switch values = slices.Compact(values); {
	case kind == measure.Sum:
		return event.Sum{Sum: total}
	case kind == measure.Distinct && len(values) > limit:
		return event.Unbounded(limit)
	case kind == measure.Distinct:
		return event.Sum{Sum: int64(len(values))}
	case len(values) == 0:
		return event.Empty
	case kind == measure.Min:
		return event.Sum{Sum: values[0]}
	}
	return event.Sum{Sum: values[len(values)-1]}
}

func TestTotalsAreExactInAnyOrderAndAfterADecode(t *testing.T) {
	l := NewLayout(aggregates)
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 1))
		var s Series
		var events []sighting
		sealed, spread := int64(-30), 2+r.Int64N(12)
		for range 60 {
			sealed += r.Int64N(3)
			e := sighting{r.Int64N(spread) - spread/2, sealed + 8 - r.Int64N(1+r.Int64N(40))}
			events = append(events, e)
			l.Add(&s, intmath.FloorDiv(e.tick, ticksPerPeriod), e.tick, sealed, slices.Repeat([]int64{e.value}, 4), 15)
			if r.IntN(5) == 0 {
				var err error
				if s, err = l.Decode(l.Append(nil, &s, sealed), l, unchanged); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
			}
			to := sealed + r.Int64N(10)
			end := intmath.CeilDiv(to, ticksPerPeriod)
			if r.IntN(2) == 0 {
				to, end = Whole, end-r.Int64N(4)
			}
			from := end - 1 - r.Int64N(3)
			for a, aggregate := range aggregates {
				wantTo := min(to, end*ticksPerPeriod)
				if aggregate.Additive() {
					wantTo = end * ticksPerPeriod
				}
				got, _ := l.Over(&s, a, from, end, to)
				if want := exact(aggregate.Kind, events, from*ticksPerPeriod, wantTo); got != want {
					t.Fatalf("seed %d: the %s of periods %d to %d before %d is %+v, want %+v", seed, aggregate.Kind, from, end, to, got, want)
				}
			}
		}
	}
}

func TestARisingStreamAndAFloodOfValuesStaySmall(t *testing.T) {
	l := NewLayout(aggregates)
	var s Series
	for tick := range int64(10_000) {
		l.Add(&s, 0, tick, tick-5, []int64{1, -tick, tick, tick}, 15)
	}
	if size := len(l.Append(nil, &s, 10_000)); size > 24 || s.Size() > 1000 {
		t.Errorf("the period takes %d bytes stored and %d in memory", size, s.Size())
	}
}

func TestATotalNeverWraps(t *testing.T) {
	l := NewLayout(aggregates)
	var s Series
	for index, edge := range []int64{math.MaxInt64, math.MinInt64} {
		values, step := slices.Repeat([]int64{edge}, 4), edge>>63|1
		l.Add(&s, int64(index), 0, 0, values, 15)
		for value, want := range map[int64]int{step: 0, 0: -1, -step: -1} {
			if got := l.Overflows(&s, int64(index), slices.Repeat([]int64{value}, 4), 15); got != want {
				t.Errorf("adding %d to %d overflows aggregate %d, want %d", value, edge, got, want)
			}
		}
	}
}

func TestDecodeGivesEachAggregateToItsHeir(t *testing.T) {
	stored, l := NewLayout(aggregates), NewLayout([]measure.Aggregate{{Kind: measure.Max}, {Kind: measure.Count}, {Kind: measure.Sum}})
	var s Series
	stored.Add(&s, 7, 70, 0, []int64{1, 2, 3, 4}, 15)
	s, err := l.Decode(stored.Append(nil, &s, 0), stored, []int{2, -1, 0, -1})
	if err != nil {
		t.Fatal(err)
	}
	for a, want := range []int64{3, 0, 1} {
		if got := l.At(&s, 0).Before(a, Whole); got.Sum != want {
			t.Errorf("aggregate %d is %+v, want %d", a, got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	l := NewLayout(aggregates)
	var s Series
	l.Add(&s, 7, 70, 0, []int64{1, 2, 3, 4}, 15)
	f.Add(l.Append(nil, &s, 0))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := l.Decode(data, l, unchanged)
		if err != nil {
			return
		}
		l.Add(&s, 7, 70, 0, []int64{1, 2, 3, 4}, 15)
		if again, err := l.Decode(l.Append(nil, &s, 0), l, unchanged); err != nil || l.Len(&again) != l.Len(&s) {
			t.Fatalf("%d periods came back as %d: %v", l.Len(&s), l.Len(&again), err)
		}
	})
}
