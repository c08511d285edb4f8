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
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

const kafkaDown = "cannot reach Kafka (SLIDESUM_BROKERS); waiting"

// preflight waits for Kafka, Redis and the topics, and checks the settings against the stored state. It comes before
// joining, so that a replica with bad settings takes no partition from the ones that are running.
func (s *shared) preflight(ctx context.Context, out *sink.Sink) error {
	var group errgroup.Group
	group.Go(func() error {
		return s.persist(ctx, "cannot reach Redis (SLIDESUM_REDIS_URL); waiting", func() error {
			_, err := briefly(ctx, func(ctx context.Context) (string, error) { return s.redis.Ping(ctx).Result() })
			if err == nil {
				err = s.askRedisTheTime(ctx)
			}
			return s.status.waitingFor("Redis", err)
		}, "redis", s.settings.Redis.Address())
	})
	group.Go(func() error {
		return s.persist(ctx, kafkaDown, func() error {
			_, err := briefly(ctx, func(ctx context.Context) (any, error) { return nil, s.admin.Ping(ctx) })
			return s.status.waitingFor("Kafka", err)
		}, "brokers", s.settings.Kafka.Address())
	})
	if err := group.Wait(); err != nil {
		return err
	}
	if policy, err := briefly(ctx, s.store.EvictionPolicy); err != nil {
		s.log.Debug("the eviction policy is unknown", "error", err)
	} else if policy != "" {
		s.log.Warn("Redis may evict checkpoints, which then have to be rebuilt from the input; set maxmemory-policy to noeviction",
			"policy", policy)
	}
	return s.persist(ctx, "cannot start yet; waiting", func() error {
		ctx, cancel := context.WithTimeout(ctx, 3*requestTimeout)
		defer cancel()
		// Asking why needs a permission that nothing else does, so it waits until the start is slow.
		ctx, explain := context.WithCancelCause(ctx)
		defer explain(nil)
		defer time.AfterFunc(requestTimeout, func() {
			if cause := s.topics.CheckReplication(ctx); cause != nil {
				explain(cause)
			}
		}).Stop()
		err := out.Open(ctx)
		if err == nil {
			err = s.checkRouting(ctx)
		}
		if err == nil {
			err = s.checkCheckpoints(ctx)
		}
		if err == nil {
			err = s.warnOfLimits(ctx)
		}
		if err != nil && errors.Is(context.Cause(ctx), kafka.ErrTooFewBrokers) {
			err = context.Cause(ctx)
		}
		return s.status.waitingFor("the topics and checkpoints", err)
	})
}

// warnOfLimits names the settings of the written topics that cost something, or may stall a partition.
func (s *shared) warnOfLimits(ctx context.Context) error {
	rowBytes, err := s.largestRow(ctx)
	for topic, limits := range s.topics.DescribeLimits(ctx, maps.Keys(s.settings.WrittenTopics())) {
		isOutput := slices.Contains(s.settings.OutputTopics(), topic)
		if limits.Compacted && !isOutput {
			s.log.Warn("compaction deletes records that a restore needs, which is then a gap; set cleanup.policy=delete", "topic", topic)
		}
		if isOutput && limits.LimitsTimestamps() {
			s.log.Warn("the records of rows older than message.timestamp.before.max.ms are stamped with the time of writing",
				"topic", topic, "limit_ms", limits.BeforeMs)
		}
		if isOutput && limits.MaxBytes < rowBytes {
			s.log.Warn("the row of a long key would not fit max.message.bytes, and would stall its partition; raise that, or lower SLIDESUM_MAX_KEY_BYTES",
				"topic", topic, "limit", limits.MaxBytes, "row_bytes", rowBytes)
		}
	}
	return err
}

// largestRow is about the size of a batch with one row of the longest key.
func (s *shared) largestRow(ctx context.Context) (int, error) {
	format, row := s.settings.Output, event.Row{Key: bytes.Repeat([]byte("k"), s.settings.Source.MaxKeyBytes)}
	if format.Format == rowformat.FormatAvro {
		format.Format = rowformat.FormatJSON // it is no smaller, and registers nothing
	}
	var names []string
	for _, w := range s.settings.Spec.Windows {
		if len(names) == 0 || !s.settings.Spec.PerWindow {
			names, row.Sums = append(names, w.Name), append(row.Sums, slices.Repeat([]event.Sum{{Sum: math.MinInt64, Err: math.MaxInt64}}, len(s.settings.Spec.Aggregates))...)
		}
	}
	encoder, err := rowformat.NewEncoder(ctx, format, nil, "", &s.settings.Spec.Set, names)
	if err != nil {
		return 0, err
	}
	const framing = 160
	return len(row.Key) + len(encoder.Append(nil, &row)) + framing, nil
}

// checkRouting refuses to turn repartitioning on or off under a group, as its offsets would then skip events that
// the new state has never counted.
func (s *shared) checkRouting(ctx context.Context) error {
	commits, err := s.topics.Commits(ctx, s.settings.Group)
	if err != nil {
		return err
	}
	for _, topic := range s.settings.InputTopics {
		for _, commit := range commits[topic] {
			_, err := checkpoint.Parse(commit.Metadata)
			if direct := !errors.Is(err, checkpoint.ErrForeign); s.settings.Repartition && direct || !s.settings.Repartition && repartition.Committed(commit.Metadata) {
				return task.Unserved(fmt.Errorf("SLIDESUM_REPARTITION is %t, but the group read %s with it %t",
					s.settings.Repartition, topic, !s.settings.Repartition))
			}
		}
	}
	return nil
}

func (s *shared) checkCheckpoints(ctx context.Context) error {
	topic := s.settings.WindowTopic()
	extent, err := s.topics.Ends(ctx, topic)
	if err != nil {
		return err
	}
	s.status.partitions.Store(int32(extent.Partitions))
	for p := range int32(extent.Partitions) {
		head, err := s.store.Slot(topic, p).Head(ctx)
		if head != nil {
			_, err = task.CheckHead(head, &s.settings.Spec)
		}
		if err != nil && !errors.Is(err, state.ErrCorrupt) { // its owner will rebuild it
			return err
		}
	}
	return nil
}
