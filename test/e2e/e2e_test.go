// Package e2e runs the whole operator against Kafka and Redis: embedded ones, or the real ones that package testenv
// is pointed at. Package audit judges every run, beside what each test expects.
package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

// newJob emits often, so that live tests wait little.
func newJob(t *testing.T, partitions int32, settings ...string) *testjob.Job {
	t.Parallel()
	return testjob.New(t, testenv.New(t), partitions, "TICK=100ms", "EMIT_EVERY=200ms").With(settings...)
}

// mustAudit fails unless everything could be checked and was right.
func mustAudit(t *testing.T, job *testjob.Job, options verify.Options) *verify.Report {
	t.Helper()
	report, err := verify.Run(t.Context(), job.Settings(), options)
	if err != nil {
		t.Fatal(err)
	}
	if report.Differences() > 0 || len(report.Notes) > 0 || report.Rows == 0 {
		t.Fatal(report)
	}
	return report
}

func latestRow(t *testing.T, job *testjob.Job, key string) testjob.Row {
	t.Helper()
	for _, row := range slices.Backward(job.Rows()) {
		if string(row.Key) == key {
			return row
		}
	}
	t.Fatalf("key %q has no row", key)
	return testjob.Row{}
}

// wantSums checks a key's latest row, given as in "1h=12 24h=12".
func wantSums(t *testing.T, job *testjob.Job, key, want string) {
	t.Helper()
	if row := latestRow(t, job, key); sumsOf(row) != want || !row.Complete {
		t.Errorf("key %q has %s, complete=%t; want %s", key, sumsOf(row), row.Complete, want)
	}
}

func sumsOf(row testjob.Row) string {
	var text []byte
	for i, window := range row.Windows {
		text = fmt.Appendf(text, " %s=%d", window, row.Sums[i].Sum)
	}
	return string(text[1:])
}

func hasError(row testjob.Row) bool {
	return slices.ContainsFunc(row.Sums, func(s event.Sum) bool { return s.Err > 0 })
}

// wantLetters checks the dead letters, each given as "key:value reason", and returns them.
func wantLetters(t *testing.T, job *testjob.Job, want ...string) []testjob.Letter {
	t.Helper()
	letters := job.Letters(0)
	var got []string
	for _, letter := range letters {
		got = append(got, fmt.Sprintf("%s:%s %s", letter.Record.Key, letter.Record.Value, letter.Reason))
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the dead letters are %q, want %q", got, want)
	}
	return letters
}
