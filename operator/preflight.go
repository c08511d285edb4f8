package operator

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

// awaitServers waits for Kafka and Redis, and reports whether they answered before ctx ended.
func (o *Operator) awaitServers(ctx context.Context) bool {
	var pings sync.WaitGroup
	await := func(server, message string, ping func(context.Context) error, attrs ...any) {
		pings.Go(func() {
			_ = o.log.Persist(ctx, message, func() error { // it fails only when ctx ends
				ctx, cancel := context.WithTimeout(ctx, trouble.RequestTimeout)
				defer cancel()
				err := ping(ctx)
				for _, j := range o.jobs {
					j.status.WaitingFor(server, err)
				}
				return err
			}, attrs...)
		})
	}
	await("Kafka", trouble.KafkaDown, o.jobs[0].kafka.Client.Ping, "brokers", o.settings.Kafka.Address())
	await("Redis", "cannot reach Redis (SLIDESUM_REDIS_URL); waiting", func(ctx context.Context) error {
		if err := o.redis.Ping(ctx).Err(); err != nil {
			return err
		}
		return o.clock.AskRedis(ctx)
	}, "redis", o.settings.Redis.Address())
	if pings.Wait(); ctx.Err() != nil {
		return false
	}
	if policy, err := trouble.Briefly(ctx, o.jobs[0].store.EvictionPolicy); err != nil {
		o.log.Debug("the eviction policy is unknown", "error", err)
	} else if policy != "" {
		o.log.Warn("Redis may evict checkpoints, which then have to be rebuilt from the input; set maxmemory-policy to noeviction",
			"policy", policy)
	}
	return true
}

// checkStoredTogether finds the jobs that their stored state cannot serve, before any other job has joined its group.
// It makes one short try: a job that cannot be checked now must hold up no other, and its preflight checks again.
func (o *Operator) checkStoredTogether(ctx context.Context) error {
	if len(o.jobs) == 1 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, trouble.RequestTimeout)
	defer cancel()
	faults := make([]error, len(o.jobs))
	var checks sync.WaitGroup
	for i, j := range o.jobs {
		checks.Go(func() {
			if err := j.checkStored(ctx); trouble.Fatal(err) {
				faults[i] = inJob(j.settings, err)
			}
		})
	}
	checks.Wait()
	return errors.Join(faults...)
}

// preflight waits for the topics, and checks the settings against the stored state. It comes before joining, so that
// a replica with bad settings takes no partition from the ones that are running.
func (j *job) preflight(ctx context.Context, out *sink.Sink) error {
	return j.log.Persist(ctx, "cannot start yet; waiting", func() error {
		ctx, cancel := context.WithTimeout(ctx, 3*trouble.RequestTimeout)
		defer cancel()
		// Asking why needs a permission that nothing else does, so it waits until the start is slow.
		ctx, explain := context.WithCancelCause(ctx)
		defer explain(nil)
		defer time.AfterFunc(trouble.RequestTimeout, func() {
			if cause := j.kafka.Admin.CheckReplication(ctx); cause != nil {
				explain(cause)
			}
		}).Stop()
		err := out.Open(ctx)
		if err == nil {
			err = j.checkStored(ctx)
		}
		if err == nil {
			j.warnOfVolatilePeriods(ctx)
			err = j.warnOfLimits(ctx)
		}
		if err != nil && errors.Is(context.Cause(ctx), kafka.ErrTooFewBrokers) {
			err = context.Cause(ctx)
		}
		j.status.WaitingFor("the topics and checkpoints", err)
		return err
	})
}

// warnOfLimits names the settings of the topics that cost something, or may stall a partition.
func (j *job) warnOfLimits(ctx context.Context) error {
	for _, warning := range j.kafka.Admin.InputWarnings(ctx, j.settings.InputTopics, j.settings.HorizonMs()) {
		j.log.Warn(warning)
	}
	rowBytes, err := j.largestRow(ctx)
	for topic, limits := range j.kafka.Admin.DescribeLimits(ctx, maps.Keys(j.settings.WrittenTopics())) {
		isOutput := slices.Contains(j.settings.OutputTopics(), topic)
		if limits.Compacted && (topic == j.settings.DeadLetterTopic || topic == j.settings.RepartitionTopic()) {
			j.log.Warn("compaction deletes records that a restore needs, which is then a gap; set cleanup.policy=delete", "topic", topic)
		}
		if isOutput && limits.LimitsTimestamps() {
			j.log.Warn("the records of rows older than message.timestamp.before.max.ms are stamped with the time of writing",
				"topic", topic, "limit_ms", limits.BeforeMs)
		}
		if isOutput && limits.MaxBytes < rowBytes {
			j.log.Warn("the row of a long key would not fit max.message.bytes, and would stall its partition; raise that, or lower SLIDESUM_MAX_KEY_BYTES",
				"topic", topic, "limit", limits.MaxBytes, "row_bytes", rowBytes)
		}
	}
	return err
}

// largestRow is about the size of a batch with one row of the longest key.
func (j *job) largestRow(ctx context.Context) (int, error) {
	spec, format := &j.settings.Spec, j.settings.Output
	if format.Format == rowformat.FormatAvro {
		format.Format = rowformat.FormatJSON // it is no smaller, and registers nothing
	}
	row := event.Row{Key: bytes.Repeat([]byte("k"), j.settings.Source.MaxKeyBytes)}
	if spec.KeyIsArray {
		row.Key = fmt.Appendf(nil, `["%s"]`, row.Key) // so that its text is in a column too
	}
	// These bounds make a mean or a formula null, so each gets room for its two numbers.
	const framing, numbersBytes = 160, 40
	size, widest := framing+len(row.Key), slices.Repeat([]event.Sum{{Sum: math.MinInt64, Err: math.MaxInt64}}, len(spec.Aggregates))
	var names []string
	for _, name := range spec.Names() {
		if len(names) > 0 && spec.PerWindow {
			break
		}
		names, row.Sums = append(names, name), append(row.Sums, widest...)
		for _, m := range spec.Measures {
			if m.Kind == measure.Avg || m.Kind == measure.Formula {
				size += numbersBytes
			}
		}
	}
	encoder, err := rowformat.NewEncoder(ctx, format, nil, "", rowformat.Shape{Set: &spec.Set, Names: names})
	if err != nil {
		return 0, err
	}
	return size + len(encoder.Append(nil, &row)), nil
}

// checkCommits refuses what the commits alone rule out, so that it holds with Redis lost too. Repartitioning cannot be
// turned on or off under a group, as its offsets would then skip events that the new state has never counted.
func (j *job) checkCommits(ctx context.Context) error {
	commits, err := j.kafka.Admin.Commits(ctx, j.settings.Group)
	if err != nil {
		return err
	}
	for _, topic := range j.settings.InputTopics {
		for _, commit := range commits[topic] {
			_, err := checkpoint.Parse(commit.Metadata)
			if direct := !errors.Is(err, checkpoint.ErrForeign); j.settings.Repartition && direct || !j.settings.Repartition && repartition.Committed(commit.Metadata) {
				return task.Unserved(fmt.Errorf("SLIDESUM_REPARTITION is %t, but the group read %s with it %t",
					j.settings.Repartition, topic, !j.settings.Repartition))
			}
		}
	}
	for _, commit := range commits[j.settings.WindowTopic()] {
		if _, err := task.CheckCommit(commit.Metadata, &j.settings.Spec); err != nil && !errors.Is(err, checkpoint.ErrForeign) {
			return err
		}
	}
	return nil
}

// checkStored holds the settings against the group's commits and checkpoints.
func (j *job) checkStored(ctx context.Context) error {
	if err := j.checkCommits(ctx); err != nil {
		return err
	}
	topic := j.settings.WindowTopic()
	extent, err := j.kafka.Admin.Ends(ctx, topic)
	if err != nil {
		return err
	}
	j.status.Partitions.Store(int32(extent.Partitions))
	for p := range int32(extent.Partitions) {
		head, err := j.store.Slot(topic, p).Head(ctx)
		if head != nil {
			_, err = task.CheckHead(head, &j.settings.Spec)
		}
		if err != nil && !errors.Is(err, state.ErrCorrupt) { // its owner will rebuild it
			return err
		}
	}
	return nil
}
