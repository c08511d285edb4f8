package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"sort"

	"github.com/slidesum/slidesum/ranker"
)

// grace is the operator's default minute, and one tick more.
const grace = 61

// A method makes the state of one key.
type method struct {
	name        string
	new         func() summer
	limit       *ranker.Config // the error it promises, if any
	mostEncoded float64        // its target for a steady key, or 0
}

func approximate(label string, c ranker.Config) []method {
	c.Horizon, c.Grace = day, grace
	policy := must(ranker.NewPolicy(c))
	return []method{
		{name: "Series, " + label, limit: &c, new: func() summer { return &seriesSummer{policy.New()} }},
		{name: "exponential histogram, " + label, limit: &c, new: func() summer { return &histogram{config: &c} }},
	}
}

func methods(absolute bool) []method {
	all := approximate("1%", ranker.Config{MaxShare: 0.01})
	all[0].mostEncoded = 800
	if absolute {
		all = append(all, approximate("9999", ranker.Config{MaxError: 9999})...)
		all[2].mostEncoded = 1500
	}
	return append(all,
		approximate("exact", ranker.Config{})[0],
		method{name: "per-second buckets", limit: &ranker.Config{}, new: func() summer { return &buckets{period: 1, keep: day} }},
		method{name: "second/minute/hour tiers", new: func() summer { return newTiers() }},
	)
}

func (m method) start(keys int) []summer {
	states := make([]summer, keys)
	for i := range states {
		states[i] = m.new()
	}
	return states
}

func (m method) replay(w workload) []summer {
	states := m.start(w.keys)
	for _, e := range w.events {
		states[e.key].add(e.second, e.value)
	}
	return states
}

// truth is one key's events with their running totals.
type truth []struct{ second, sum, mass int64 }

func (t *truth) add(e event) {
	*t = append(*t, struct{ second, sum, mass int64 }{e.second, e.value, max(e.value, -e.value)})
	if n := len(*t); n > 1 {
		(*t)[n-1].sum += (*t)[n-2].sum
		(*t)[n-1].mass += (*t)[n-2].mass
	}
}

func (t truth) since(from int64) (sum, mass int64) {
	sum, mass = t[len(t)-1].sum, t[len(t)-1].mass
	if i := sort.Search(len(t), func(i int) bool { return t[i].second >= from }); i > 0 {
		return sum - t[i-1].sum, mass - t[i-1].mass
	}
	return sum, mass
}

// accuracy is the worst that a method did over a workload.
type accuracy struct {
	amount, share float64 // by which Lo missed the true sum
	peak          int     // the largest encoding of any key
	broken        error   // the first answer outside the method's promise
}

var usualWindows = []int64{60, 300, 3600, day}

// audit asks for the usual windows and a random one after about every tenth event.
func (m method) audit(w workload) (a accuracy) {
	states, truths, rng := m.start(w.keys), make([]truth, w.keys), rand.New(rand.NewPCG(2, 2))
	var buffer []byte
	for _, e := range w.events {
		state := states[e.key]
		state.add(e.second, e.value)
		if truths[e.key].add(e); rng.IntN(10) > 0 {
			continue
		}
		if len(buffer) < 2000 || rng.IntN(200) == 0 { // encoding a large state every time would take minutes
			buffer = state.encode(buffer[:0])
			a.peak = max(a.peak, len(buffer))
		}
		for _, length := range append(usualWindows, 1+rng.Int64N(day)) {
			got := state.sum(e.second+1-length, e.second+1)
			want, mass := truths[e.key].since(e.second + 1 - length)
			miss := math.Abs(float64(got.Lo - want))
			a.amount, a.share = max(a.amount, miss), max(a.share, miss/float64(max(mass, 1)))
			if a.broken == nil {
				a.broken = m.judge(w, got, want, mass)
			}
		}
	}
	return a
}

// judge returns an error if an answer is outside the method's promise.
func (m method) judge(w workload, got ranker.Bounds, want, mass int64) error {
	if c := m.limit; c != nil && (!got.Contains(want) || got.Width() > c.MaxError+int64(c.MaxShare*float64(mass))) {
		return fmt.Errorf("%s on %s: %v for a sum of %d", m.name, w.name, got, want)
	}
	return nil
}

func (r *report) series(data string) {
	r.header(2, "Stream", "Method", "Encoded, B", "Largest, B", "Heap, B", "Add, ns", "Sum, ns", "Worst error", "As a share")
	r.compare(steady(4, 2*day), true)
	for _, w := range r.files(data) {
		r.compare(w, false)
	}
}

// files reads the CSV files in a directory, if one is named.
func (r *report) files(data string) (all []workload) {
	if data == "" {
		return nil
	}
	paths, _ := filepath.Glob(filepath.Join(data, "*.csv"))
	if len(paths) == 0 {
		r.failures = append(r.failures, fmt.Errorf("no CSV file in %s", data))
	}
	for _, path := range paths {
		w, err := readWorkload(path)
		if err != nil {
			r.failures = append(r.failures, err)
			continue
		}
		all = append(all, w)
	}
	return all
}

// A cost has mean sizes at the end of a workload, in bytes for a key, and times in nanoseconds.
type cost struct{ encoded, heap, add, sum float64 }

func (m method) cost(w workload) (c cost) {
	const rounds, queries = 5, 1 << 13
	newest, rng := make([]int64, w.keys), rand.New(rand.NewPCG(3, 3))
	for _, e := range w.events {
		newest[e.key] = max(newest[e.key], e.second)
	}
	asked := make([]int, queries) // busy keys are asked more, as they are by the operator
	for i := range asked {
		asked[i] = w.events[rng.IntN(len(w.events))].key
	}

	var states []summer
	c.add = race(rounds, len(w.events), func() { states = m.replay(w) })[0]
	c.sum = race(rounds, queries, func() {
		for i, key := range asked {
			sink += states[key].sum(newest[key]+1-usualWindows[i%len(usualWindows)], newest[key]+1).Lo
		}
	})[0]
	for _, state := range states {
		c.encoded += float64(len(state.encode(nil))) / float64(w.keys)
	}
	const interfaceBytes = 16
	c.heap = heapOf(func() any { return m.replay(w) })/float64(w.keys) - interfaceBytes
	return c
}

func (r *report) compare(w workload, isSteady bool) {
	for i, m := range methods(isSteady) {
		c, a := m.cost(w), m.audit(w)
		stream := ""
		if i == 0 {
			stream = fmt.Sprintf("%s, %d keys", w.name, w.keys)
		}
		r.row("| %s | %s | %.0f | %d | %.0f | %.0f | %.0f | %.0f | %.2f%% |", stream, m.name, c.encoded, a.peak, c.heap, c.add, c.sum, a.amount, 100*a.share)
		if a.broken != nil {
			r.failures = append(r.failures, a.broken)
		}
		if isSteady && m.mostEncoded > 0 {
			r.atMost(m.name+": largest encoding", float64(a.peak), m.mostEncoded)
		}
	}
}
