package distinct

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/span"
	"github.com/slidesum/slidesum/internal/process/span/spantest"
)

const day = 86_400

var daily = Config{Horizon: day, Ahead: 60, Limit: 1000}

func policyOf(c Config) *Policy {
	p, err := NewPolicy(c)
	if err != nil {
		panic(err)
	}
	return p
}

func different(values []int64) int64 {
	slices.Sort(values)
	return int64(len(slices.Compact(slices.Clone(values))))
}

func model(c Config) spantest.Policy {
	p := policyOf(c)
	return spantest.Policy{
		Reach:  span.Reach{Horizon: c.Horizon, Ahead: c.Ahead},
		New:    func() spantest.Series { return new(p.New()) },
		Decode: func(b []byte) (spantest.Series, error) { s, err := p.Decode(b); return &s, err },
		True: func(got event.Sum, values []int64) bool {
			n := different(values)
			return got.Sum <= n && n <= got.Sum+got.Err
		},
		Tight: func(got event.Sum, values []int64) bool {
			if different(values) > int64(c.Limit) {
				return got == event.Unbounded(int64(c.Limit))
			}
			return got.Err == 0
		},
	}
}

func randomConfig(r *rand.Rand) Config {
	reach := spantest.Reach(r)
	return Config{Horizon: reach.Horizon, Ahead: reach.Ahead, Limit: spantest.Pick(r, 1, 2, 5, 30, 200, MaxLimit)}
}

func TestAgainstTheModel(t *testing.T) {
	for seed := range uint64(500) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			c := randomConfig(r)
			limit := int64(c.Limit)
			values, drift := spantest.Pick(r, 1, 3, limit, limit+1, limit+2, 3*limit, math.MaxInt64), spantest.Pick[int64](r, 0, 0, 1)
			run := spantest.Run{T: t, Rand: r, Policy: model(c), Value: func(elapsed int64) int64 {
				return r.Int64N(values) - drift*elapsed/50
			}}
			run.Feed(900)
			// A policy that asks less is kept from the start.
			c.Horizon, c.Ahead, c.Limit = c.Horizon/2+1, c.Ahead/2, c.Limit/2+1
			run.Change(model(c), false)
			run.Feed(300)
			run.Change(model(randomConfig(r)), true)
			run.Feed(300)
		})
	}
}

func TestAnEventAheadDoesNotHideAnEarlierSighting(t *testing.T) {
	s := policyOf(daily).New()
	for _, pos := range []int64{5, 1050} {
		for value := range int64(100) {
			s.Add(pos, value)
		}
	}
	for length, want := range map[int64]int64{994: 0, 995: 100} {
		if got := spantest.Window(&s, 1000, length); got != (event.Sum{Sum: want}) {
			t.Errorf("window %d is %v, want %d", length, got, want)
		}
	}
}

func TestAFloodIsBoundedAndThenGoes(t *testing.T) {
	c := Config{Horizon: 1000, Ahead: 5, Limit: 20}
	s, most := policyOf(c).New(), dueAfter((c.Limit+1)*int(c.Ahead+1))
	for i := range int64(50_000) {
		if s.Add(i/2000, i); len(s.entries) > most {
			t.Fatalf("%d entries after %d values, want at most %d", len(s.entries), i, most)
		}
	}
	if s.Add(3000, 1); s.Size() > 200 {
		t.Errorf("one value takes %d bytes", s.Size())
	}
}

func TestNextIsSeldomEarly(t *testing.T) {
	for _, shape := range shapes {
		s := new(policyOf(daily).New())
		shape.Fill(s)
		if wakes, changes := spantest.Wakes(s, s.newest+1, 60, 3600, day); changes == 0 || wakes > changes+changes/10+3 {
			t.Errorf("%s: %d wakes for %d changes", shape.Name, wakes, changes)
		}
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	s, i, out := new(policyOf(daily).New()), thousand.Events, make([]event.Sum, 2)
	thousand.Fill(s)
	if n := testing.AllocsPerRun(5000, func() {
		s.Add(thousand.Event(i))
		i++
		s.Windows(out, i, []int64{60, day})
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestBadConfigs(t *testing.T) {
	for _, c := range []Config{{Limit: 1}, {Horizon: 1}, {Horizon: 1, Limit: MaxLimit + 1}, {Horizon: 1, Ahead: -1, Limit: 1}} {
		if _, err := NewPolicy(c); err == nil {
			t.Errorf("%+v was accepted", c)
		}
	}
}

// The sample was given the value pos/3 at each position from 0 to 999.
var sample = Config{Horizon: 800, Ahead: 10, Limit: 20}

func TestStoredSample(t *testing.T) {
	s := spantest.Sample(t, model(sample), "testdata/series.v1")
	for length := int64(1); length <= 800; length++ {
		want := event.Sum{Sum: 994/3 - (995-length)/3 + 1}
		if want.Sum > 20 {
			want = event.Unbounded(20)
		}
		if got := spantest.Window(s, 995, length); got != want {
			t.Fatalf("window %d is %v, want %v", length, got, want)
		}
	}
}

func FuzzDecode(f *testing.F) { spantest.Fuzz(f, model(sample), "testdata/series.v1") }
