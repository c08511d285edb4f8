package main

import (
	"encoding/json"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

type measureReport struct {
	Name string       `json:"name"`
	Kind measure.Kind `json:"kind"`
	// Begun is false until every partition that has committed keeps the measure.
	Begun bool `json:"begun"`
	// AfterMs is the newest time of an event that the measure missed, or 0 if it has had them all.
	AfterMs int64 `json:"valid_after,omitempty"`
}

// inspectMeasures says since when each measure is kept, given each partition's committed position.
func inspectMeasures(set *measure.Set, positions []window.Position) (reports []measureReport) {
	for m, definition := range set.Measures {
		report := measureReport{Name: definition.Name, Kind: definition.Kind, Begun: len(positions) > 0}
		for _, a := range set.Inputs(m) {
			for _, position := range positions {
				section, kept := position.SectionOf(&set.Aggregates[a])
				if report.Begun = report.Begun && kept; section.Accepted > 0 {
					report.AfterMs = max(report.AfterMs, section.NewestMs)
				}
			}
		}
		reports = append(reports, report)
	}
	return reports
}

func measureTable(reports []measureReport) []string {
	if len(reports) == 0 {
		return nil
	}
	cells := [][]string{{"measure", "kind", "valid"}}
	for _, m := range reports {
		valid := "from the first event"
		if !m.Begun {
			valid = "not yet; it begins when the job next runs"
		} else if m.AfterMs > 0 {
			valid = "in windows that start after " + formatInstant(m.AfterMs)
		}
		cells = append(cells, []string{m.Name, string(m.Kind), valid})
	}
	return append([]string{""}, alignColumns(cells, func(int) bool { return false })...)
}

// valueReport is one measure of a key in one window, in the user's units.
type valueReport struct {
	Measure string          `json:"measure"`
	Window  string          `json:"window"`
	Value   json.RawMessage `json:"value"`
	Err     json.RawMessage `json:"err"`
}

// inspectValues returns every measure in the windows and periods that end at a position.
func inspectValues(key view.Key, spec *window.Spec, to int64) (values []valueReport) {
	sums := make([]event.Sum, len(spec.Aggregates))
	for w, name := range spec.Names() {
		for a := range sums {
			if w < len(spec.Windows) {
				sums[a] = key.Window(a, to, spec.Windows[w].Length)
			} else {
				sums[a] = key.Running(a, w-len(spec.Windows), to)
			}
		}
		for m, definition := range spec.Measures {
			v := spec.Value(m, sums)
			values = append(values, valueReport{definition.Name, name, v.AppendLo(nil), v.AppendWidth(nil)})
		}
	}
	return values
}

func valueTable(values []valueReport) []string {
	if len(values) == 0 {
		return []string{"Its measures can be shown only with the job that wrote the checkpoint."}
	}
	cells := [][]string{{"window", "measure", "value", "err"}}
	for _, v := range values {
		cells = append(cells, []string{v.Window, v.Measure, string(v.Value), string(v.Err)})
	}
	return alignColumns(cells, func(column int) bool { return column > 1 })
}
