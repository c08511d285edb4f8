package plan

import (
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Traffic describes keys that are all alike: events come at random times, with values uniform in 0..MaxValue.
// Every event counts in every aggregate.
type Traffic struct {
	KeyRate  float64 // events a second for one key
	MaxValue int64
	// LateShare of the events are stamped earlier than they come, by any amount that time windows accept.
	LateShare float64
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
	summed := !spec.Count && perMs*float64(spec.TickMs) >= busyTick &&
		!slices.ContainsFunc(spec.Aggregates, func(a measure.Aggregate) bool { return a.Kind == measure.Distinct })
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
	if spec.UniqueForMs > 0 {
		// Every id is new, so their number is known. A sweep leaves each for a sixteenth of its life more, on average.
		s.IDsPerKey, spec.UniqueForMs = perMs*float64(spec.IDLifeMs())*17/16, 0
	}
	spec.Carry = nil
	s.Events = t.arrivals(spec.Aggregates, names, s.ToMs)
	if summed {
		s.Events, s.Weight = t.tickSums(spec.Aggregates, names, s.ToMs, spec.TickMs), perMs*float64(spec.TickMs)
	}
	if t.LateShare > 0 && !spec.Count {
		eventsInOne := 1.0
		if summed {
			eventsInOne = perMs * float64(spec.TickMs)
		}
		s.Events = t.backdated(s.Events, &spec, eventsInOne)
	}
	return s, keys, spec, nil
}

// backdated stamps LateShare of the events earlier. Where each stands for many, a late one takes its part of their sums.
func (t Traffic) backdated(events iter.Seq[event.Event], spec *window.Spec, eventsInOne float64) iter.Seq[event.Event] {
	chance, mostMs := min(t.LateShare*eventsInOne, 1), min(spec.GraceMs, spec.RetentionMs())
	return func(yield func(event.Event) bool) {
		rng, late := rand.New(rand.NewPCG(2, 2)), fullEvent(spec.Aggregates)
		for ev := range events {
			if rng.Float64() < chance {
				late.Key, late.TimeMs = ev.Key, ev.TimeMs-rng.Int64N(mostMs+1)
				for a, value := range ev.Values {
					if late.Values[a] = value; eventsInOne > 1 && spec.Aggregates[a].Additive() {
						late.Values[a] = int64(math.Round(float64(value) * t.LateShare / chance))
						ev.Values[a] -= late.Values[a]
					}
				}
				if !yield(late) {
					return
				}
				if eventsInOne == 1 {
					continue
				}
			}
			if !yield(ev) {
				return
			}
		}
	}
}

// arrivals is a Poisson process for each key.
func (t Traffic) arrivals(aggregates []measure.Aggregate, names [][]byte, toMs int64) func(func(event.Event) bool) {
	return func(yield func(event.Event) bool) {
		rng, ev := rand.New(rand.NewPCG(1, 1)), fullEvent(aggregates)
		gapMs := 1000 / t.KeyRate / float64(len(names))
		for ms := gapMs * rng.ExpFloat64(); ms < float64(toMs-startMs); ms += gapMs * rng.ExpFloat64() {
			for a := range aggregates {
				switch ev.Values[a] = int64(rng.Uint64N(uint64(t.MaxValue) + 1)); aggregates[a].Kind {
				case measure.Count:
					ev.Values[a] = 1
				case measure.Distinct:
					ev.Values[a] *= 0x1e3779b97f4a7c15 // spread over all bits, as a hash is
				}
			}
			if ev.Key, ev.TimeMs = names[rng.IntN(len(names))], startMs+int64(ms); !yield(ev) {
				return
			}
		}
	}
}

// tickSums gives each key one event a tick that stands for them all. A sum or a count is drawn from its normal approximation.
func (t Traffic) tickSums(aggregates []measure.Aggregate, names [][]byte, toMs, tickMs int64) func(func(event.Event) bool) {
	return func(yield func(event.Event) bool) {
		rng, ev := rand.New(rand.NewPCG(1, 1)), fullEvent(aggregates)
		count, largest := t.KeyRate*float64(tickMs)/1000, float64(t.MaxValue)
		draw := func(kind measure.Kind) float64 {
			switch kind {
			case measure.Count:
				return count + math.Sqrt(count)*rng.NormFloat64()
			case measure.Max:
				return largest * math.Pow(rng.Float64(), 1/count)
			case measure.Min:
				return largest * (1 - math.Pow(rng.Float64(), 1/count))
			}
			return count*largest/2 + math.Sqrt(count*largest*(2*largest+1)/6)*rng.NormFloat64()
		}
		for ev.TimeMs = startMs; ev.TimeMs < toMs; ev.TimeMs += tickMs {
			for _, ev.Key = range names {
				for a := range aggregates {
					ev.Values[a] = int64(min(max(math.Round(draw(aggregates[a].Kind)), 0), 1<<62))
				}
				if !yield(ev) {
					return
				}
			}
		}
	}
}

func fullEvent(aggregates []measure.Aggregate) event.Event {
	return event.Event{Values: make([]int64, len(aggregates)), Present: 1<<len(aggregates) - 1}
}
