package totals

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/slidesum/slidesum/internal/base/event"
)

// sighting is a value, and the first tick of the period at which it was seen. A row must leave out the events that
// are ahead of the clock, and unlike a sum, a min, max or distinct cannot have them taken out again.
type sighting struct{ value, tick int64 }

// addRecord keeps the values that were greater than all before them, in order. Of the sealed ones, only the last matters.
func addRecord(records []sighting, s sighting, sealed int64) []sighting {
	if n := recordsBefore(records, s.tick+1); n > 0 && records[n-1].value >= s.value {
		return records
	}
	first := recordsBefore(records, s.tick)
	end := first
	for end < len(records) && records[end].value <= s.value {
		end++
	}
	records = slices.Replace(records, first, end, s)
	return slices.Delete(records, 0, max(recordsBefore(records, sealed)-1, 0))
}

func recordsBefore(records []sighting, to int64) int {
	if n := len(records); n == 0 || records[n-1].tick < to {
		return n
	}
	return sort.Search(len(records), func(i int) bool { return records[i].tick >= to })
}

// valueSet is a period's different values. Once there are more than the limit, it keeps those that were seen first.
type valueSet struct {
	values *[]sighting // ordered by value
	// latest is at least the tick of each value, if there are any, or else may be overflowed.
	latest *int64
	limit  int
}

// overflowed marks a set that passed its limit before any end that may be asked for, and so needs no values.
const overflowed = math.MinInt64

func (t Total) distinct(aggregate int) valueSet {
	return valueSet{&t.lists[t.layout.list[aggregate]], &t.words[1+aggregate], t.layout.aggregates[aggregate].Limit}
}

func byValue(a, b sighting) int { return cmp.Compare(a.value, b.value) }
func byTick(a, b sighting) int  { return cmp.Compare(a.tick, b.tick) }

func (v valueSet) add(s sighting, sealed int64) {
	values := *v.values
	full := len(values) > v.limit
	if *v.latest == overflowed || full && *v.latest < sealed {
		*v.values, *v.latest = nil, overflowed
		return
	}
	i, known := slices.BinarySearchFunc(values, s, byValue)
	switch {
	case known:
		values[i].tick = min(values[i].tick, s.tick)
	case !full:
		if len(values) == 0 || s.tick > *v.latest {
			*v.latest = s.tick
		}
		*v.values = slices.Insert(values, i, s)
	case s.tick < *v.latest:
		values = slices.Insert(values, i, s)
		i = slices.Index(values, slices.MaxFunc(values, byTick))
		*v.values = slices.Delete(values, i, i+1)
		*v.latest = slices.MaxFunc(*v.values, byTick).tick
	}
}

func (v valueSet) before(to int64) event.Sum {
	n := len(*v.values)
	for i := 0; to <= *v.latest && i < len(*v.values); i++ {
		if (*v.values)[i].tick >= to {
			n--
		}
	}
	return v.count(n)
}

func (v valueSet) count(n int) event.Sum {
	if n > v.limit || *v.latest == overflowed {
		return event.Unbounded(int64(v.limit))
	}
	return event.Sum{Sum: int64(n)}
}

func union(sets []valueSet, to int64) (count event.Sum) {
	seen := map[int64]bool{}
	for _, set := range sets {
		for _, s := range *set.values {
			if s.tick < to {
				seen[s.value] = true
			}
		}
		if count = set.count(len(seen)); count.Err != 0 {
			break
		}
	}
	return count
}
