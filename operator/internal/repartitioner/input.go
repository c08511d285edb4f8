package repartitioner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

const (
	// How often the sources are measured while events wait for one, while input flows, and at rest.
	measureHeld, measureFlowing, measureResting = 50 * time.Millisecond, 500 * time.Millisecond, 2 * time.Second
	// openAfter is how long a source must stand still to be checked for an open transaction.
	openAfter = time.Second
	// nameAfter is how long one must hold events back for the log to name it.
	nameAfter = 5 * time.Second
)

// fetch waits for records, or until something else may be due.
func (r *run) fetch(ctx context.Context) error {
	wait := 2 * trouble.OutputLinger
	for i, q := range r.sender.Queues {
		if r.fetcher.Pause(q.Topic, q.Partition, q.Full()); q.Position != r.committed[i] {
			wait = trouble.BusyWait / 2
		}
	}
	if r.holder != nil || r.sender.Owes() {
		wait = min(wait, trouble.BusyWait)
	}
	poll, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	var err error
	r.fetcher.PollFetches(poll).EachTopic(func(topic kgo.FetchTopic) {
		for _, p := range topic.Partitions {
			if q := r.queues[kafka.Origin{Topic: topic.Topic, Partition: p.Partition}]; q != nil {
				err = errors.Join(err, r.fetched(q, topic.TopicID, &p))
			}
		}
	})
	return err
}

func (r *run) fetched(q *repartition.Queue, topicID kafka.ID, p *kgo.FetchPartition) error {
	if topicID.Differs(q.TopicID) {
		return fmt.Errorf("topic %s was created again", q.Topic)
	}
	q.TopicID = cmp.Or(q.TopicID, topicID)
	r.sender.Fetched(q, p.Records, r.Clock.Now().NowMs)
	if tooLarge, ok := errors.AsType[*kgo.ErrDecompressTooLarge](p.Err); ok {
		q.Unreadable(tooLarge.Offset, tooLarge.NextOffset, clients.BatchRefusal(r.Settings.Source.MaxBatchBytes))
		r.fetcher.Skip(q.Topic, q.Partition, tooLarge)
		return nil
	}
	if loss, ok := errors.AsType[*kgo.ErrDataLoss](p.Err); ok {
		r.divergedAt[kafka.Origin{Topic: q.Topic, Partition: q.Partition}] = loss.ResetTo
	}
	if p.Err != nil {
		return fmt.Errorf("fetch %s partition %d: %w", q.Topic, q.Partition, p.Err)
	}
	return nil
}

// measure learns, when that is due, where the input ends and how far other replicas have come.
func (r *run) measure(ctx context.Context) error {
	nowMs, every := r.Clock.Now().NowMs, measureFlowing
	if holder := r.sender.Holder(nowMs); holder != r.holder {
		r.holder, r.heldSince = holder, time.Now()
	}
	if r.holder != nil {
		every = measureHeld
	} else if r.sender.Resting() || len(r.sender.Queues) == 0 {
		every = measureResting
	}
	if time.Since(r.measuredAt) < every {
		return nil
	}
	r.measuredAt = time.Now()
	_, err := trouble.Briefly(ctx, func(ctx context.Context) (any, error) { return nil, r.measureSources(ctx, nowMs) })
	if ctx.Err() != nil {
		return nil
	}
	r.nameSources(nowMs)
	return err
}

func (r *run) measureSources(ctx context.Context, nowMs int64) (err error) {
	ends, stable := map[string]kafka.Extent{}, map[string]kafka.Extent{}
	for _, topic := range r.Settings.InputTopics {
		if ends[topic], err = r.Kafka.Admin.Ends(ctx, topic); err != nil {
			return err
		} else if ends[topic].Partitions != r.partitions[topic] {
			return errChanged
		}
	}
	if r.Status.PartitionCount() > r.partitions[r.Settings.RepartitionTopic()] {
		return errChanged
	}
	if err = r.observe(ctx); err != nil {
		return err
	}
	for i, s := range r.sender.Sources {
		end, known := ends[s.Topic].Offsets[s.Partition]
		if recreated := ends[s.Topic].TopicID.Differs(s.TopicID); recreated && i < len(r.sender.Queues) {
			return fmt.Errorf("topic %s was created again", s.Topic)
		} else if recreated || !known {
			continue
		}
		if r.sender.Measured(s, end, nowMs); nowMs-s.MovedMs < openAfter.Milliseconds() {
			continue
		}
		if _, asked := stable[s.Topic]; !asked {
			if stable[s.Topic], err = r.Kafka.Admin.StableEnds(ctx, s.Topic); err != nil {
				return err
			}
		}
		first, known := stable[s.Topic].Offsets[s.Partition]
		s.Open = known && first <= s.NextOffset
	}
	return nil
}

func (r *run) observe(ctx context.Context) error {
	others := r.sender.Sources[len(r.sender.Queues):]
	if len(others) == 0 {
		return nil
	}
	commits, err := r.Kafka.Admin.Commits(ctx, r.Settings.Group)
	if err != nil {
		return err
	}
	for _, s := range others {
		commit := commits.Of(s.Topic, s.Partition)
		if !repartition.Committed(commit.Metadata) {
			return errChanged
		}
		p, err := repartition.ParseCommit(s.Topic, s.Partition, commit)
		if err != nil {
			return err
		}
		s.Observe(p)
	}
	return nil
}

// nameSources logs the sources that hold events back, and those that no longer do.
func (r *run) nameSources(nowMs int64) {
	stands := func(s *repartition.Source) bool { return nowMs-s.MovedMs >= nameAfter.Milliseconds() }
	if i := slices.IndexFunc(r.sender.Sources, func(s *repartition.Source) bool { return s.Open && stands(s) }); i >= 0 {
		s := r.sender.Sources[i]
		r.Log.WarnEvery(time.Minute, "an open transaction hides an input partition's next records, and events of the others may wait for them "+
			"(see `kafka-transactions.sh find-hanging`)", "topic", s.Topic, "partition", s.Partition, "offset", s.NextOffset)
	} else if s := r.holder; s != nil && time.Since(r.heldSince) >= nameAfter {
		r.Log.WarnEvery(time.Minute, "events wait for an input partition that is behind the others in time, or whose replica is",
			"topic", s.Topic, "partition", s.Partition, "offset", s.NextOffset)
	}
	if r.sender.Resting() || !slices.ContainsFunc(r.sender.Sources, func(s *repartition.Source) bool { return !r.sender.Idle(s) }) {
		return
	}
	for _, q := range r.sender.Queues {
		if !r.idle[q.Source] && r.sender.Idle(q.Source) {
			r.idle[q.Source] = true
			r.Log.Info("an input partition is idle, and holds back no other", "topic", q.Topic, "partition", q.Partition)
		}
	}
}
