package faults

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

// A run of recordedFaults or more that passes replaces the tables in pagePath.
const recordedFaults, pagePath = 1000, "docs/fault-runs.md"

// result is what one leg came to.
type result struct {
	leg      string
	standbys bool
	faults   []suffered
	sent     int64
	report   verify.Report
	// expectGap says that history was destroyed on purpose.
	expectGap bool
	// fenced counts the commits that old owners tried and the broker refused.
	fenced int
	// heapGrowth is the most bytes that a replica's heap gained while it could not commit.
	heapGrowth float64
	queries    tally
	// promoted counts the copies that took over a partition.
	promoted int64
	// pastHorizon counts the answers that promise nothing, and so are not judged.
	pastHorizon, falseAnswers int64
}

type suffered struct {
	name     string
	recovery time.Duration
	queries  tally
}

// summary gathers the legs' results, from their goroutines, and prints them as Markdown.
type summary struct {
	start   time.Time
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
	slices.SortFunc(s.results, func(a, b *result) int { return cmp.Compare(a.leg, b.leg) })
	var b strings.Builder
	fmt.Fprintf(&b, "`.ci/checks/50-faults -seed %d -faults %d` took %.0f minutes on %d cores%s.\n\n", *seed, *faults, time.Since(s.start).Minutes(), runtime.NumCPU(), processor())
	s.byLeg(&b, []string{"Faults", "Records", "Dead letters", "Rows", "Totals, alerts and per-event records", "Lost", "Duplicated", "Wrong", "Incomplete"}, func(r *result) []int64 {
		a := &r.report
		return []int64{int64(len(r.faults)), r.sent, a.DeadLetters, a.Rows, a.Totals + a.Alerts + a.Answers, a.Lost, a.Duplicated, a.Wrong, a.Incomplete}
	})
	s.byLeg(&b, []string{"Queries answered", "From copies", "Past the horizon", "False", "503s", "Copies promoted", "Old owners' commits refused"}, func(r *result) []int64 {
		return []int64{r.queries.answered, r.queries.fromCopies, r.pastHorizon, r.falseAnswers, r.queries.unavailable, r.promoted, int64(r.fenced)}
	})
	s.byFault(&b)
	heapGrowth := 0.0
	for _, r := range s.results {
		heapGrowth = max(heapGrowth, r.heapGrowth)
	}
	fmt.Fprintf(&b, "\nNo heap grew by more than %.0f MiB while its replica could not commit.\n", math.Ceil(heapGrowth/(1<<20)))
	return b.String()
}

// processor names the CPU in brackets, where the system tells.
func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	if name := regexp.MustCompile(`model name\s*: (.+)`).FindSubmatch(info); name != nil {
		return fmt.Sprintf(" (%s)", name[1])
	}
	return ""
}

func (s *summary) byLeg(b *strings.Builder, columns []string, cellsOf func(*result) []int64) {
	row := func(name string, cells []int64) {
		b.WriteString("| " + name)
		for _, cell := range cells {
			b.WriteString(message.NewPrinter(language.English).Sprintf(" | %d", cell))
		}
		b.WriteString(" |\n")
	}
	b.WriteString("| Leg | " + strings.Join(columns, " | ") + " |\n|---|" + strings.Repeat("--:|", len(columns)) + "\n")
	totals := make([]int64, len(columns))
	for _, r := range s.results {
		cells := cellsOf(r)
		row(r.leg, cells)
		for i, cell := range cells {
			totals[i] += cell
		}
	}
	row("all", totals)
	b.WriteString("\n")
}

func (s *summary) byFault(b *strings.Builder) {
	recoveries, with, without := map[string][]time.Duration{}, map[string]tally{}, map[string]tally{}
	for _, r := range s.results {
		queries := without
		if r.standbys {
			queries = with
		}
		for _, f := range r.faults {
			recoveries[f.name], queries[f.name] = append(recoveries[f.name], f.recovery), queries[f.name].plus(f.queries, 1)
		}
	}
	unavailable := func(t tally) string {
		if t == (tally{}) {
			return ""
		}
		return fmt.Sprintf("%.1f%%", 100*float64(t.unavailable)/float64(t.answered+t.unavailable))
	}
	b.WriteString("| Fault | Times | Median recovery | Longest | 503s with standbys | Without |\n|---|--:|--:|--:|--:|--:|\n")
	for _, name := range slices.Sorted(maps.Keys(recoveries)) {
		times := slices.Sorted(slices.Values(recoveries[name]))
		median := (times[(len(times)-1)/2] + times[len(times)/2]) / 2
		fmt.Fprintf(b, "| %s | %d | %.1f s | %.1f s | %s | %s |\n",
			name, len(times), median.Seconds(), times[len(times)-1].Seconds(), unavailable(with[name]), unavailable(without[name]))
	}
}

func (s *summary) record(t *testing.T) {
	path := filepath.Join(testenv.Root(t), pagePath)
	before, after := splitPage(t)
	if err := os.WriteFile(path, []byte(before+"\n"+s.String()+"\n"+after), 0o644); err != nil {
		t.Error(err)
	}
}

// splitPage returns what the page has around its tables, with the markers.
func splitPage(t *testing.T) (before, after string) {
	const opening, closing = "<!-- faults:run -->\n", "<!-- /faults:run -->"
	before, rest, _ := strings.Cut(testenv.ReadFile(t, filepath.Join(testenv.Root(t), pagePath)), opening)
	_, after, found := strings.Cut(rest, closing)
	if !found {
		t.Fatalf("%s lacks the markers of faults:run", pagePath)
	}
	return before + opening, closing + after
}

// A long run would find out only at its end.
func TestThePageHasAPlaceForTheTables(t *testing.T) { splitPage(t) }
