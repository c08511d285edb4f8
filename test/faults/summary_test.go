package faults

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/tools/verify"
)

// result is what one leg came to.
type result struct {
	leg    string
	faults []suffered
	sent   int64
	report verify.Report
	// expectGap says that history was destroyed on purpose.
	expectGap bool
	// fenced counts the commits that old owners tried and the broker refused.
	fenced int
	// heapGrowth is the most bytes that a replica's heap gained while it could not commit.
	heapGrowth float64
}

type suffered struct {
	name     string
	recovery time.Duration
}

// summary gathers the legs' results, from their goroutines, and prints them as Markdown.
type summary struct {
	mu      sync.Mutex
	results []*result
}

func (s *summary) add(r *result) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.results = append(s.results, r)
}

func (s *summary) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var b strings.Builder
	row := func(name string, cells []int64) {
		b.WriteString("| " + name)
		for _, cell := range cells {
			fmt.Fprint(&b, " | ", cell)
		}
		b.WriteString(" |\n")
	}
	columns := []string{"Faults", "Records", "Events", "Dead letters", "Rows", "Lost", "Duplicated", "Wrong", "Incomplete"}
	b.WriteString("| Leg | " + strings.Join(columns, " | ") + " |\n|---|" + strings.Repeat("--:|", len(columns)) + "\n")
	totals, recoveries := make([]int64, len(columns)), map[string][]time.Duration{}
	fenced, heapGrowth := 0, 0.0
	for _, r := range slices.SortedFunc(slices.Values(s.results), func(a, b *result) int { return cmp.Compare(a.leg, b.leg) }) {
		a := &r.report
		cells := []int64{int64(len(r.faults)), r.sent, a.Events, a.DeadLetters, a.Rows, a.Lost, a.Duplicated, a.Wrong, a.Incomplete}
		row(r.leg, cells)
		for i, cell := range cells {
			totals[i] += cell
		}
		for _, f := range r.faults {
			recoveries[f.name] = append(recoveries[f.name], f.recovery)
		}
		fenced, heapGrowth = fenced+r.fenced, max(heapGrowth, r.heapGrowth)
	}
	row("all", totals)

	b.WriteString("\n| Fault | Times | Median recovery | Longest |\n|---|--:|--:|--:|\n")
	for _, name := range slices.Sorted(maps.Keys(recoveries)) {
		times := slices.Sorted(slices.Values(recoveries[name]))
		median := (times[(len(times)-1)/2] + times[len(times)/2]) / 2
		fmt.Fprintf(&b, "| %s | %d | %.1f s | %.1f s |\n", name, len(times), median.Seconds(), times[len(times)-1].Seconds())
	}
	fmt.Fprintf(&b, "\nCommits of old owners that were refused: %d. Largest growth of a heap that could not commit: %.0f MiB.\n", fenced, heapGrowth/(1<<20))
	return b.String()
}
