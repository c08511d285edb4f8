package operator

import (
	"context"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
)

// begin finds where each input partition goes on.
func (r *router) begin(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, r.settings.SessionTimeout)
	defer cancel()
	if err := r.sink.Open(ctx); err != nil {
		return err
	}
	var positions []repartition.Position
	lost := false
	for _, topic := range r.settings.InputTopics {
		some, gap, err := r.resume(ctx, topic)
		if err != nil {
			return err
		}
		positions, lost = append(positions, some...), lost || gap
	}
	r.merge = repartition.NewMerge(r.settings.RepartitionTopic(), &r.settings.Spec, r.format, positions, r.now().NowMs)
	r.lanes, r.paused, r.committed = map[string][]*repartition.InputQueue{}, map[*repartition.InputQueue]bool{}, map[*repartition.InputQueue]int64{}
	r.refreshedAt = time.Time{}
	from := map[string]map[int32]kgo.Offset{}
	for _, l := range r.merge.Queues {
		if r.lanes[l.Topic] = append(r.lanes[l.Topic], l); l.Partition == 0 {
			from[l.Topic] = map[int32]kgo.Offset{}
		}
		from[l.Topic][l.Partition] = kgo.NewOffset().At(l.NextOffset)
	}
	for p := 0; lost && p < r.status.PartitionCount(); p++ {
		r.merge.Records = append(r.merge.Records, repartition.WrapGap(r.settings.RepartitionTopic(), int32(p), r.now().NowMs+r.settings.Spec.SkewMs))
	}
	var err error
	r.fetcher, err = r.newFetcher(100*time.Millisecond, kgo.ConsumePartitions(from))
	return err
}

func (r *router) resume(ctx context.Context, topic string) (positions []repartition.Position, lost bool, err error) {
	extent, err := r.topics.Ends(ctx, topic)
	if err != nil {
		return nil, false, err
	}
	partitions := make([]int32, extent.Partitions)
	for i := range partitions {
		partitions[i] = int32(i)
	}
	stable, err := r.topics.StableCommits(ctx, r.settings.Group, map[string][]int32{topic: partitions})
	if err != nil {
		return nil, false, err
	}
	spans, err := r.topics.Spans(ctx, topic)
	for _, id := range partitions {
		commit := stable.Of(topic, id)
		if err == nil && spans[id].End < commit.Offset {
			spans[id], err = r.topics.SpanOf(ctx, topic, id, kafka.Reached{NextOffset: commit.Offset, LeaderEpoch: -1})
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
			r.log.Warn("gap in the input: "+gap+"; sums are marked incomplete until it has left their windows", "topic", topic, "partition", id)
			lost = true
		}
		positions = append(positions, p)
	}
	return positions, lost, err
}
