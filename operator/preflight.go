package operator

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

// preflight waits for Kafka, Redis and the topics, and checks the settings against the stored state. It comes before
// joining, so that a replica with bad settings takes no partition from the ones that are running.
func (j *job) preflight(ctx context.Context, out *sink.Sink) error {
	var group errgroup.Group
	group.Go(func() error {
		return j.log.Persist(ctx, "cannot reach Redis (SLIDESUM_REDIS_URL); waiting", func() error {
			_, err := trouble.Briefly(ctx, func(ctx context.Context) (string, error) { return j.clock.Redis.Ping(ctx).Result() })
			if err == nil {
				err = j.clock.AskRedis(ctx)
			}
			return j.status.WaitingFor("Redis", err)
		}, "redis", j.settings.Redis.Address())
	})
	group.Go(func() error {
		return j.log.Persist(ctx, trouble.KafkaDown, func() error {
			_, err := trouble.Briefly(ctx, func(ctx context.Context) (any, error) { return nil, j.kafka.Client.Ping(ctx) })
			return j.status.WaitingFor("Kafka", err)
		}, "brokers", j.settings.Kafka.Address())
	})
	if err := group.Wait(); err != nil {
		return err
	}
	if policy, err := trouble.Briefly(ctx, j.store.EvictionPolicy); err != nil {
		j.log.Debug("the eviction policy is unknown", "error", err)
	} else if policy != "" {
		j.log.Warn("Redis may evict checkpoints, which then have to be rebuilt from the input; set maxmemory-policy to noeviction",
			"policy", policy)
	}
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
			err = j.checkRepartitioning(ctx)
		}
		if err == nil {
			err = j.checkCheckpoints(ctx)
		}
		if err == nil {
			err = j.warnOfLimits(ctx)
		}
		if err != nil && errors.Is(context.Cause(ctx), kafka.ErrTooFewBrokers) {
			err = context.Cause(ctx)
		}
		return j.status.WaitingFor("the topics and checkpoints", err)
	})
}

// warnOfLimits names the settings of the written topics that cost something, or may stall a partition.
func (j *job) warnOfLimits(ctx context.Context) error {
	rowBytes, err := j.largestRow(ctx)
	for topic, limits := range j.kafka.Admin.DescribeLimits(ctx, maps.Keys(j.settings.WrittenTopics())) {
		isOutput := slices.Contains(j.settings.OutputTopics(), topic)
		if limits.Compacted && !isOutput {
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
	format, row := j.settings.Output, event.Row{Key: bytes.Repeat([]byte("k"), j.settings.Source.MaxKeyBytes)}
	if format.Format == rowformat.FormatAvro {
		format.Format = rowformat.FormatJSON // it is no smaller, and registers nothing
	}
	var names []string
	for _, w := range j.settings.Spec.Windows {
		if len(names) == 0 || !j.settings.Spec.PerWindow {
			names, row.Sums = append(names, w.Name), append(row.Sums, slices.Repeat([]event.Sum{{Sum: math.MinInt64, Err: math.MaxInt64}}, len(j.settings.Spec.Aggregates))...)
		}
	}
	encoder, err := rowformat.NewEncoder(ctx, format, nil, "", &j.settings.Spec.Set, names)
	if err != nil {
		return 0, err
	}
	const framing = 160
	return len(row.Key) + len(encoder.Append(nil, &row)) + framing, nil
}

// checkRepartitioning refuses to turn repartitioning on or off under a group, as its offsets would then skip events that
// the new state has never counted.
func (j *job) checkRepartitioning(ctx context.Context) error {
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
	return nil
}

func (j *job) checkCheckpoints(ctx context.Context) error {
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
