package extreme

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/span"
	"github.com/slidesum/slidesum/internal/process/span/spantest"
)

const day = 86_400

var daily = Config{Horizon: day, Ahead: 60, MaxShare: 0.01}

func policyOf(c Config) *Policy {
	p, err := NewPolicy(c)
	if err != nil {
		panic(err)
	}
	return p
}

func model(c Config) spantest.Policy {
	p, truth := policyOf(c), slices.Max[[]int64]
	if c.Min {
		truth = slices.Min
	}
	share, _ := new(big.Rat).SetString(strconv.FormatFloat(c.MaxShare, 'f', -1, 64))
	return spantest.Policy{
		Reach:  span.Reach{Horizon: c.Horizon, Ahead: c.Ahead},
		New:    func() spantest.Series { return new(p.New()) },
		Decode: func(b []byte) (spantest.Series, error) { s, err := p.Decode(b); return &s, err },
		True: func(got event.Sum, values []int64) bool {
			if got.Err < 0 || len(values) == 0 {
				return got == event.Unknown || got == event.Empty && len(values) == 0
			}
			return got.Sum <= truth(values) && truth(values) <= got.Sum+got.Err
		},
		Tight: func(got event.Sum, values []int64) bool {
			if got == event.Unknown || len(values) < 2 {
				return got == event.Empty || got.Err == 0
			}
			allowed := big.NewRat(truth(values), 1)
			return got.Err <= c.MaxError || big.NewRat(got.Err, 1).Cmp(allowed.Mul(allowed.Abs(allowed), share)) <= 0
		},
	}
}

func randomConfig(r *rand.Rand, least bool) Config {
	reach := spantest.Reach(r)
	c := spantest.Pick(r, Config{}, Config{MaxError: 1}, Config{MaxError: 100}, Config{MaxError: math.MaxInt64},
		Config{MaxShare: 0.001}, Config{MaxShare: 0.01}, Config{MaxShare: 0.3}, Config{MaxShare: 1})
	c.Horizon, c.Ahead, c.Min = reach.Horizon, reach.Ahead, least
	return c
}

// randomValues mostly slopes the way that makes a long staircase, and may wrap around the ends of int64.
func randomValues(r *rand.Rand, least bool) func(int64) int64 {
	start := spantest.Pick[int64](r, 0, 500, 1e6, math.MinInt64+800, math.MaxInt64)
	slope, noise := spantest.Pick[int64](r, -1, -1, -37, -1<<40, -1<<53, 0, 3), spantest.Pick[int64](r, 1, 1, 5, 1000)
	rare := spantest.Pick(r, 3, 500, math.MaxInt32)
	return func(elapsed int64) int64 {
		v := start + slope*elapsed + r.Int64N(noise)
		if r.IntN(rare) == 0 {
			v = spantest.Pick(r, math.MinInt64, math.MaxInt64, 0, -1, int64(r.Uint64()), v-300*slope)
		}
		if least {
			return ^v
		}
		return v
	}
}

func TestAgainstTheModel(t *testing.T) {
	for seed := range uint64(500) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			r, least := rand.New(rand.NewPCG(seed, 0)), seed%2 == 0
			c := randomConfig(r, least)
			run := spantest.Run{T: t, Rand: r, Policy: model(c), Value: randomValues(r, least)}
			run.Feed(1200)
			// A policy that asks less is kept from the start.
			c.Horizon, c.Ahead, c.MaxShare = c.Horizon/2+1, c.Ahead/2, min(1, 2*c.MaxShare)
			run.Change(model(c), false)
			run.Feed(300)
			run.Change(model(randomConfig(r, least)), true)
			run.Feed(300)
		})
	}
}

func TestAnEventAheadChangesNothingYet(t *testing.T) {
	s, plain := policyOf(daily).New(), policyOf(daily).New()
	for pos := range int64(10) {
		s.Add(pos, 100-pos)
		plain.Add(pos, 100-pos)
	}
	for pos := range int64(60) {
		s.Add(10+pos, 1000)
	}
	for length := range int64(12) {
		if got, want := spantest.Window(&s, 10, length), spantest.Window(&plain, 10, length); got != want {
			t.Errorf("window %d is %v, want %v", length, got, want)
		}
	}
}

func TestNextIsSeldomEarly(t *testing.T) {
	for _, shape := range shapes {
		s := newDaily()
		shape.Fill(s)
		if wakes, changes := spantest.Wakes(s, 2*day-59, 60, 3600, day); changes == 0 || wakes > changes+changes/10+3 {
			t.Errorf("%s: %d wakes for %d changes", shape.Name, wakes, changes)
		}
	}
}

func TestLateEventsAmongManyStepsAreExactAndPackedTogether(t *testing.T) {
	s, shape, waiting := policyOf(Config{Horizon: day}).New(), falling.Shuffled(), 0
	for i := range int64(day) {
		s.Add(shape.Event(i))
		waiting = max(waiting, len(s.points))
	}
	if waiting < day/blockSteps || waiting > 3*day/blockSteps {
		t.Errorf("up to %d points waited to be packed among %d blocks", waiting, len(s.past.blocks))
	}
	for length := int64(1); length <= day; length += 37 {
		if got := spantest.Window(&s, day, length); got != (event.Sum{Sum: length}) {
			t.Fatalf("window %d is %v", length, got)
		}
	}
}

func TestOldDataGoes(t *testing.T) {
	s := newDaily()
	falling.Fill(s)
	s.Add(4*day, 1)
	if s.Size() > 100 {
		t.Errorf("one event takes %d bytes", s.Size())
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	for _, shape := range shapes {
		s, pos, out, lengths := newDaily(), shape.Events, make([]event.Sum, 2), []int64{60, day}
		shape.Fill(s)
		if n := testing.AllocsPerRun(5000, func() {
			s.Add(shape.Event(pos))
			pos++
			s.Windows(out, pos, lengths)
		}); n != 0 {
			t.Errorf("%s: %v allocations", shape.Name, n)
		}
	}
}

func TestBadConfigs(t *testing.T) {
	for _, c := range []Config{
		{}, {Horizon: 1<<62 + 1}, {Horizon: 1, Ahead: -1}, {Horizon: 1, MaxError: -1}, {Horizon: 1, MaxShare: 1.1},
		{Horizon: 1, MaxShare: math.NaN()}, {Horizon: 1, MaxError: 1, MaxShare: 0.1},
	} {
		if _, err := NewPolicy(c); err == nil {
			t.Errorf("%+v was accepted", c)
		}
	}
}

// The sample was given the value 5000-4*pos at each position from 0 to 999.
var sample = Config{Horizon: 800, Ahead: 10, MaxShare: 0.01}

func TestStoredSample(t *testing.T) {
	p := model(sample)
	s := spantest.Sample(t, p, "testdata/series.v1")
	for length := int64(1); length <= 800; length++ {
		values := []int64{5000 - 4*(995-length), 5000 - 4*994}
		if got := spantest.Window(s, 995, length); !p.True(got, values) || !p.Tight(got, values) {
			t.Fatalf("window %d is %v, want %d", length, got, values[0])
		}
	}
	if _, err := policyOf(Config{Horizon: 800, Min: true}).Decode(spantest.Encode(s)); !errors.Is(err, wire.ErrCorrupt) {
		t.Errorf("a max read as a min: %v", err)
	}
}

func FuzzDecode(f *testing.F) { spantest.Fuzz(f, model(sample), "testdata/series.v1") }
