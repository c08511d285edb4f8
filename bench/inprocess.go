package main

import (
	"context"
	"errors"
	"regexp"
	"strings"

	"github.com/slidesum/slidesum/bench/internal/report"
)

// goBenchmarkLine matches a benchmark's name, less its number of cores, and what follows its time.
var goBenchmarkLine = regexp.MustCompile(`(?m)^Benchmark(\S+?)(?:-\d+)?\s+\d+\s+\S+ ns/op\s+(.+)$`)

// inProcess records what the Go benchmarks that need no broker report. They take no notice of -scale.
func (r *rig) inProcess(ctx context.Context) error {
	return r.solo(ctx, report.InProcess, func(ctx context.Context, samples map[string][]report.Sample) error {
		out, err := r.command(ctx, "go", "test", "-p", "1", "-run", "^$", "-bench", "^Benchmark(KeyMemory|Partitions)$", "-benchtime", "1x",
			"./internal/process/window", "./operator/internal/loop")
		if err != nil {
			return err
		}
		for _, line := range goBenchmarkLine.FindAllStringSubmatch(out, -1) {
			s, fields := report.Sample{Figures: map[string]float64{}}, strings.Fields(line[2])
			for i := 0; i+1 < len(fields); i += 2 {
				s.Figures[fields[i+1]] = numbers(fields[i : i+1])[0]
			}
			samples[report.Slidesum+"/"+line[1]] = []report.Sample{s}
		}
		if len(samples) == 0 {
			return errors.New("no benchmark reported a figure:\n" + out)
		}
		return nil
	})
}
