package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/slidesum/slidesum/internal/tools/backtest"
)

// printBacktest runs the sampled events through the job's windows, and shows what its alerts did.
func (r *checkReport) printBacktest(ctx context.Context, in invocation) error {
	if r.history == nil || r.counted == 0 {
		return nil
	}
	spec := &r.settings.Spec
	result, err := r.history.Run(ctx, *spec)
	if err != nil {
		return err
	}
	if r.refusedByWindows = result.Refused; len(spec.Alerts) == 0 {
		return nil
	}
	lines := []string{"", fmt.Sprintf("Alerts from %s to %s, on windows that start empty:", formatInstant(result.FromMs), formatInstant(result.ToMs))}
	for i, a := range result.Alerts {
		margins := backtest.Margins(spec, &spec.Alerts[i])
		if r.asJSON {
			if err := r.printJSON(struct {
				Job string `json:"job"`
				backtest.Alert
				Margins []string `json:"margins,omitempty"`
			}{r.settings.Group, a, margins}); err != nil {
				return err
			}
			continue
		}
		if margins == nil {
			margins = []string{"It never waits: near its thresholds, what it reads is exact."}
		}
		lines = append(lines, "", a.Name+" would have fired "+describeFirings(a)+".")
		for _, line := range append(firingTable(a.Keys), margins...) {
			lines = append(lines, "  "+line)
		}
	}
	if r.isSample {
		in.notef("The alerts are tried on this sample alone; --since 7d tries them on all records of that stretch.")
	}
	if !r.asJSON {
		_, err = io.WriteString(r.out, strings.Join(lines, "\n")+"\n")
	}
	return err
}

func describeFirings(a backtest.Alert) string {
	counted := func(n int64, noun string) string {
		if n != 1 {
			noun += "s"
		}
		return withCommas(n) + " " + noun
	}
	if a.Fired == 0 {
		return "for no key"
	}
	return counted(a.Fired, "time") + ", for " + counted(int64(len(a.Keys)), "key")
}

func firingTable(keys []*backtest.Key) []string {
	const mostKeys = 10
	if len(keys) == 0 {
		return nil
	}
	cells := [][]string{{"key", "times", "first", "last", "firing for", ""}}
	for _, k := range keys[:min(len(keys), mostKeys)] {
		row := []string{excerpt(k.Key, 60), withCommas(k.Fired), formatInstant(k.FirstMs), formatInstant(k.LastMs), spanOfMs(k.FiringMs), ""}
		if k.Firing {
			row[5] = "and still at the end"
		}
		cells = append(cells, row)
	}
	lines := alignColumns(cells, func(column int) bool { return column == 1 || column == 4 })
	if len(keys) > mostKeys {
		lines = append(lines, fmt.Sprintf("and %s more keys; --json lists them all", withCommas(len(keys)-mostKeys)))
	}
	return lines
}
