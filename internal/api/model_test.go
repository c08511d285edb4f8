package api

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

// model keeps every event, by key and partition. Lengths are in seconds, or in events.
type model struct {
	spec   window.Spec
	events map[string]map[int][]modelEvent
	clocks map[int]int64
}

type modelEvent struct{ ms, value int64 }

// sum totals the key's steps of the window that ends at endMs, from length back to skip back.
func (m *model) sum(key string, endMs, length, skip int64) (sum, absolute int64) {
	for _, events := range m.events[key] {
		for i, e := range events {
			age := (endMs - 1 - e.ms) / 1000
			if m.spec.Count {
				age = int64(len(events) - 1 - i)
			}
			if skip <= age && age < length {
				sum, absolute = sum+e.value, absolute+max(e.value, -e.value)
			}
		}
	}
	return sum, absolute
}

func (m *model) timestamp(key string) (ms int64) {
	for partition, events := range m.events[key] {
		if m.spec.Count {
			ms = max(ms, events[len(events)-1].ms)
		} else {
			ms = max(ms, m.clocks[partition]/1000*1000+1000)
		}
	}
	return ms
}

func (m *model) spell(length int64) string {
	if m.spec.Count {
		return fmt.Sprint(length)
	}
	return fmt.Sprint(length, "s")
}

func (m *model) unit() int64 {
	if m.spec.Count {
		return 1
	}
	return 1000
}

// TestAnswersAgainstAnExactModel scatters keys over partitions and replicas, with clocks that differ.
func TestAnswersAgainstAnExactModel(t *testing.T) {
	for seed := range uint64(24) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 6))
			spec := window.Spec{Set: measure.OneSum(0, 0, 0), Horizon: 400, TickMs: 1000, GraceMs: 2000, Count: seed%4 == 3}
			switch seed % 3 {
			case 1:
				spec.Aggregates[0].MaxError = 200
			case 2:
				spec.Aggregates[0].MaxShare = 0.1
			}
			partitions, floor := 1+rng.IntN(5), []int64{0, -40, -120}[rng.IntN(3)]
			c := newCluster(t, spec, partitions, 1+rng.IntN(3), config.HTTP{})
			m := &model{spec: spec, events: map[string]map[int][]modelEvent{}, clocks: map[int]int64{}}
			for ms := int64(t0); ms < t0+600_000; ms += rng.Int64N(300) {
				n := min(rng.IntN(30), rng.IntN(30))
				key, partition := fmt.Sprint("k", n), n%partitions
				if n%3 == 0 && seed%5 > 0 {
					partition = rng.IntN(partitions)
				}
				if ms > t0+600_000-int64(partition)*7_000 {
					continue
				}
				e := modelEvent{ms, floor + rng.Int64N(100)}
				c.add(partition, key, e.ms, e.value)
				if m.events[key] == nil {
					m.events[key] = map[int][]modelEvent{}
				}
				m.events[key][partition], m.clocks[partition] = append(m.events[key][partition], e), ms
			}
			for range 8 {
				r, key, length := c.replicas[rng.IntN(len(c.replicas))], fmt.Sprint("k", rng.IntN(10)), 1+rng.Int64N(spec.Horizon)
				m.checkSum(t, r, key, length)
				m.checkSeries(t, r, key, length, 1+rng.Int64N(50))
				m.checkSince(t, r, key, 1+rng.Int64N(1<<rng.IntN(15)))
				m.checkTop(t, r, length, 1+rng.IntN(35))
			}
		})
	}
}

func (m *model) checkSum(t *testing.T, r *fakeReplica, key string, length int64) {
	got := get[wholeSum](r, "/v1/sum?key="+key+"&window="+m.spell(length))
	want, absolute := m.sum(key, got.Timestamp, length, 0)
	limit := m.spec.Aggregates[0].MaxError*int64(len(m.events[key])) + int64(m.spec.Aggregates[0].MaxShare*float64(absolute))
	if got.Timestamp != m.timestamp(key) || want < got.Sum || want > got.Sum+got.Err || got.Err > limit ||
		!got.Complete || len(got.Partitions) != len(m.events[key]) {
		t.Errorf("sum over %d: got %+v, want %d within %d at %d", length, got, want, limit, m.timestamp(key))
	}
}

func (m *model) checkSeries(t *testing.T, r *fakeReplica, key string, length, step int64) {
	got := get[wholeSeries](r, "/v1/series?key="+key+"&window="+m.spell(length)+"&step="+m.spell(step))
	if int64(len(got.Points)) != (length+step-1)/step {
		t.Fatalf("series over %d by %d has %d points", length, step, len(got.Points))
	}
	for i, p := range got.Points {
		skip := int64(len(got.Points)-1-i) * step
		want, _ := m.sum(key, got.Timestamp, min(skip+step, length), skip)
		placed := p.Timestamp == m.timestamp(key)-skip*1000
		if m.spec.Count {
			placed = *p.EventsAgo == skip
		}
		if !placed || want < p.Sum || want > p.Sum+p.Err {
			t.Errorf("series of %s over %d by %d: point %d is %+v, want %d", key, length, step, i, p, want)
		}
	}
}

func (m *model) checkSince(t *testing.T, r *fakeReplica, key string, amount int64) {
	got := get[wholeSince](r, fmt.Sprintf("/v1/since?key=%s&amount=%d", key, amount))
	want, least, most := int64(1), m.spec.Horizon+1, m.spec.Horizon+1
	for ; want <= m.spec.Horizon; want++ {
		if sum, _ := m.sum(key, got.Timestamp, want, 0); sum >= amount {
			break
		}
	}
	if got.WindowMin != nil {
		least = *got.WindowMin / m.unit()
	}
	if got.Found {
		most = *got.Window / m.unit()
	}
	sum, _ := m.sum(key, got.Timestamp, min(most, m.spec.Horizon), 0)
	exact := m.spec.Aggregates[0].MaxError == 0 && m.spec.Aggregates[0].MaxShare == 0
	if want < least || want > most || (exact && least != most) || (got.Found && sum < amount) || sum < got.Sum || sum > got.Sum+got.Err {
		t.Errorf("since %d: got %d..%d with %+v, want %d", amount, least, most, got, want)
	}
}

func (m *model) checkTop(t *testing.T, r *fakeReplica, length int64, k int) {
	got := get[wholeTop](r, fmt.Sprintf("/v1/top?window=%s&k=%d", m.spell(length), k))
	sums, listed := map[string]int64{}, map[string]bool{}
	for key := range m.events {
		sums[key], _ = m.sum(key, got.Timestamp, length, 0)
	}
	if len(got.Keys) > k || (got.OthersMax != nil && len(got.Keys) < k) ||
		!slices.IsSortedFunc(got.Keys, func(a, b wholeRanked) int { return int(b.Sum - a.Sum) }) {
		t.Fatalf("top %d over %d: %+v", k, length, got)
	}
	exact := m.spec.Aggregates[0].MaxError == 0 && m.spec.Aggregates[0].MaxShare == 0
	for _, e := range got.Keys {
		if want := sums[e.Key]; want < e.Sum || want > e.Sum+e.Err || listed[e.Key] || (exact && e.Uncertain) {
			t.Errorf("top %d over %d: got %+v, want %d", k, length, e, want)
		}
		for key, sum := range sums {
			if !e.Uncertain && sum != 0 && sum != sums[e.Key] && listed[key] != (sum > sums[e.Key]) {
				t.Errorf("top %d over %d: %+v is called certain, but is on the wrong side of %s with %d", k, length, e, key, sum)
			}
		}
		listed[e.Key] = true
	}
	for key, sum := range sums {
		if !listed[key] && sum != 0 && (got.OthersMax == nil || sum > *got.OthersMax) {
			t.Errorf("top %d over %d: %s with %d is neither listed nor under others_max", k, length, key, sum)
		}
	}
}
