package distinct

import (
	"math"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/process/span/spantest"
)

const shapeEvents = 300_000

// A shape is a stream of events drawn at random from a number of values.
type shape struct {
	name            string
	values, perTick int64
}

var shapes = []shape{
	{"3-values", 3, 1},
	{"1000-values", 1000, 1},
	{"1000-values-hot", 1000, 1000},
	{"all-different", math.MaxInt64, 1},
	{"flood", math.MaxInt64, 2000},
}

func (h shape) add(s *Series, i int64) {
	x := uint64(i) * 0x9e3779b97f4a7c15
	s.Add(i/h.perTick, int64((x^x>>32)*0x9e3779b97f4a7c15>>8)%h.values)
}

func (h shape) filled() *Series {
	s := policyOf(daily).New()
	for i := range int64(shapeEvents) {
		h.add(&s, i)
	}
	return &s
}

// BenchmarkDay reports the most that a steady key holds, and times a query.
func BenchmarkDay(b *testing.B) {
	for _, shape := range shapes {
		b.Run(shape.name, func(b *testing.B) {
			s, memory, encoded := policyOf(daily).New(), 0, 0
			for i := range int64(shapeEvents) {
				shape.add(&s, i)
				if memory = max(memory, s.Size()); i%997 == 0 {
					encoded = max(encoded, len(spantest.Encode(&s)))
				}
			}
			out, lengths := make([]event.Sum, 3), []int64{60, 3600, day}
			for b.Loop() {
				s.Windows(out, s.newest+1, lengths)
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
		for value := range int64(3) {
			s.Add(1_797_728_400+value*1000, value)
		}
	}
	b.ReportMetric(float64(s.Size()), "B-memory")
	b.ReportMetric(float64(len(spantest.Encode(&s))), "B-encoded")
}

func BenchmarkAdd(b *testing.B) {
	for _, shape := range shapes {
		b.Run(shape.name, func(b *testing.B) {
			s := shape.filled()
			b.ReportAllocs()
			for i := int64(shapeEvents); b.Loop(); i++ {
				shape.add(s, i)
			}
		})
	}
}
