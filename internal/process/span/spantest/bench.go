package spantest

import (
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
)

const day = 86400

// Sized is a series that says how much memory it holds.
type Sized interface {
	Series
	Size() int
}

// A Shape is an endless stream of events.
type Shape struct {
	Name string
	// Events is how many of them make a steady key.
	Events int64
	Event  func(i int64) (pos, value int64)
}

// Fill adds to s the events that make a steady key.
func (h Shape) Fill(s Series) {
	for i := range h.Events {
		s.Add(h.Event(i))
	}
}

// Shuffled returns h with the events of each run of 86,400 in a scattered order.
func (h Shape) Shuffled() Shape {
	const stride = 53_399 // prime to the run's length, and near its golden section
	return Shape{h.Name + "-shuffled", h.Events, func(i int64) (pos, value int64) { return h.Event(i - i%day + i*stride%day) }}
}

// Noise is a fixed pseudo-random function with 56 bits.
func Noise(i int64) int64 {
	x := uint64(i) * 0x9e3779b97f4a7c15
	return int64((x ^ x>>32) * 0x9e3779b97f4a7c15 >> 8)
}

// BenchQuery reports, for each shape, the most that a key holds, and times a query of three windows.
func BenchQuery(b *testing.B, newSeries func() Sized, shapes ...Shape) {
	b.Helper()
	for _, shape := range shapes {
		b.Run(shape.Name, func(b *testing.B) {
			s, memory, encoded, end := newSeries(), 0, 0, int64(0)
			for i := range shape.Events {
				pos, value := shape.Event(i)
				s.Add(pos, value)
				if memory, end = max(memory, s.Size()), max(end, pos+1); i%499 == 0 || i == shape.Events-1 {
					encoded = max(encoded, len(Encode(s)))
				}
			}
			out, lengths := make([]event.Sum, 3), []int64{60, 3600, day}
			for b.Loop() {
				s.Windows(out, end, lengths)
			}
			b.ReportMetric(float64(memory), "B-memory")
			b.ReportMetric(float64(encoded), "B-encoded")
		})
	}
}

// BenchAdd times, for each shape, the events that follow those of a steady key.
func BenchAdd(b *testing.B, newSeries func() Sized, shapes ...Shape) {
	b.Helper()
	for _, shape := range shapes {
		b.Run(shape.Name, func(b *testing.B) {
			s := newSeries()
			shape.Fill(s)
			b.ReportAllocs()
			for i := shape.Events; b.Loop(); i++ {
				s.Add(shape.Event(i))
			}
		})
	}
}

// ThreeEvents is a key that is seldom seen.
func ThreeEvents() Shape {
	return Shape{"three-events", 3, func(i int64) (pos, value int64) { return 1_797_728_400 + i*1000, 12_050 - i*999 }}
}
