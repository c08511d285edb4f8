// Package check holds a contestant's output to exact sums over the workload. It shares no code with any contestant.
package check

import (
	"slices"
	"sort"
	"time"

	"github.com/slidesum/slidesum/bench/internal/workload"
)

type window struct {
	name   string
	length time.Duration
}

// windows are slidesum's defaults.
var windows = [...]window{{"1m", time.Minute}, {"5m", 5 * time.Minute}, {"1h", time.Hour}, {"24h", 24 * time.Hour}}

// Model holds a workload's events key by key, with running totals.
type Model struct {
	*workload.Workload
	// A key's events are those from starts[key] to starts[key+1], and both their times and their offsets rise.
	starts  []int32
	timesMs []int64
	offsets []int32
	// totals[i] and masses[i] add up the values, and the absolute values, of all events before the i-th.
	totals, masses []int64
	// late holds instead, for each key in their order, the events that came after a newer one of their partition.
	late map[int32][]lateEvent
}

type lateEvent struct {
	timeMs, value int64
	clockMs       int64 // the time of the newest event before it in its partition
}

// NewModel indexes the workload as it is now.
func NewModel(w *workload.Workload) *Model {
	m := &Model{Workload: w, starts: make([]int32, w.Keys()+1), late: map[int32][]lateEvent{}}
	var clocksMs [workload.Partitions]int64
	isOnTime, onTime := make([]bool, len(w.Records)), 0
	for i, e := range w.Records {
		switch p := w.Partition(e.Key); {
		case e.Closes || e.Refused:
		case e.TimeMs < clocksMs[p]:
			m.late[e.Key] = append(m.late[e.Key], lateEvent{e.TimeMs, int64(e.Value), clocksMs[p]})
		default:
			clocksMs[p], isOnTime[i] = e.TimeMs, true
			m.starts[e.Key+1]++
			onTime++
		}
	}
	m.timesMs, m.offsets = make([]int64, onTime), make([]int32, onTime)
	m.totals, m.masses = make([]int64, onTime+1), make([]int64, onTime+1)
	for key := range w.Keys() {
		m.starts[key+1] += m.starts[key]
	}
	next := slices.Clone(m.starts)
	for record, e := range w.Records {
		if isOnTime[record] {
			i := next[e.Key]
			next[e.Key]++
			m.timesMs[i], m.offsets[i], m.totals[i+1] = e.TimeMs, e.Offset, int64(e.Value)
		}
	}
	for i := range onTime {
		value := m.totals[i+1]
		m.totals[i+1], m.masses[i+1] = m.totals[i]+value, m.masses[i]+max(value, -value)
	}
	return m
}

// weighing returns a model of the same events, each with another value that is not negative. None may be late.
func (m *Model) weighing(weigh func(value int64) int64) *Model {
	other := *m
	other.totals = make([]int64, len(m.totals))
	for i := range m.timesMs {
		other.totals[i+1] = other.totals[i] + weigh(m.totals[i+1]-m.totals[i])
	}
	other.masses = other.totals
	return &other
}

// firstAt is the index of the key's first event at or after timeMs.
func (m *Model) firstAt(key int32, timeMs int64) int {
	i, _ := slices.BinarySearch(m.timesMs[m.starts[key]:m.starts[key+1]], timeMs)
	return int(m.starts[key]) + i
}

// firstAfter is the index of the key's first event past an offset.
func (m *Model) firstAfter(key int32, offset int64) int {
	i, _ := slices.BinarySearch(m.offsets[m.starts[key]:m.starts[key+1]], int32(offset+1))
	return int(m.starts[key]) + i
}

// sum adds up the key's events from fromMs on and before the index end.
func (m *Model) sum(key int32, fromMs int64, end int) (total, mass int64) {
	start := min(m.firstAt(key, fromMs), end)
	return m.totals[end] - m.totals[start], m.masses[end] - m.masses[start]
}

// lateSum adds up the key's late events from fromMs on that came before its partition reached the boundary at atMs.
func (m *Model) lateSum(key int32, fromMs, atMs int64) (total, mass int64) {
	events := m.late[key]
	for _, e := range events[sort.Search(len(events), func(i int) bool { return events[i].clockMs >= fromMs }):] {
		if e.clockMs >= atMs {
			break
		}
		if e.timeMs >= fromMs {
			total, mass = total+e.value, mass+max(e.value, -e.value)
		}
	}
	return total, mass
}
