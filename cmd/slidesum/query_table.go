package main

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/base/duration"
)

// queryTable is an answer laid out for people. Its notes go to standard error, so that the rows can be piped.
type queryTable struct {
	rows  [][]string
	notes []string
}

func tableOf[A any](layOut func(A) queryTable) func([]byte) (queryTable, error) {
	return func(data []byte) (queryTable, error) {
		var answer A
		if err := json.Unmarshal(data, &answer); err != nil {
			return queryTable{}, fmt.Errorf("the answer is not slidesum's: %w", err)
		}
		return layOut(answer), nil
	}
}

func (t *queryTable) add(cells ...string) { t.rows = append(t.rows, cells) }

func (t *queryTable) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(t.notes, note) {
		t.notes = append(t.notes, note)
	}
}

func (t *queryTable) noteExtent(e api.Extent) {
	if !e.Complete {
		t.note("Incomplete: events in the window may have been lost.")
	}
}

func (t *queryTable) noteKey(e api.KeyExtent) {
	t.noteExtent(e.Extent)
	if len(e.Partitions) == 0 {
		t.note("Key %s has no events within the horizon.", printable(e.Key))
	}
}

func (t *queryTable) print(in invocation) error {
	w := tabwriter.NewWriter(in.stdout, 0, 0, 2, ' ', 0)
	for _, row := range t.rows {
		if _, err := fmt.Fprintln(w, strings.Join(row, "\t")); err != nil {
			return err
		}
	}
	err := w.Flush()
	for _, note := range t.notes {
		in.notef("%s", note)
	}
	return err
}

func digits(n int64) string { return strconv.FormatInt(n, 10) }

// lengthText writes a length of an answer. Only time windows have a start.
func lengthText(n *int64, e api.Extent) string {
	switch {
	case n == nil:
		return "-"
	case e.From == nil:
		return digits(*n)
	}
	return duration.Format(time.Duration(*n) * time.Millisecond)
}

func sumTable(s api.Sum) (t queryTable) {
	if s.From == nil {
		t.add("KEY", "NEWEST EVENT", "SUM", "ERR")
		t.add(printable(s.Key), api.FormatTime(s.Timestamp), digits(s.Sum), digits(s.Err))
	} else {
		t.add("KEY", "FROM", "TO", "SUM", "ERR")
		t.add(printable(s.Key), api.FormatTime(*s.From), api.FormatTime(s.Timestamp), digits(s.Sum), digits(s.Err))
	}
	t.noteKey(s.KeyExtent)
	return t
}

func batchTable(b api.Batch) (t queryTable) {
	t.add("KEY", "WINDOW", "TO", "SUM", "ERR")
	for _, s := range b.Sums {
		t.add(printable(s.Key), printable(s.Window), api.FormatTime(s.Timestamp), digits(s.Sum), digits(s.Err))
		t.noteKey(s.KeyExtent)
	}
	return t
}

func seriesTable(s api.Series) (t queryTable) {
	if s.From == nil {
		t.add("EVENTS AGO", "SUM", "ERR")
	} else {
		t.add("STEP ENDING", "SUM", "ERR")
	}
	for _, p := range s.Points {
		place := api.FormatTime(p.Timestamp)
		if p.EventsAgo != nil {
			place = digits(*p.EventsAgo)
		}
		t.add(place, digits(p.Sum), digits(p.Err))
	}
	t.noteKey(s.KeyExtent)
	return t
}

func topTable(top api.Top) (t queryTable) {
	t.add("RANK", "KEY", "SUM", "ERR")
	for i, k := range top.Keys {
		rank := strconv.Itoa(i + 1)
		if k.Uncertain {
			rank += "?"
			t.note("A rank with ? is uncertain, because bounds overlap.")
		}
		t.add(rank, printable(k.Key), digits(k.Sum), digits(k.Err))
	}
	if len(top.Keys) == 0 {
		t.note("Every key's sum is zero in this window.")
	}
	t.noteExtent(top.Extent)
	return t
}

func sinceTable(s api.Since) (t queryTable) {
	t.add("KEY", "AMOUNT", "WINDOW", "NO LESS THAN", "SUM", "ERR")
	t.add(printable(s.Key), digits(s.Amount), lengthText(s.Window, s.Extent), lengthText(s.WindowMin, s.Extent), digits(s.Sum), digits(s.Err))
	if !s.Found {
		t.note("No window is certain to hold the amount; SUM is that of the whole horizon.")
	}
	t.noteKey(s.KeyExtent)
	return t
}
