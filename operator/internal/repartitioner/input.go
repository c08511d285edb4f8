package repartitioner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

const (
	// queueRecords is how many records may wait in one input partition's queue before its fetches pause.
	queueRecords = 10_000
	measureEvery = 50 * time.Millisecond
)

// begin finds where each input partition goes on.
func (r *Repartitioner) begin(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, r.Settings.SessionTimeout)
	defer cancel()
	if err := r.Sink.Open(ctx); err != nil {
		return err
	}
	var positions []repartition.Position
	lost := false
	for _, topic := range r.Settings.InputTopics {
		some, gap, err := r.resume(ctx, topic)
		if err != nil {
			return err
		}
		positions, lost = append(positions, some...), lost || gap
	}
	r.merge = repartition.NewMerge(r.Settings.RepartitionTopic(), &r.Settings.Spec, r.Format, positions, r.Clock.Now().NowMs)
	r.queues, r.committed = map[string][]*repartition.InputQueue{}, map[*repartition.InputQueue]int64{}
	r.refreshedAt = time.Time{}
	from := map[string]map[int32]kgo.Offset{}
	for _, q := range r.merge.Queues {
		if r.queues[q.Topic] = append(r.queues[q.Topic], q); q.Partition == 0 {
			from[q.Topic] = map[int32]kgo.Offset{}
		}
		from[q.Topic][q.Partition] = kgo.NewOffset().At(q.NextOffset)
	}
	for p := 0; lost && p < r.Status.PartitionCount(); p++ {
		r.merge.Records = append(r.merge.Records, repartition.WrapGap(r.Settings.RepartitionTopic(), int32(p), r.Clock.Now().NowMs+r.Settings.Spec.SkewMs))
	}
	var err error
	r.fetcher, err = r.Kafka.NewFetcher(100*time.Millisecond, kgo.ConsumePartitions(from))
	return err
}

func (r *Repartitioner) resume(ctx context.Context, topic string) (positions []repartition.Position, lost bool, err error) {
	extent, err := r.Kafka.Admin.Ends(ctx, topic)
	if err != nil {
		return nil, false, err
	}
	partitions := make([]int32, extent.Partitions)
	for i := range partitions {
		partitions[i] = int32(i)
	}
	stable, err := r.Kafka.Admin.StableCommits(ctx, r.Settings.Group, map[string][]int32{topic: partitions})
	if err != nil {
		return nil, false, err
	}
	spans, err := r.Kafka.Admin.Spans(ctx, topic)
	for _, id := range partitions {
		commit := stable.Of(topic, id)
		if err == nil && spans[id].End < commit.Offset {
			spans[id], err = r.Kafka.Admin.SpanOf(ctx, topic, id, kafka.Reached{NextOffset: commit.Offset, LeaderEpoch: -1})
		}
		var saved []repartition.Position
		var clean bool
		if err == nil && !repartition.Committed(commit.Metadata) {
			saved, clean, err = r.copy.load(ctx)
		}
		if err != nil {
			return nil, false, err
		}
		p := repartition.Position{Topic: topic, Partition: id}
		var gap string
		if gap, err = p.Resume(commit, saved, clean, spans[id]); gap != "" {
			r.Log.Warn("gap in the input: "+gap+"; sums are marked incomplete until it has left their windows", "topic", topic, "partition", id)
			lost = true
		}
		positions = append(positions, p)
	}
	return positions, lost, err
}

// fetch waits for records. While the merge is waiting for an input queue, it also asks whether its partition has any.
func (r *Repartitioner) fetch(ctx context.Context, waiting, uncommitted bool) error {
	if since := time.Since(r.measuredAt); waiting && since >= measureEvery || since >= 5*time.Second {
		if err := r.measure(ctx); err != nil {
			return err
		}
	}
	for _, q := range r.merge.Queues {
		r.fetcher.Pause(q.Topic, q.Partition, q.Queued() >= queueRecords)
	}
	wait := 2 * trouble.OutputLinger
	if waiting || uncommitted {
		wait = trouble.BusyWait
	}
	poll, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	var err error
	r.fetcher.PollFetches(poll).EachTopic(func(topic kgo.FetchTopic) {
		for _, p := range topic.Partitions {
			if queues := r.queues[topic.Topic]; p.Partition >= 0 && int(p.Partition) < len(queues) {
				err = errors.Join(err, r.fetched(queues[p.Partition], topic.TopicID, &p))
			}
		}
	})
	return err
}

func (r *Repartitioner) fetched(q *repartition.InputQueue, topicID kafka.ID, p *kgo.FetchPartition) error {
	if topicID.Differs(q.TopicID) {
		return fmt.Errorf("topic %s was created again", q.Topic)
	}
	q.TopicID = cmp.Or(q.TopicID, topicID)
	q.Fetched(p.Records, r.Clock.Now().NowMs)
	if tooLarge, ok := errors.AsType[*kgo.ErrDecompressTooLarge](p.Err); ok {
		q.Unreadable(tooLarge.Offset, tooLarge.NextOffset, clients.BatchRefusal(r.Settings.Source.MaxBatchBytes))
		r.fetcher.Skip(q.Topic, q.Partition, tooLarge)
	} else if p.Err != nil {
		return fmt.Errorf("fetch %s partition %d: %w", q.Topic, q.Partition, p.Err)
	}
	return nil
}

func (r *Repartitioner) measure(ctx context.Context) error {
	r.measuredAt = time.Now()
	nowMs := r.Clock.Now().NowMs
	for topic, queues := range r.queues {
		extent, err := trouble.Briefly(ctx, func(ctx context.Context) (kafka.Extent, error) { return r.Kafka.Admin.Ends(ctx, topic) })
		switch {
		case ctx.Err() != nil:
			return nil
		case err != nil:
			return err
		case extent.Partitions != len(queues) || extent.TopicID.Differs(queues[0].TopicID):
			return fmt.Errorf("topic %s has new partitions, or was created again", topic)
		}
		for id, end := range extent.Offsets {
			r.merge.Ended(queues[id], end, nowMs)
		}
	}
	return nil
}
