// Package testjob runs the operator within a test, on the servers of a testenv.Env.
package testjob

import (
	"context"
	"errors"
	"io"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/tools/progress"
)

// Job is a new consumer group on a new input topic.
type Job struct {
	*testenv.Env
	Input   string
	Environ map[string]string
	// DebugLog, if set, gets the log of each new replica, at debug level.
	DebugLog io.Writer
	t        *testing.T
}

// New takes settings as NAME=value, without the prefix. Sums are exact and checkpoints frequent unless they say otherwise.
func New(t *testing.T, env *testenv.Env, partitions int32, settings ...string) *Job {
	t.Helper()
	return On(t, env, env.Topic("in", partitions), settings...)
}

// On is New for an input topic that exists.
func On(t *testing.T, env *testenv.Env, input string, settings ...string) *Job {
	j := &Job{Env: env, Input: input, Environ: env.Environ(input), t: t}
	return j.With("MAX_ERROR=0", "CHECKPOINT_EVERY=200ms", "SESSION_TIMEOUT=20s").With(settings...)
}

// With returns the same group and input under changed settings.
func (j *Job) With(settings ...string) *Job {
	changed := *j
	changed.Environ = maps.Clone(j.Environ)
	testenv.Set(changed.Environ, settings...)
	return &changed
}

// Set changes the settings of replicas that start from now on.
func (j *Job) Set(settings ...string) { testenv.Set(j.Environ, settings...) }

// Group returns the consumer group.
func (j *Job) Group() string { return j.Environ["SLIDESUM_GROUP"] }

func (j *Job) must(err error) {
	j.t.Helper()
	if err != nil {
		j.t.Fatal(err)
	}
}

// Send produces key:value pairs at the present time.
func (j *Job) Send(pairs ...string) { j.SendAged(0, pairs...) }

// SendAged produces key:value pairs that are stamped some time ago.
func (j *Job) SendAged(age time.Duration, pairs ...string) {
	var records []*kgo.Record
	for _, pair := range pairs {
		key, value, _ := strings.Cut(pair, ":")
		records = append(records, testenv.Record(key, value, time.Now().Add(-age)))
	}
	j.Produce(j.Input, records...)
}

// Settings loads the job's settings.
func (j *Job) Settings() *config.Settings {
	j.t.Helper()
	settings, _, err := config.Load(j.Environ)
	j.must(err)
	return settings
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
	j.must(err)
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
	j.must(err)
	j.DeleteBelow(ends.Offsets())
}

// DeleteBelow deletes the records below offsets, as retention would.
func (j *Job) DeleteBelow(offsets kadm.Offsets) {
	j.t.Helper()
	deleted, err := j.Admin.DeleteRecords(j.t.Context(), offsets)
	j.must(errors.Join(err, deleted.Error()))
}

// Row is an output record with its windows.
type Row struct {
	event.Row
	Windows []string
}

// Parse reads output records, which hold no tombstones.
func (j *Job) Parse(records []*kgo.Record) []Row {
	j.t.Helper()
	schemas, err := registry.New(registry.Settings{URL: j.Environ["SLIDESUM_SCHEMA_REGISTRY_URL"]})
	if j.must(err); schemas != nil {
		defer schemas.Close()
	}
	parser, rows := rowformat.NewParser(schemas, nil), make([]Row, len(records))
	for i, record := range records {
		var err error
		if rows[i].Row, rows[i].Windows, err = parser.Parse(j.t.Context(), record.Value); err != nil {
			j.t.Fatal(err)
		}
	}
	return rows
}
