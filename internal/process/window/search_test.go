package window

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
)

// searched is a story with a sum, a min and a max, and every event that it has accepted.
type searched struct {
	*story
	rng    *rand.Rand
	events map[string][]event.Sample
	log    []event.Sample // since the last save
}

const searchedSum, searchedMax = 0, 2

func arrivalOf(s event.Sample) *Arrival {
	return &Arrival{Event: event.Event{Key: s.Key, TimeMs: s.TimeMs, Present: 7, Values: []int64{s.Value, s.Value, s.Value}}}
}

func (s *searched) offer(sample event.Sample) {
	if refusal, _ := s.Add(arrivalOf(sample), s.offset, epoch+s.wall*1000); refusal == nil {
		s.events[string(sample.Key)], s.log = append(s.events[string(sample.Key)], sample), append(s.log, sample)
		s.offset++
	}
	s.rows = nil
}

// truth returns a key's aggregate, and whether that is other than for no events.
func (s *searched) truth(key string, q view.Search) (value int64, holds bool) {
	events := s.events[key]
	for i, e := range events {
		position := s.tickOf(e.TimeMs)
		if s.spec.Count {
			position = q.To - int64(len(events)-i)
		}
		switch {
		case position < q.From || position >= q.To:
		case q.Aggregate == searchedSum:
			value += e.Value
			holds = value != 0
		case !holds || e.Value > value:
			value, holds = e.Value, true
		}
	}
	return value, holds
}

// check searches some intervals for their largest keys, and returns how many searches left no doubt about those.
func (s *searched) check(stage string) (settled int) {
	now := s.tickOf(s.pos.ClockMs) + 1
	for range 8 {
		length := 1 + s.rng.Int64N(1+s.spec.Horizon>>s.rng.IntN(10))%s.spec.Horizon
		q := view.Search{Aggregate: searchedSum, From: now - length, To: now, Floor: math.MinInt64, Trial: s.rng.IntN(6)}
		if s.rng.IntN(3) == 0 {
			q.Aggregate = searchedMax
		} else if s.rng.IntN(2) == 0 && !s.spec.Count {
			q.To -= s.rng.Int64N(length)
		}
		read, floor := map[string]bool{}, q.Floor
		rest := s.Search(q, func(k view.Key) int64 {
			if read[string(k.Name)] {
				s.t.Fatalf("%s: %+v read %s twice", stage, q, k.Name)
			}
			read[string(k.Name)] = true
			if value, holds := s.truth(string(k.Name), q); holds {
				floor = max(floor, value)
			}
			return floor
		}, func() {})
		for key := range s.events {
			if value, holds := s.truth(key, q); holds && !read[key] && (value > rest || rest == 0) {
				s.t.Fatalf("%s: %+v left %s with %d unread, under a bound of %d", stage, q, key, value, rest)
			}
		}
		if rest < max(floor, 1) && len(read) < s.Len()/2 {
			settled++
		}
	}
	return settled
}

// checkCells holds every key to its block's bound, also those that a search would read first and so never put to the test.
func (s *searched) checkCells(stage string) {
	now := s.tickOf(s.pos.ClockMs) + 1
	for length := s.spec.Horizon; length > 0; length /= 3 {
		q := view.Search{Aggregate: s.rng.IntN(2) * searchedMax, From: now - length, To: now - s.rng.Int64N(length)}
		if s.spec.Count {
			q.From, q.To = -length, 0
		}
		bounds, unbounded := s.index.bounds(q.Aggregate, q.From, q.To), s.index.unbounded(q.From)
		for id, e := range s.keys.all {
			value, holds := s.truth(string(s.keys.nameOf(e)), q)
			if bound := candidateOf(0, bounds[id/blockKeys]).bound(); holds && max(value, 1) > bound && !slices.Contains(unbounded, id) {
				s.t.Fatalf("%s: in %+v, %s has %d and its bound is %d", stage, q, s.keys.nameOf(e), value, bound)
			}
		}
	}
}

func TestSearchAgainstAnExactModel(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			rng, spec := rand.New(rand.NewPCG(seed, 20)), timeSpec()
			spec.Horizon, spec.GraceMs, spec.EmitEveryMs = 300, 100_000, 50_000
			if seed%4 == 3 {
				spec = countSpec()
				spec.Horizon, spec.MaxKeys, spec.EmitEveryMs = 300, 1<<30, 50_000
			}
			sum := measure.Aggregate{Kind: measure.Sum, ID: 1, MaxShare: []float64{0, 0.2}[rng.IntN(2)]}
			spec.Aggregates = []measure.Aggregate{sum, {Kind: measure.Min, ID: 2}, {Kind: measure.Max, ID: 3, MaxShare: sum.MaxShare}}
			s := &searched{story: newStory(t, spec), rng: rng, events: map[string][]event.Sample{}}
			s.EndRestore(0)
			zipf, least, unit := rand.NewZipf(rng, 1.2, 1, 4000), []int64{0, -30, -90}[seed%3], int64(1)<<(rng.IntN(2)*35)+1
			var standby *story
			settled := 0
			for round := range 8 {
				for range 2500 {
					if rng.IntN(25) == 0 {
						s.wall++
					}
					sample := event.Sample{Key: fmt.Append(nil, "k", zipf.Uint64()+uint64(round/3*500)), Value: (least + rng.Int64N(100)) * unit, TimeMs: epoch + s.wall*1000}
					if rng.IntN(10) == 0 {
						sample.TimeMs += 5000 - rng.Int64N(90_000)
					}
					s.offer(sample)
				}
				s.idle(s.wall+int64(rng.IntN(2)*rng.IntN(60)), true)
				stage := fmt.Sprint("round ", round)
				settled += s.check(stage)
				s.checkCells(stage)
				if standby != nil {
					standby.BeginReplay(s.Position(), standby.offset)
					for _, sample := range s.log {
						standby.Replay(arrivalOf(sample), standby.offset, true)
						standby.offset++
					}
					standby.EndReplay(Never)
					standby.EndRestore(standby.offset)
					standby.wall, s.story, standby, stage = s.wall, standby, nil, stage+", replayed"
				} else if round%3 == 1 {
					pieces, _ := s.Save(true)
					standby, s.log = s.reopen(spec, pieces), nil
					s.story, stage = s.reopen(spec, pieces), stage+", loaded"
					s.EndRestore(s.offset)
				} else {
					continue
				}
				settled += s.check(stage)
				s.checkCells(stage)
			}
			// With count windows all busy keys hold about the same, which is flat data.
			if least == 0 && !spec.Count && settled < 30 {
				t.Errorf("only %d searches found the largest key among half of all", settled)
			}
		})
	}
}

// reads returns how many keys it takes to find the largest sum since a second.
func (s *story) reads(from int64) (n int) {
	q, floor := view.Search{From: epoch/1000 + from, To: epoch/1000 + s.wall + 1, Trial: 1}, int64(0)
	if rest := s.Search(q, func(k view.Key) int64 {
		n, floor = n+1, max(floor, k.Window(0, q.To, q.To-q.From).Sum)
		return floor
	}, func() {}); rest >= floor {
		s.t.Errorf("since %d, the largest sum read is %d and the rest may have %d", from, floor, rest)
	}
	return n
}

func TestBoundsFallAsEventsLeaveTheWindow(t *testing.T) {
	spec := timeSpec()
	spec.Horizon = 86_400
	s := newStory(t, spec)
	for key := range 5000 {
		s.add(fmt.Sprint(key), 1e9, 0)
	}
	for s.wall = 1; s.wall < 100; s.wall++ {
		for key := s.wall % 10; key < 5000; key += 10 {
			s.add(fmt.Sprint(key), 1, s.wall)
		}
		s.add("4321", 1000, s.wall)
	}
	pieces, _ := s.Save(true)
	for _, s := range []*story{s, s.reopen(spec, pieces)} {
		if n := s.reads(80); n > blockKeys {
			t.Errorf("%d keys were read", n)
		}
	}
}

func TestCountWindowsBoundsFall(t *testing.T) {
	spec := countSpec()
	spec.EmitEveryMs = 1000
	s := newStory(t, spec)
	s.add("a", 1e15, 0)
	for range eventsPerRead * blockKeys {
		s.add("a", 1, 0)
	}
	if rest := s.Search(view.Search{To: 2, Floor: 1e6}, nil, nil); rest < 2 || rest > 10 {
		t.Errorf("two events of 1 are bounded by %d", rest)
	}
}

func TestSearchGivesUpWhenIdsChange(t *testing.T) {
	s := newStory(t, timeSpec())
	for key := range 2 * pauseKeys {
		s.add(fmt.Sprint(key), 1, 0)
	}
	q, read := view.Search{From: epoch / 1000, To: epoch/1000 + 1}, func(view.Key) int64 { return 0 }
	if still, changed := s.Search(q, read, func() {}), s.Search(q, read, s.reindex); still != 0 || changed != view.NoBound {
		t.Errorf("the rest is %d, and %d across a change of ids", still, changed)
	}
}

// BenchmarkIndex gives the index's time for an event and its bytes for a key, and the time of a rebuild for a key.
func BenchmarkIndex(b *testing.B) {
	const keys, perSecond = 500_000, 25_000
	spec := timeSpec()
	spec.Horizon = 86_400
	s, rng := newStory(b, spec), rand.New(rand.NewPCG(1, 1))
	for key := range keys {
		s.add(fmt.Sprint(key), 1, 0)
	}
	b.Run("rebuild", func(b *testing.B) {
		for b.Loop() {
			s.reindex()
		}
		b.ReportMetric(float64(b.Elapsed())/float64(b.N*keys), "ns/key")
	})
	ids, values := make([]int32, 1<<16), []int64{500}
	for i := range ids {
		ids[i] = rng.Int32N(keys)
	}
	b.Run("event", func(b *testing.B) {
		s.reindex()
		for i := 0; b.Loop(); i++ {
			s.indexEvent(ids[i%(1<<16)], epoch/1000+int64(i/perSecond), values, 1)
		}
		bytes := cap(s.index.blocks) * int(unsafe.Sizeof(block{}))
		for _, e := range s.index.eras {
			bytes += 4 * cap(e.cells)
		}
		b.ReportMetric(float64(bytes)/keys, "B/key")
	})
}
