package distinct

import (
	"math"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/process/span/spantest"
)

// drawn is a stream of events drawn at random from a number of values.
func drawn(name string, values, perTick int64) spantest.Shape {
	return spantest.Shape{Name: name, Events: 3 * day, Event: func(i int64) (int64, int64) { return i / perTick, spantest.Noise(i) % values }}
}

var (
	thousand     = drawn("1000-values", 1000, 1)
	allDifferent = drawn("all-different", math.MaxInt64, 1)
	shapes       = []spantest.Shape{
		drawn("3-values", 3, 1), thousand, drawn("1000-values-hot", 1000, 1000), allDifferent, drawn("flood", math.MaxInt64, 2000),
	}
	shuffled = []spantest.Shape{thousand.Shuffled(), allDifferent.Shuffled()}
)

func newDaily() spantest.Sized { return new(policyOf(daily).New()) }

func BenchmarkQuery(b *testing.B) {
	spantest.BenchQuery(b, newDaily, slices.Concat([]spantest.Shape{spantest.ThreeEvents()}, shapes, shuffled)...)
}

func BenchmarkAdd(b *testing.B) { spantest.BenchAdd(b, newDaily, slices.Concat(shapes, shuffled)...) }
