// Package secure runs the operator against real servers that demand TLS and sign-in, with exactly the permissions
// that docs/security.md lists: the tests read them from that page.
package secure

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
	"github.com/slidesum/slidesum/state"
)

// Every secret holds secretMark, so that one search of a log covers them all.
const (
	secretMark  = "hunter2"
	rightSecret = "right-" + secretMark
	wrongSecret = "wrong-" + secretMark
	partitions  = 3
)

// ownWarning starts a pattern for the operator's warnings. Those of its Kafka client, which say err=, do not count:
// they are logged only when the level is debug.
const ownWarning = "level=WARN.* error=.*"

// documented returns the text of the code block in docs/security.md that starts with the given line.
func documented(t *testing.T, firstLine string) string {
	t.Helper()
	page := testenv.ReadFile(t, filepath.Join(testenv.Root(t), "docs", "security.md"))
	_, rest, found := strings.Cut(page, "\n"+firstLine)
	if !found {
		t.Fatalf("docs/security.md has no line %q", firstLine)
	}
	block, _, _ := strings.Cut(rest, "```")
	return block
}

// run is one consumer group with its own input topic. Its Env has all permissions; the operator has those of Environ.
type run struct {
	*testjob.Job
	t     *testing.T
	group string
	// store is the Redis that Environ names, with all permissions.
	store redis.UniversalClient
	// onLog, if set, sees each line of the operator's log, on the operator's goroutines.
	onLog func(line string)

	mu    sync.Mutex
	lines []string
}

func newRun(t *testing.T, e *testenv.Env) *run {
	t.Helper()
	input := e.Name("orders")
	e.CreateTopic(input, partitions, map[string]*string{"retention.ms": new("604800000")}) // or nothing is ever trimmed
	r := &run{Job: testjob.On(t, e, input), t: t, store: e.Redis}
	r.group, r.DebugLog = r.Group(), r
	r.set("WINDOWS", "1h", "EMIT_EVERY", "1s", "SESSION_TIMEOUT", "15s", "LOG_LEVEL", "debug")
	t.Cleanup(func() {
		if lines := r.logged(secretMark); len(lines) > 0 {
			t.Errorf("the log shows a secret: %s", lines[0])
		}
		if t.Failed() {
			t.Logf("the operator's warnings:\n%s", strings.Join(r.logged("level=(WARN|ERROR)"), ""))
		}
	})
	return r
}

// set takes pairs of a setting's name, without the prefix, and its value.
func (r *run) set(pairs ...string) {
	for pair := range slices.Chunk(pairs, 2) {
		r.Environ[config.Prefix+pair[0]] = pair[1]
	}
}

// localize replaces the page's example names with this run's.
func (r *run) localize(text string) string {
	return strings.NewReplacer("slidesum", r.group, "orders", r.Input).Replace(text)
}

func (r *run) Write(line []byte) (int, error) {
	r.mu.Lock()
	r.lines = append(r.lines, string(line))
	r.mu.Unlock()
	if r.onLog != nil {
		r.onLog(string(line))
	}
	return len(line), nil
}

func (r *run) logged(pattern string) []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	matcher := regexp.MustCompile(pattern)
	return slices.DeleteFunc(slices.Clone(r.lines), func(line string) bool { return !matcher.MatchString(line) })
}

// add produces an event and waits for the row with the key's new total.
func (r *run) add(value, total int64) {
	r.t.Helper()
	r.Send(fmt.Sprint("a:", value))
	r.AwaitRow("a", func(row testjob.Row) bool { return row.Sum() == total })
}

// sumOnce is the shortest run that signs in with each of the operator's clients.
func (r *run) sumOnce() {
	r.t.Helper()
	defer r.Start()()
	r.add(5, 5)
}

// exercise does everything that needs a permission: it creates the topics, sums, refuses a record, answers a query,
// restores a checkpoint, and then trims the repartition topic or rebuilds a lost checkpoint from the input.
func (r *run) exercise() {
	r.t.Helper()
	r.Produce(r.Input, testenv.Record("a", "1000", time.Now().Add(10*time.Minute)))
	first := r.Launch()
	r.add(5, 5)
	testenv.Eventually(r.t, "an answer from the API", func() bool { return first.Get("/v1/top?window=1h", new(any)) == nil })
	first.Stop()

	var oldEnds kadm.ListedOffsets
	wantLetters := 1
	if r.Environ["SLIDESUM_REPARTITION"] == "true" {
		oldEnds, wantLetters = r.ageRepartitionTopic(), 2
	}
	stop := r.Start()
	r.add(7, 12)
	if oldEnds != nil {
		r.awaitTrim(oldEnds)
	} else {
		stop()
		if n, err := state.New(r.store, r.group).Clear(r.t.Context()); n != partitions || err != nil {
			r.t.Fatalf("found %d checkpoints of %d: %v", n, partitions, err)
		}
		stop = r.Start()
		r.add(1, 13)
	}
	stop()
	if letters := r.ReadCommitted(r.group + ".dead"); len(letters) != wantLetters {
		r.t.Errorf("%d dead letters, want %d", len(letters), wantLetters)
	}
}

// ageRepartitionTopic leaves only a stray record in it that is old enough to trim, and returns where that begins.
func (r *run) ageRepartitionTopic() kadm.ListedOffsets {
	r.t.Helper()
	topic := r.group + ".repartition"
	ends, err := r.Admin.ListEndOffsets(r.t.Context(), topic)
	if err == nil {
		_, err = r.Admin.DeleteRecords(r.t.Context(), ends.Offsets())
	}
	if err != nil {
		r.t.Fatal(err)
	}
	r.Produce(topic, testenv.Record("a", "stray", time.Now().AddDate(0, -1, 0)))
	return ends
}

func (r *run) awaitTrim(past kadm.ListedOffsets) {
	r.t.Helper()
	topic := r.group + ".repartition"
	testenv.Eventually(r.t, "a trim of "+topic, func() bool {
		starts, _ := r.Admin.ListStartOffsets(r.t.Context(), topic)
		for _, start := range starts[topic] {
			if start.Offset > past[topic][start.Partition].Offset {
				return true
			}
		}
		return false
	})
}

// expectWarning starts an operator that cannot get in, and waits for a warning that matches pattern.
func (r *run) expectWarning(pattern string) {
	r.t.Helper()
	r.Start()
	testenv.Eventually(r.t, "a warning with "+pattern, func() bool { return len(r.logged(ownWarning+pattern)) > 0 })
}
