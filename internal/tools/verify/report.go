package verify

import (
	"fmt"
	"slices"
	"time"
)

// maxFindings is how many differences of each kind a report spells out.
const maxFindings = 10

// Kind is a kind of difference.
type Kind string

// The kinds of difference.
const (
	// Lost is a row, total, alert, answer or dead letter that should be there, or an event that was never routed. A key's missing rows
	// count once for each stretch between two rows that it has.
	Lost Kind = "lost"
	// Duplicated is a row that repeats or goes back, a second dead letter or answer for one record, a revision or
	// an alert's state that repeats, or an event routed twice.
	Duplicated Kind = "duplicated"
	// Wrong is a row that breaks the guarantee or the error limit, or a dead letter or an alert that has no cause.
	Wrong Kind = "wrong"
)

// Finding is one difference.
type Finding struct {
	Kind Kind   `json:"kind"`
	Text string `json:"text"`
}

// Report is the result of an audit.
type Report struct {
	// Events, DeadLetters, Tombstones and Filtered count the input records by what became of them. A Debezium update
	// that moves a row to another key counts for both keys.
	Events      int64 `json:"events"`
	DeadLetters int64 `json:"dead_letters"`
	Tombstones  int64 `json:"tombstones"`
	Filtered    int64 `json:"filtered"`
	// Unread is the number of offsets that the group had yet to commit, and that the audit left alone.
	Unread int64 `json:"unread"`

	// Rows counts the output records. Incomplete is those that say complete=false, and so promise nothing;
	// Unchecked is those with a window whose events are no longer all there to be added up, or that may be from an
	// earlier job file.
	Rows       int64 `json:"rows"`
	Incomplete int64 `json:"incomplete"`
	Unchecked  int64 `json:"unchecked"`
	// Totals, Alerts and Answers count the records of those topics. Incomplete and Unchecked cover them too.
	Totals  int64 `json:"totals,omitempty"`
	Alerts  int64 `json:"alerts,omitempty"`
	Answers int64 `json:"answers,omitempty"`

	Lost       int64 `json:"lost"`
	Duplicated int64 `json:"duplicated"`
	Wrong      int64 `json:"wrong"`
	// Findings holds the first few differences of each kind.
	Findings []Finding `json:"findings,omitempty"`
	// Notes says what could not be checked, and why. With none, everything was.
	Notes []string `json:"notes,omitempty"`
}

// Differences is the number of things found amiss.
func (r *Report) Differences() int64 { return r.Lost + r.Duplicated + r.Wrong }

// String gives the counts on one line, and then each finding and note on its own.
func (r *Report) String() string {
	text := fmt.Appendf(nil, "%d events, %d dead letters, %d rows (%d incomplete, %d unchecked): %d lost, %d duplicated, %d wrong",
		r.Events, r.DeadLetters, r.Rows, r.Incomplete, r.Unchecked, r.Lost, r.Duplicated, r.Wrong)
	if r.Totals+r.Alerts+r.Answers > 0 {
		text = fmt.Appendf(text, "; %d totals, %d changes of alerts, %d answers", r.Totals, r.Alerts, r.Answers)
	}
	for _, f := range r.Findings {
		text = fmt.Appendf(text, "\n%s: %s", f.Kind, f.Text)
	}
	for _, note := range r.Notes {
		text = fmt.Appendf(text, "\nnote: %s", note)
	}
	return string(text)
}

// find records a difference. Quote users' text with %q.
func (r *Report) find(kind Kind, format string, args ...any) {
	count := &r.Wrong
	switch kind {
	case Lost:
		count = &r.Lost
	case Duplicated:
		count = &r.Duplicated
	}
	if *count++; *count <= maxFindings {
		r.Findings = append(r.Findings, Finding{kind, fmt.Sprintf(format, args...)})
	}
}

func (r *Report) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(r.Notes, note) {
		r.Notes = append(r.Notes, note)
	}
}

// instant is epoch milliseconds that print as a time.
type instant int64

func (i instant) String() string { return time.UnixMilli(int64(i)).UTC().Format(time.RFC3339Nano) }
