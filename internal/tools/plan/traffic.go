package plan

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Traffic describes keys that are all alike: events come at random times, with values uniform in 0..MaxValue.
type Traffic struct {
	KeyRate  float64 // events a second for one key
	MaxValue int64
}

const (
	// startMs only has to give timestamps the length that real ones have.
	startMs = 1_800_000_000_000
	// wantedEvents sets how many keys are simulated, and mostEvents is the most that one key may need.
	wantedEvents = 600_000
	mostEvents   = 50_000_000
	mostKeys     = 20_000
	// busyTick is the number of events in a tick from which only their sum is simulated.
	busyTick = 8
)

// Sample simulates a few such keys until their windows are full, and for a while after. It returns how many, and the
// spec to measure them with.
func (t Traffic) Sample(spec window.Spec) (s Sample, keys int, measured window.Spec, err error) {
	perMs := t.KeyRate / 1000
	warmMs := float64(spec.Horizon) / perMs
	if !spec.Count {
		warmMs = float64(spec.Horizon * spec.TickMs)
	}
	lengthMs := max(warmMs/4, 50*float64(max(spec.EmitEveryMs, 1)))
	events := (warmMs + lengthMs) * perMs
	summed := !spec.Count && perMs*float64(spec.TickMs) >= busyTick
	if summed {
		events = (warmMs + lengthMs) / float64(spec.TickMs)
		spec.MaxValue = 0
	}
	const mostMs = 1 << 50
	if events > mostEvents || warmMs > mostMs {
		return s, 0, spec, fmt.Errorf("one key would take %.3g events over %.3g days to simulate, which is too long; "+
			"plan a shorter horizon or a longer tick, or give a sample in --file", events, (warmMs+lengthMs)/86_400_000)
	}
	keys = int(min(max(wantedEvents/events, 1), mostKeys))
	spec.MaxKeys = keys
	names := make([][]byte, keys)
	for i := range names {
		names[i] = fmt.Appendf(nil, "key-%08d", i)
	}

	s = Sample{FromMs: startMs + int64(warmMs), ToMs: startMs + int64(warmMs+lengthMs)}
	s.Events = t.arrivals(names, s.ToMs)
	if summed {
		s.Events = t.tickSums(names, s.ToMs, spec.TickMs)
	}
	return s, keys, spec, nil
}

// arrivals is a Poisson process for each key.
func (t Traffic) arrivals(names [][]byte, toMs int64) func(func(event.Sample) bool) {
	return func(yield func(event.Sample) bool) {
		rng := rand.New(rand.NewPCG(1, 1))
		gapMs := 1000 / t.KeyRate / float64(len(names))
		for ms := gapMs * rng.ExpFloat64(); ms < float64(toMs-startMs); ms += gapMs * rng.ExpFloat64() {
			value := int64(rng.Uint64N(uint64(t.MaxValue) + 1))
			if !yield(event.Sample{Key: names[rng.IntN(len(names))], TimeMs: startMs + int64(ms), Value: value}) {
				return
			}
		}
	}
}

// tickSums gives each key one event a tick, drawn from the normal approximation to that tick's sum.
func (t Traffic) tickSums(names [][]byte, toMs, tickMs int64) func(func(event.Sample) bool) {
	return func(yield func(event.Sample) bool) {
		rng := rand.New(rand.NewPCG(1, 1))
		count, largest := t.KeyRate*float64(tickMs)/1000, float64(t.MaxValue)
		mean, deviation := count*largest/2, math.Sqrt(count*largest*(2*largest+1)/6)
		for ms := int64(startMs); ms < toMs; ms += tickMs {
			for _, name := range names {
				value := min(max(math.Round(mean+deviation*rng.NormFloat64()), 0), 1<<62)
				if !yield(event.Sample{Key: name, TimeMs: ms, Value: int64(value)}) {
					return
				}
			}
		}
	}
}
