package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
)

const (
	// laneRecords is how many records may wait in one input partition's queue before its fetches pause.
	laneRecords  = 10_000
	measureEvery = 50 * time.Millisecond
)

// fetch waits for records. While the merge is waiting for a lane, it also asks whether that lane has any.
func (r *router) fetch(ctx context.Context, waiting, uncommitted bool) error {
	if since := time.Since(r.measuredAt); waiting && since >= measureEvery || since >= 5*time.Second {
		if err := r.measure(ctx); err != nil {
			return err
		}
	}
	for _, l := range r.merge.Queues {
		if pause := l.Queued() >= laneRecords; pause != r.paused[l] {
			if r.paused[l] = pause; pause {
				r.fetcher.PauseFetchPartitions(map[string][]int32{l.Topic: {l.Partition}})
			} else {
				r.fetcher.ResumeFetchPartitions(map[string][]int32{l.Topic: {l.Partition}})
			}
		}
	}
	wait := 2 * outputLinger
	if waiting || uncommitted {
		wait = busyWait
	}
	poll, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	var err error
	r.fetcher.PollFetches(poll).EachTopic(func(topic kgo.FetchTopic) {
		for _, p := range topic.Partitions {
			if lanes := r.lanes[topic.Topic]; p.Partition >= 0 && int(p.Partition) < len(lanes) {
				err = errors.Join(err, r.fetched(lanes[p.Partition], topic.TopicID, &p))
			}
		}
	})
	return err
}

func (r *router) fetched(l *repartition.InputQueue, topicID kafka.ID, p *kgo.FetchPartition) error {
	if topicID.Differs(l.TopicID) {
		return fmt.Errorf("topic %s was created again", l.Topic)
	}
	l.TopicID = cmp.Or(l.TopicID, topicID)
	l.Fetched(p.Records, r.now().NowMs)
	if tooLarge, ok := errors.AsType[*kgo.ErrDecompressTooLarge](p.Err); ok {
		l.Unreadable(tooLarge.Offset, tooLarge.NextOffset, r.batchRefusal())
		r.fetcher.SetOffsets(map[string]map[int32]kgo.EpochOffset{l.Topic: {l.Partition: {Epoch: -1, Offset: tooLarge.NextOffset}}})
	} else if p.Err != nil {
		return fmt.Errorf("fetch %s partition %d: %w", l.Topic, l.Partition, p.Err)
	}
	return nil
}

func (r *router) measure(ctx context.Context) error {
	r.measuredAt = time.Now()
	nowMs := r.now().NowMs
	for topic, lanes := range r.lanes {
		extent, err := briefly(ctx, func(ctx context.Context) (kafka.Extent, error) {
			return r.topics.Ends(ctx, topic)
		})
		switch {
		case ctx.Err() != nil:
			return nil
		case err != nil:
			return err
		case extent.Partitions != len(lanes) || extent.TopicID.Differs(lanes[0].TopicID):
			return fmt.Errorf("topic %s has new partitions, or was created again", topic)
		}
		for id, end := range extent.Offsets {
			r.merge.Ended(lanes[id], end, nowMs)
		}
	}
	return nil
}
