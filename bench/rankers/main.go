// Command rankers prints the tables of docs/ranker.md: the rankers' size and speed beside their lower bound and the
// usual alternatives. It fails if a target is missed or an answer is wrong.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"time"
)

func main() {
	data := flag.String("data", "", "`directory` of CSV files of key,time_ms,value to compare on, besides steady keys")
	only := flag.String("only", "", "print one `table`: fixed, curve, series, late or operations")
	flag.Parse()
	r := &report{out: os.Stdout}
	if err := r.print(*only, *data); err != nil {
		fmt.Fprintln(os.Stderr, "rankers:", err)
		os.Exit(1)
	}
}

// report writes Markdown tables and gathers what went wrong.
type report struct {
	out      io.Writer
	failures []error
}

func (r *report) print(only, data string) error {
	tables := []struct {
		name  string
		print func()
	}{
		{"fixed", r.fixed}, {"curve", r.curve}, {"series", func() { r.series(data) }}, {"late", func() { r.late(data) }}, {"operations", r.operations},
	}
	printed := false
	for _, table := range tables {
		if only == "" || only == table.name {
			table.print()
			printed = true
		}
	}
	runtime.KeepAlive(sink)
	if !printed {
		return fmt.Errorf("no table is called %q", only)
	}
	return errors.Join(r.failures...)
}

// header starts a table whose first labels columns hold text, and the others figures.
func (r *report) header(labels int, columns ...string) {
	r.row("\n| %s |", strings.Join(columns, " | "))
	r.row("|%s%s", strings.Repeat("---|", labels), strings.Repeat("--:|", len(columns)-labels))
}

func (r *report) row(format string, args ...any) { _, _ = fmt.Fprintf(r.out, format+"\n", args...) }

// atMost records a miss if got is above its target.
func (r *report) atMost(what string, got, target float64) {
	if got > target {
		r.failures = append(r.failures, fmt.Errorf("%s is %.4g, above the target of %.4g", what, got, target))
	}
}

// must stops at an error that only a bug can cause.
func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// sink keeps the compiler from dropping the queries that are timed.
var sink int64

// race runs the contenders in turn for some rounds, so that they meet the same noise. It returns each one's least CPU
// time in nanoseconds for one of the count operations that a call performs.
func race(rounds, count int, contenders ...func()) []float64 {
	best := make([]float64, len(contenders))
	for round := range rounds {
		for i, contender := range contenders {
			start := cpuTime()
			contender()
			if took := float64((cpuTime()-start)/time.Nanosecond) / float64(count); round == 0 || took < best[i] {
				best[i] = took
			}
		}
	}
	return best
}

// heapOf is how much the live heap grows by keeping what build returns.
func heapOf(build func() any) float64 {
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := live()
	kept := build()
	grown := live() - before
	runtime.KeepAlive(kept)
	return grown
}
