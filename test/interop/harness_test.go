package interop

import (
	"context"
	"maps"
	"os/exec"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/replica"
)

// sums is the first window's total by key.
type sums map[string]int64

// job is an operator with one exact window, by default of an hour.
type job struct {
	*replica.Replica
	t        *testing.T
	env      *testenv.Env
	settings *config.Settings
	parser   *rowformat.Parser
}

// startReplica runs an operator until the test ends. Each setting is NAME=value, without the prefix.
func startReplica(t *testing.T, env *testenv.Env, topic string, settings ...string) *job {
	t.Helper()
	environ := env.Environ(topic)
	testenv.Set(environ, "WINDOWS=1h", "MAX_ERROR=0", "TICK=100ms", "EMIT_EVERY=200ms")
	testenv.Set(environ, settings...)
	loaded, _, err := config.Load(environ)
	must(t, err)
	schemas, err := registry.New(loaded.Registry)
	must(t, err)
	t.Cleanup(schemas.Close)
	return &job{Replica: replica.Launch(t, environ), t: t, env: env, settings: loaded, parser: rowformat.NewParser(schemas, nil)}
}

// awaitSums returns the output once every key's latest row has the wanted sum.
func (r *job) awaitSums(want sums) []*kgo.Record {
	r.t.Helper()
	got, parsed := sums{}, 0
	defer func() {
		if !maps.Equal(got, want) {
			r.t.Errorf("the sums are %v, want %v", got, want)
		}
	}()
	return r.env.Await(r.settings.OutputTopic, func(records []*kgo.Record) bool {
		for ; parsed < len(records); parsed++ {
			if record := records[parsed]; record.Value != nil {
				row, _, err := r.parser.Parse(r.t.Context(), record.Value)
				must(r.t, err)
				got[string(row.Key)] = row.Sums[0].Sum
			}
		}
		return maps.Equal(got, want)
	})
}

// letters returns the dead letters committed so far.
func (r *job) letters() (letters []deadletter.Headers) {
	r.t.Helper()
	for _, record := range r.env.ReadCommitted(r.settings.DeadLetterTopic) {
		letter, err := deadletter.Parse(record)
		must(r.t, err)
		letters = append(letters, letter)
	}
	return letters
}

func (r *job) wantNoLetters() {
	r.t.Helper()
	if letters := r.letters(); len(letters) > 0 {
		r.t.Errorf("%d dead letters, the first %+v", len(letters), letters[0])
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
