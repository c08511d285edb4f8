// Package testjob runs the operator within a test, on the servers of a testenv.Env.
package testjob

import (
	"context"
	"errors"
	"maps"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/replica"
	"github.com/slidesum/slidesum/internal/tools/progress"
)

// Job is a new consumer group on a new input topic.
type Job struct {
	*testenv.Env
	Input   string
	Environ map[string]string
	t       *testing.T
}

// New takes settings as NAME=value, without the prefix. Sums are exact and checkpoints frequent unless they say otherwise.
func New(t *testing.T, env *testenv.Env, partitions int32, settings ...string) *Job {
	t.Helper()
	j := &Job{Env: env, Input: env.Topic("in", partitions), t: t}
	j.Environ = env.Environ(j.Input)
	return j.With("MAX_ERROR=0", "CHECKPOINT_EVERY=200ms", "SESSION_TIMEOUT=20s").With(settings...)
}

// With returns the same group and input under changed settings.
func (j *Job) With(settings ...string) *Job {
	changed := *j
	changed.Environ = maps.Clone(j.Environ)
	testenv.Set(changed.Environ, settings...)
	return &changed
}

// Settings loads the job's settings.
func (j *Job) Settings() *config.Settings {
	j.t.Helper()
	settings, _, err := config.Load(j.Environ)
	if err != nil {
		j.t.Fatal(err)
	}
	return settings
}

// Start runs one replica until stop is called or the test ends. A replica that fails, fails the test.
func (j *Job) Start() (stop func()) {
	j.t.Helper()
	return replica.Launch(j.t, j.Environ).Stop
}

// AwaitRead waits until the group has committed all of the input.
func (j *Job) AwaitRead() []progress.Partition {
	j.t.Helper()
	return j.await(progress.Watcher.AwaitRead)
}

// AwaitEmitted waits until the group has committed the rows for all of the input.
func (j *Job) AwaitEmitted() []progress.Partition {
	j.t.Helper()
	return j.await(progress.Watcher.AwaitEmitted)
}

func (j *Job) await(wait func(progress.Watcher, context.Context) ([]progress.Partition, error)) []progress.Partition {
	j.t.Helper()
	ctx, cancel := context.WithTimeout(j.t.Context(), testenv.Patience)
	defer cancel()
	partitions, err := wait(progress.Watcher{Admin: j.Admin, Settings: j.Settings()}, ctx)
	if err != nil {
		j.t.Fatal(err)
	}
	return partitions
}

// Drain runs one replica for as long as it takes to emit all of the input.
func (j *Job) Drain() {
	j.t.Helper()
	defer j.Start()()
	j.AwaitEmitted()
}

// Empty deletes all records of a topic, as retention would.
func (j *Job) Empty(topic string) {
	j.t.Helper()
	ends, err := j.Admin.ListEndOffsets(j.t.Context(), topic)
	var deleted kadm.DeleteRecordsResponses
	if err == nil {
		deleted, err = j.Admin.DeleteRecords(j.t.Context(), ends.Offsets())
	}
	if err = errors.Join(err, deleted.Error()); err != nil {
		j.t.Fatalf("empty topic %s: %v", topic, err)
	}
}

// Row is an output record with its windows.
type Row struct {
	event.Row
	Windows []string
}

// Parse reads output records, which hold no tombstones.
func (j *Job) Parse(records []*kgo.Record) []Row {
	j.t.Helper()
	parser, rows := rowformat.NewParser(nil, nil), make([]Row, len(records))
	for i, record := range records {
		var err error
		if rows[i].Row, rows[i].Windows, err = parser.Parse(j.t.Context(), record.Value); err != nil {
			j.t.Fatal(err)
		}
	}
	return rows
}
