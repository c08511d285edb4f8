package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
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
	switch t.noteStandby(e.Staleness); {
	case !e.Complete && e.Standby:
		t.note("Incomplete: the standby has not seen all of the window, or events in it may have been lost.")
	case !e.Complete:
		t.note("Incomplete: events in the window may have been lost.")
	}
}

func (t *queryTable) noteStandby(s api.Staleness) {
	if s.Standby && s.AgeMs != nil {
		t.note("From a standby, %s old: an owner did not answer.", (time.Duration(*s.AgeMs) * time.Millisecond).Round(100*time.Millisecond))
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
		t.add(printable(s.Key), api.FormatTime(s.Timestamp), s.Sum.String(), s.Err.String())
	} else {
		t.add("KEY", "FROM", "TO", "SUM", "ERR")
		t.add(printable(s.Key), api.FormatTime(*s.From), api.FormatTime(s.Timestamp), s.Sum.String(), s.Err.String())
	}
	t.noteKey(s.KeyExtent)
	return t
}

func batchTable(b api.Batch) (t queryTable) {
	t.add("KEY", "WINDOW", "TO", "SUM", "ERR")
	for _, s := range b.Sums {
		t.add(printable(s.Key), printable(s.Window), api.FormatTime(s.Timestamp), s.Sum.String(), s.Err.String())
		s.AgeMs = b.AgeMs // so that there is one note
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
		t.add(place, p.Sum.String(), p.Err.String())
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
		t.add(rank, printable(k.Key), k.Sum.String(), k.Err.String())
	}
	if len(top.Keys) == 0 {
		t.note("Every key's value is zero or null in this window.")
	}
	t.noteExtent(top.Extent)
	return t
}

// rowTable lists a row's columns in their order.
func rowTable(data []byte) (t queryTable, _ error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if open, _ := decoder.Token(); open != json.Delim('{') {
		return t, errors.New("the answer is not slidesum's: it is no row")
	}
	t.add("COLUMN", "VALUE")
	for decoder.More() {
		var value any
		name, err := decoder.Token()
		if err = errors.Join(err, decoder.Decode(&value)); err != nil {
			return t, fmt.Errorf("the answer is not slidesum's: %w", err)
		}
		if value == nil {
			value = "null"
		}
		t.add(printable(fmt.Sprint(name)), printable(fmt.Sprint(value)))
	}
	return t, nil
}

func jobsTable(jobs api.Jobs) (t queryTable) {
	t.add("JOB", "HEALTH", "KEYS", "KEY COLUMNS", "WINDOWS", "MEASURES")
	list := func(items []string) string { return printable(cmp.Or(strings.Join(items, ","), "-")) }
	for _, job := range jobs.Jobs {
		var measures []string
		for _, m := range job.Measures {
			measures = append(measures, m.Name+":"+string(m.Kind))
		}
		t.add(printable(job.Name), printable(job.Health), strconv.Itoa(job.Keys), list(job.KeyColumns), list(job.Windows), list(measures))
		if job.Problem != "" {
			t.note("Job %s: %s", printable(job.Name), printable(job.Problem))
		}
	}
	return t
}

func sinceTable(s api.Since) (t queryTable) {
	t.add("KEY", "AMOUNT", "WINDOW", "NO LESS THAN", "SUM", "ERR")
	t.add(printable(s.Key), s.Amount.String(), lengthText(s.Window, s.Extent), lengthText(s.WindowMin, s.Extent), s.Sum.String(), s.Err.String())
	if s.Sum == "" {
		t.note("The measure is too new to tell: it has not seen a window long enough.")
	} else if !s.Found {
		t.note("No window is certain to hold the amount; SUM is that of the whole horizon.")
	}
	t.noteKey(s.KeyExtent)
	return t
}

func alertsTable(page api.Alerts) (t queryTable) {
	t.add("ALERT", "KEY", "SINCE")
	for _, f := range page.Alerts {
		t.add(printable(f.Alert), printable(f.Key), api.FormatTime(f.Since))
	}
	if t.noteStandby(page.Staleness); page.Total == 0 {
		t.note("Nothing is firing.")
	} else if page.Next != "" {
		t.note("%d are firing; for the next page add --after %s", page.Total, printable(page.Next))
	}
	return t
}
