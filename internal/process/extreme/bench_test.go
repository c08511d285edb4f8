package extreme

import (
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/span/spantest"
)

func noise(pos int64) int64 {
	x := uint64(pos) * 0x9e3779b97f4a7c15
	return int64((x ^ x>>32) * 0x9e3779b97f4a7c15 >> 44)
}

// The falling shapes start again each day.
var shapes = []struct {
	name  string
	value func(pos int64) int64
}{
	{"rising", func(pos int64) int64 { return pos }},
	{"falling", func(pos int64) int64 { return day - pos%day }},
	{"falling-large", func(pos int64) int64 { return (day - pos%day) * 1e9 }},
	{"falling-noisy", func(pos int64) int64 { return (day-pos%day)*1000 + noise(pos)%50_000 }},
	{"falling-through-0", func(pos int64) int64 { return day/2 - pos%day }},
	{"random", noise},
}

func filled(value func(int64) int64, ticks int64) *Series {
	s := policyOf(daily).New()
	for pos := range ticks {
		s.Add(pos, value(pos))
	}
	return &s
}

// BenchmarkDay reports the most that a key holds over two days with an event on each tick, and times a query.
func BenchmarkDay(b *testing.B) {
	for _, shape := range shapes {
		b.Run(shape.name, func(b *testing.B) {
			s, memory, encoded := policyOf(daily).New(), 0, 0
			for pos := range int64(2 * day) {
				s.Add(pos, shape.value(pos))
				if memory = max(memory, s.Size()); pos%100 == 99 {
					encoded = max(encoded, len(spantest.Encode(&s)))
				}
			}
			out, lengths := make([]event.Sum, 3), []int64{60, 3600, day}
			for b.Loop() {
				s.Windows(out, 2*day, lengths)
			}
			b.ReportMetric(float64(memory), "B-memory")
			b.ReportMetric(float64(encoded), "B-encoded")
		})
	}
}

func BenchmarkThreeEvents(b *testing.B) {
	p := policyOf(daily)
	var s Series
	for b.Loop() {
		s = p.New()
		for i := range int64(3) {
			s.Add(1_797_728_400+i*1000, 12_050-i*999)
		}
	}
	b.ReportMetric(float64(s.Size()), "B-memory")
	b.ReportMetric(float64(len(spantest.Encode(&s))), "B-encoded")
}

func BenchmarkAdd(b *testing.B) {
	run := func(name string, perTick int64, value func(int64) int64) {
		b.Run(name, func(b *testing.B) {
			s := policyOf(daily).New()
			b.ReportAllocs()
			for i := int64(0); b.Loop(); i++ {
				s.Add(i/perTick, value(i))
			}
		})
	}
	for _, shape := range shapes {
		run(shape.name, 1, shape.value)
	}
	run("hot", 100, noise)
}
