package extreme

import (
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/process/span/spantest"
)

// everyTick is two days with an event on each tick.
func everyTick(name string, value func(pos int64) int64) spantest.Shape {
	return spantest.Shape{Name: name, Events: 2 * day, Event: func(pos int64) (int64, int64) { return pos, value(pos) }}
}

func noise(pos int64) int64 { return spantest.Noise(pos) >> 36 }

// The falling shapes start again each day.
var (
	falling = everyTick("falling", func(pos int64) int64 { return day - pos%day })
	random  = everyTick("random", noise)
	shapes  = []spantest.Shape{
		everyTick("rising", func(pos int64) int64 { return pos }),
		falling,
		everyTick("falling-large", func(pos int64) int64 { return (day - pos%day) * 1e9 }),
		everyTick("falling-noisy", func(pos int64) int64 { return (day-pos%day)*1000 + noise(pos)%50_000 }),
		everyTick("falling-through-0", func(pos int64) int64 { return day/2 - pos%day }),
		random,
	}
	shuffled = []spantest.Shape{random.Shuffled(), falling.Shuffled()}
)

func newDaily() spantest.Sized { return new(policyOf(daily).New()) }

func BenchmarkQuery(b *testing.B) {
	spantest.BenchQuery(b, newDaily, slices.Concat([]spantest.Shape{spantest.ThreeEvents()}, shapes, shuffled)...)
}

func BenchmarkAdd(b *testing.B) {
	hot := spantest.Shape{Name: "hot", Event: func(i int64) (int64, int64) { return i / 100, noise(i) }}
	spantest.BenchAdd(b, newDaily, slices.Concat(shapes, shuffled, []spantest.Shape{hot})...)
}

// With no error allowed, each late event of a falling stream is a step among tens of thousands.
func BenchmarkExact(b *testing.B) {
	newExact := func() spantest.Sized { return new(policyOf(Config{Horizon: day, Ahead: 60}).New()) }
	b.Run("Query", func(b *testing.B) { spantest.BenchQuery(b, newExact, falling, falling.Shuffled()) })
	b.Run("Add", func(b *testing.B) { spantest.BenchAdd(b, newExact, falling, falling.Shuffled()) })
}
