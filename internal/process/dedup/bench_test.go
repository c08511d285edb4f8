package dedup

import (
	"math/rand/v2"
	"runtime"
	"testing"
)

// BenchmarkAdd reports the most heap that an id took, as the set grew from 100,000 to 5 million.
func BenchmarkAdd(b *testing.B) {
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	const ids = 5_000_000
	var most float64
	for range b.N {
		s, before := new(Set), heap()
		for measureAt := 100_000; s.Len() < ids; {
			id := rand.Uint64()
			if _, found := s.Find(id, 0, 0); !found {
				s.Add(id, 0)
			}
			if s.Len() == measureAt {
				b.StopTimer()
				most, measureAt = max(most, (heap()-before)/float64(s.Len())), measureAt+measureAt/20
				b.StartTimer()
			}
		}
	}
	b.ReportMetric(most, "B/id")
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/ids, "ns/id")
}
