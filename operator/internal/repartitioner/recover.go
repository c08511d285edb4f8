package repartitioner

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/state"
)

// copySlot is where version 1 kept its positions in Redis.
const copySlot = "+routes"

// recover commits a position for the input partitions that have none, because they are new, or their offsets have
// expired or were changed by hand. Going by the offsets alone would send input to windows that have counted it.
func (r *run) recover(ctx context.Context, missing map[string][]int32, spans map[string]map[int32]kafka.Span) error {
	commits, err := r.stableCommits(ctx, missing)
	if err != nil {
		return err
	}
	var wanted []kafka.Origin
	all := 0
	for topic, id := range r.inputs {
		if all++; slices.Contains(missing[topic], id) && !repartition.Committed(commits.Of(topic, id).Metadata) {
			wanted = append(wanted, kafka.Origin{Topic: topic, Partition: id})
		}
	}
	if len(wanted) == 0 {
		return nil
	}
	found, err := r.readPositions(ctx, wanted)
	var copied []repartition.Position
	if err == nil && len(found) == 0 {
		copied, err = r.readCopy(ctx)
	}
	if err != nil {
		return err
	}
	partitions := r.partitions[r.Settings.RepartitionTopic()]
	var positions []repartition.Position
	for _, source := range wanted {
		p, known := found[source]
		var gap string
		if i := slices.IndexFunc(copied, func(p repartition.Position) bool { return p.Topic == source.Topic && p.Partition == source.Partition }); i >= 0 {
			p, gap = copied[i], "its committed offset is gone, and the copy that an earlier release kept in Redis may be behind"
		} else if !known {
			p, gap = repartition.Start(source.Topic, source.Partition, commits.Of(source.Topic, source.Partition), spans[source.Topic][source.Partition], partitions)
		}
		r.reportGap(&p, gap)
		positions = append(positions, p)
	}
	if len(wanted) == all && len(found)+len(copied) == 0 && r.mode != repartition.Compatible {
		for id := range int32(partitions) {
			r.notices = append(r.notices, repartition.BeginRecord(id))
		}
	}
	return r.commitPositions(ctx, positions)
}

// readPositions reads partition 0 of the repartition topic backwards, in growing steps, until it has the latest
// position of each wanted source. It returns those of the others that it has met too.
func (r *run) readPositions(ctx context.Context, wanted []kafka.Origin) (map[kafka.Origin]repartition.Position, error) {
	topic, found := r.Settings.RepartitionTopic(), map[kafka.Origin]repartition.Position{}
	log, err := trouble.Briefly(ctx, func(ctx context.Context) (kafka.Span, error) {
		return r.Kafka.Admin.SpanOf(ctx, topic, 0, kafka.Reached{LeaderEpoch: -1})
	})
	isMissing := func(source kafka.Origin) bool { _, known := found[source]; return !known }
	for step := int64(1024); err == nil && log.End > log.Start && slices.ContainsFunc(wanted, isMissing); step *= 8 {
		part, earlier := kafka.Span{Start: max(log.End-step, log.Start), End: log.End}, map[kafka.Origin]repartition.Position{}
		err = kafka.Read(ctx, r.Kafka.Options(), topic, map[int32]kafka.Span{0: part}, func(record *kgo.Record) error {
			for _, p := range repartition.ReadPositions(record) {
				earlier[kafka.Origin{Topic: p.Topic, Partition: p.Partition}] = p
			}
			return nil
		})
		maps.Copy(earlier, found)
		found, log.End = earlier, part.Start
	}
	return found, err
}

func (r *run) readCopy(ctx context.Context) (positions []repartition.Position, _ error) {
	head, err := trouble.Briefly(ctx, r.Store.Slot(copySlot, 0).Head)
	if head != nil {
		positions, err = repartition.DecodeCopy(head)
	}
	if errors.Is(err, state.ErrCorrupt) {
		return nil, nil
	}
	return positions, err
}
