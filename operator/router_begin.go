package operator

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/topics"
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
	r.lanes, r.paused, r.committed = map[string][]*repartition.Lane{}, map[*repartition.Lane]bool{}, map[*repartition.Lane]int64{}
	r.refreshedAt = time.Time{}
	from := map[string]map[int32]kgo.Offset{}
	for _, l := range r.merge.Lanes {
		if r.lanes[l.Topic] = append(r.lanes[l.Topic], l); l.Partition == 0 {
			from[l.Topic] = map[int32]kgo.Offset{}
		}
		from[l.Topic][l.Partition] = kgo.NewOffset().At(l.NextOffset)
	}
	for p := 0; lost && p < r.status.PartitionCount(); p++ {
		r.merge.Routed = append(r.merge.Routed, repartition.WrapGap(r.settings.RepartitionTopic(), int32(p), r.now().NowMs+r.settings.Spec.SkewMs))
	}
	var err error
	r.fetcher, err = r.newFetcher(100*time.Millisecond, kgo.ConsumePartitions(from))
	return err
}

func (r *router) resume(ctx context.Context, topic string) (positions []repartition.Position, lost bool, err error) {
	extent, err := topics.Measure(ctx, r.admin, topic, topics.End)
	if err != nil {
		return nil, false, err
	}
	partitions := topics.Numbered(extent.Partitions)
	commits, err := topics.Commits(ctx, r.admin, r.settings.Group, topic, partitions, true)
	if err != nil {
		return nil, false, err
	}
	reached := map[int32]int64{}
	for id, commit := range commits {
		reached[id] = commit.Offset
	}
	spans, err := topics.Spans(ctx, r.admin, topic, reached)
	if err == nil && len(spans) != len(partitions) {
		err = fmt.Errorf("list the offsets of topic %s: %w", topic, kerr.LeaderNotAvailable)
	}
	for _, id := range partitions {
		var saved []repartition.Position
		var clean bool
		if err == nil && !repartition.Committed(commits[id].Metadata) {
			saved, clean, err = r.copy.load(ctx)
		}
		if err != nil {
			return nil, false, err
		}
		p := repartition.Position{Topic: topic, Partition: id}
		var gap string
		if gap, err = p.Resume(commits[id], saved, clean, spans[id]); gap != "" {
			r.log.Warn("gap in the input: "+gap+"; sums are marked incomplete until it has left their windows", "topic", topic, "partition", id)
			lost = true
		}
		positions = append(positions, p)
	}
	return positions, lost, err
}
