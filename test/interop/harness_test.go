package interop

import (
	"context"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// sums is the first window's total by key.
type sums map[string]int64

// newJob has one exact window, by default of an hour.
func newJob(t *testing.T, env *testenv.Env, topic string, settings ...string) *testjob.Job {
	return testjob.On(t, env, topic, "WINDOWS=1h", "TICK=100ms", "EMIT_EVERY=200ms").With(settings...)
}

func startJob(t *testing.T, env *testenv.Env, topic string, settings ...string) *testjob.Job {
	job := newJob(t, env, topic, settings...)
	job.Start()
	return job
}

// awaitSums returns the output once every key's latest row has the wanted sum.
func awaitSums(t *testing.T, job *testjob.Job, want sums) []*kgo.Record {
	t.Helper()
	got, parsed := sums{}, 0
	defer func() {
		if !maps.Equal(got, want) {
			t.Errorf("the sums are %v, want %v", got, want)
		}
	}()
	return job.Await(job.Settings().OutputTopic, func(records []*kgo.Record) bool {
		for _, row := range job.Parse(slices.DeleteFunc(slices.Clone(records[parsed:]), func(r *kgo.Record) bool { return r.Value == nil })) {
			got[string(row.Key)] = row.Sum()
		}
		parsed = len(records)
		return maps.Equal(got, want)
	})
}

func wantNoLetters(t *testing.T, job *testjob.Job) {
	t.Helper()
	if letters := job.Letters(0); len(letters) > 0 {
		t.Errorf("%d dead letters, the first %+v", len(letters), letters[0].Headers)
	}
}

// runTool returns the standard output of a program, and skips the test if the program is not installed.
func runTool(t *testing.T, stdin, name string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Skip(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*testenv.Patience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", name, args, err, &stderr)
	}
	return string(stdout)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
