package window

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/job/period"
)

func TestTableAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	keys, model := newTable(1), map[string]int32{}
	for step := range 200_000 {
		n := random.IntN(3000)
		name := fmt.Sprint(n, strings.Repeat("x", n%20))
		want, held := model[name]
		if id := keys.find([]byte(name)); held && id != want || !held && id >= 0 {
			t.Fatalf("step %d: %q has id %d, want %d (held: %t)", step, name, id, want, held)
		}
		if held {
			keys.remove(want)
			delete(model, name)
		} else {
			model[name] = keys.insert([]byte(name))
		}
	}
	for id, e := range keys.all {
		if name := string(keys.nameOf(e)); model[name] != id {
			t.Fatalf("%q has id %d, want %d", name, id, model[name])
		}
	}
	if keys.count != len(model) {
		t.Errorf("%d keys, want %d", keys.count, len(model))
	}
}

type discard struct{}

func (discard) Row(int, *event.Row) {}
func (discard) Full() bool          { return false }

// BenchmarkKeyMemory reports the heap of each key under the default settings, with its table slot and timer.
func BenchmarkKeyMemory(b *testing.B) {
	spec := Spec{
		Windows: []Window{{"1m", 60}, {"5m", 300}, {"1h", 3600}, {"24h", 86400}}, Horizon: 86400,
		TickMs: 1000, GraceMs: 60_000, SkewMs: 60_000, EmitEveryMs: 600_000, MaxKeys: 1 << 30, Set: measure.OneSum(0, 0, 0.01),
	}
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // which empties the sync.Pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	// A job of a sum, two counts, a mean and a formula has three aggregates.
	sum, count := spec.Aggregates[0], measure.Aggregate{Kind: measure.Count, ID: 1, MaxShare: 0.01}
	for _, shape := range []struct {
		name               string
		keys, events, step int64
		aggregates         []measure.Aggregate
		periods            []period.Period
	}{
		{"three events", 125_000, 3, 7200, spec.Aggregates, nil}, {"three events", 1_000_000, 3, 7200, spec.Aggregates, nil},
		{"steady", 256, 86_400, 1, spec.Aggregates, nil},
		{"steady with hourly totals", 256, 86_400, 1, spec.Aggregates, []period.Period{{Name: "1h", LengthMs: 3_600_000}}},
		{"three events of a job", 1_000_000, 3, 7200, []measure.Aggregate{sum, count, count}, nil},
	} {
		spec.Aggregates, spec.Periods = shape.aggregates, shape.periods
		b.Run(fmt.Sprint(shape.name, "/", shape.keys), func(b *testing.B) {
			for b.Loop() {
				random, before := rand.New(rand.NewPCG(1, 2)), heap()
				p, _ := New(spec, "", discard{})
				names := make([]byte, 0, 12*shape.keys)
				for k := range shape.keys {
					names = fmt.Appendf(names, "key-%08d", k)
				}
				for i := range shape.events * shape.keys {
					ev := event.Sample{Key: names[i%shape.keys*12:][:12], TimeMs: epoch + i/shape.keys*shape.step*1000, Value: random.Int64N(1001)}.Event()
					ev.Values, ev.Present = append(ev.Values, 1, 1), 1<<len(shape.aggregates)-1
					if refusal, _ := p.Add(&Arrival{Event: ev}, i, ev.TimeMs); refusal != nil {
						b.Fatal(refusal)
					}
				}
				p.windowing.advance(p.windowing.historyMs(), 0)
				p.Save(true)
				b.ReportMetric((heap()-before)/float64(shape.keys), "heap-B/key")
				b.ReportMetric(float64(p.SavedBytes())/float64(shape.keys), "stored-B/key")
			}
		})
	}
}
