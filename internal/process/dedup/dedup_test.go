package dedup

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSetMatchesAMapThroughSweepsAndLoads(t *testing.T) {
	for seed := range uint64(20) {
		r := rand.New(rand.NewPCG(seed, 1))
		// The times cross a multiple of 2^40, or 1970.
		nowMs, withinMs := r.Int64N(3)<<timeBits-5000, r.Int64N(300)
		ids := make([]uint64, 1+r.IntN(2000))
		for i := range ids {
			ids[i] = r.Uint64()
		}
		var s Set
		model := map[uint64][]int64{}
		for step := range 10_000 {
			nowMs += r.Int64N(3)
			id, timeMs := ids[r.IntN(len(ids))], nowMs-r.Int64N(500)
			foundMs, found := s.Find(id, timeMs, withinMs)
			want := slices.ContainsFunc(model[id], func(ms int64) bool { return max(ms-timeMs, timeMs-ms) <= withinMs })
			if found != want || found && !slices.Contains(model[id], foundMs) {
				t.Fatalf("seed %d: Find(%d, %d) = %d, %t, with %v", seed, id, timeMs, foundMs, found, model[id])
			}
			if !found {
				s.Add(id, timeMs)
				model[id] = append(model[id], timeMs)
			}
			if s.Sweep(uint8(step), nowMs-500-withinMs); step%3000 == 0 {
				s = reloaded(t, &s)
			}
		}
		for shard := range Shards {
			s.Sweep(uint8(shard), nowMs+1)
		}
		if s.Len() != 0 || bytesOf(&s) != 0 {
			t.Fatalf("seed %d: %d ids in %d bytes outlived their time", seed, s.Len(), bytesOf(&s))
		}
	}
}

func reloaded(t *testing.T, s *Set) (loaded Set) {
	for shard := range Shards {
		if err := loaded.Load(s.AppendShard(nil, uint8(shard), new(Set))); err != nil {
			t.Fatal(err)
		}
	}
	return loaded
}

func bytesOf(s *Set) (bytes int) {
	for _, t := range s.shards {
		bytes += 8*cap(t.heads) + 4*cap(t.tails)
	}
	return bytes
}

func TestLoadRefusesACutEntry(t *testing.T) {
	if err := new(Set).Load(AppendEntry(nil, 1, 1)[1:]); err == nil {
		t.Error("a cut entry was loaded")
	}
}
