package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// tally adds up a job's events exactly, over all keys and times.
type tally struct {
	set *measure.Set
	// These have an element for each aggregate.
	sums   []event.Sum
	events []int
	values []map[int64]bool
}

func newTally(set *measure.Set) *tally {
	t := &tally{set: set, events: make([]int, len(set.Aggregates)), values: make([]map[int64]bool, len(set.Aggregates))}
	for a := range set.Aggregates {
		t.sums = append(t.sums, set.Aggregates[a].Zero())
	}
	return t
}

func (t *tally) add(e *event.Event) {
	for a, value := range e.Values {
		if e.Present&(1<<a) == 0 {
			continue
		}
		t.events[a]++
		if aggregate := &t.set.Aggregates[a]; aggregate.Kind == measure.Distinct {
			if t.values[a] == nil {
				t.values[a] = map[int64]bool{}
			}
			t.values[a][value] = true
			t.sums[a].Sum = int64(len(t.values[a]))
		} else if sum, fits := aggregate.Merge(t.sums[a], event.Sum{Sum: value}); fits {
			t.sums[a] = sum
		} else {
			t.sums[a] = event.Unknown
		}
	}
}

// valuesOf returns what one event gives each measure that takes it. A formula takes none.
func valuesOf(set *measure.Set, e *event.Event) map[string]json.Number {
	alone, values := newTally(set), map[string]json.Number{}
	alone.add(e)
	for m, definition := range set.Measures {
		if definition.Kind != measure.Formula && alone.events[definition.Aggregate] > 0 {
			values[definition.Name] = json.Number(set.Value(m, alone.sums).AppendLo(nil))
		}
	}
	return values
}

// printJob shows the first few records of each outcome, and then what each measure got from them all.
func (r *checkReport) printJob(w io.Writer) error {
	lines := []string{"Job " + r.settings.Group}
	if where, stats := r.settings.Job.Where, r.decoder.Stats().Where; where != nil {
		lines = append(lines, "where "+describeFilter(where, stats))
	}
	lines = append(append(lines, ""), r.recordLines()...)
	lines = append(append(lines, ""), r.measureLines()...)
	_, err := io.WriteString(w, strings.Join(lines, "\n")+"\n")
	return err
}

func (r *checkReport) recordLines() []string {
	const mostRefused = 3
	cells := [][]string{{"record", "key", "time"}}
	for _, m := range r.settings.Spec.Measures {
		if m.Kind != measure.Formula {
			cells[0] = append(cells[0], m.Name)
		}
	}
	var refusals []string
	shown := map[string]int{}
	for _, record := range r.records {
		place := fmt.Sprintf("%s/%d@%d", record.Topic, record.Partition, record.Offset)
		if r.fromFile {
			place = fmt.Sprint(record.Offset + 1)
		}
		place += record.element()
		switch shown[record.Outcome]++; {
		case record.Outcome == outcomeCounted:
			row := []string{place, excerpt(record.Key, 60), time.UnixMilli(*record.Timestamp).UTC().Format(instantLayout)}
			for _, name := range cells[0][len(row):] {
				if value, ok := record.Values[name]; ok {
					row = append(row, string(value))
				} else {
					row = append(row, "-")
				}
			}
			cells = append(cells, row)
		case record.Detail != "" && shown[record.Outcome] <= mostRefused:
			refusals = append(refusals, fmt.Sprintf("Record %s is refused as %s: %s", place, record.Outcome, record.Detail))
		}
	}
	if len(cells) == 1 {
		return refusals
	}
	return append(alignColumns(cells, func(column int) bool { return column > 2 }), refusals...)
}

func (r *checkReport) measureLines() []string {
	set, stats := &r.settings.Spec.Set, r.decoder.Stats()
	cells := [][]string{{"measure", "kind", "events", "over the sample", "", ""}}
	for m, definition := range set.Measures {
		lo, width := spellValue(set.Value(m, r.totals.sums))
		row := []string{definition.Name, string(definition.Kind), "", lo, width, ""}
		if a := definition.Aggregate; a >= 0 {
			if row[2] = withCommas(r.totals.events[a]); set.Aggregates[a].Where != nil {
				row[5] = "where " + describeFilter(set.Aggregates[a].Where, stats.Columns[a])
			}
		}
		cells = append(cells, row)
	}
	return alignColumns(cells, func(column int) bool { return column == 2 || column == 3 })
}

func describeFilter(filter *expr.Expr, stats decode.FilterStats) string {
	return fmt.Sprintf("%s matched %s of %s", printable(filter.String()), withCommas(int64(stats.Matched)), withCommas(int64(stats.Seen)))
}

// doubts lists the decoder's own, the filters that never matched and the fields that were never seen.
func (r *checkReport) doubts() (doubts []string) {
	stats := r.decoder.Stats()
	for _, doubt := range stats.Doubts {
		doubts = append(doubts, doubt.Detail)
	}
	if r.settings.Job == nil || stats.Records == 0 {
		return doubts
	}
	if stats.Where.Seen > 0 && stats.Where.Matched == 0 {
		doubts = append(doubts, "the job's where never matched: "+printable(r.settings.Job.Where.String()))
	}
	for _, m := range r.settings.Spec.Measures {
		if a := m.Aggregate; a >= 0 && stats.Columns[a].Seen > 0 && stats.Columns[a].Matched == 0 {
			doubts = append(doubts, fmt.Sprintf("the where of the measure %s never matched: %s", m.Name, printable(r.settings.Spec.Aggregates[a].Where.String())))
		}
	}
	for _, field := range stats.Unseen {
		doubt := "the field " + printable(field.String()) + " was never seen"
		if nearest, ok := r.survey.Nearest(field.Path); ok && field.Source == expr.SourceValue {
			doubt += "; the nearest that was is " + printable(nearest.String())
		}
		doubts = append(doubts, doubt)
	}
	return doubts
}
