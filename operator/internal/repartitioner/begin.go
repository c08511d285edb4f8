package repartitioner

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

// share is which input partitions are a replica's.
type share struct {
	mode repartition.Mode
	// The replica is the one at index among those that repartition, or -1.
	index, replicas int
}

// shareOf gives every member of a generation the same answer, whatever its own settings.
func shareOf(members []group.Member, self string) share {
	s := share{index: slices.IndexFunc(members, func(m group.Member) bool { return m.ID == self }), replicas: len(members)}
	for _, m := range members {
		s.mode = max(s.mode, m.Mode)
	}
	if s.mode == repartition.Shared {
		return s
	}
	// An earlier release repartitions wherever partition 0 is.
	sender := slices.IndexFunc(members, func(m group.Member) bool { return slices.Contains(m.Partitions, 0) })
	if s.index != sender {
		return share{s.mode, -1, 1}
	}
	return share{s.mode, min(sender, 0), 1}
}

// has does not depend on how many partitions there are, which replicas may not yet agree on.
func (s share) has(topic string, partition int32) bool {
	return s.index >= 0 && (xxhash.Sum64String(topic)>>1+uint64(partition))%uint64(s.replicas) == uint64(s.index)
}

// begin finds the replica's share, and where each of its partitions goes on.
func (r *run) begin(ctx context.Context) error {
	r.member.ID, r.generation = r.Group.Membership()
	r.member.Generation = func() int32 { return r.generation }
	if r.member.ID == "" || r.generation < 0 {
		return errChanged
	}
	// The first commit shows that the group was in this generation all along.
	members, err := trouble.Briefly(ctx, r.Group.Members)
	if err != nil {
		return err
	} else if len(members) == 0 {
		return errChanged
	}
	own := shareOf(members, r.member.ID)
	if own.index == 0 && own.mode == repartition.Compatible && r.Settings.Job != nil {
		r.Log.Failed("repartitioning waits for the replicas of the first release to leave, since they cannot read the events of a job file")
		own.index = -1
	}
	if r.mode = own.mode; own.index < 0 {
		r.Stall.Store(nil)
		for !r.outdated() && retry.Sleep(ctx, trouble.OutputLinger) {
		}
		return errChanged
	}
	plan, err := r.plan(ctx, own)
	if err != nil {
		return err
	}
	r.sender, r.committed = repartition.NewSender(plan, r.Clock.Now().NowMs), slices.Clone(plan.Own)
	r.queues = map[kafka.Origin]*repartition.Queue{}
	from := map[string]map[int32]kgo.Offset{}
	for _, q := range r.sender.Queues {
		if r.queues[kafka.Origin{Topic: q.Topic, Partition: q.Partition}] = q; from[q.Topic] == nil {
			from[q.Topic] = map[int32]kgo.Offset{}
		}
		from[q.Topic][q.Partition] = kgo.NewOffset().At(q.NextOffset).WithEpoch(q.LeaderEpoch)
	}
	if len(from) == 0 {
		r.Stall.Store(nil)
	}
	r.fetcher, err = r.Kafka.NewFetcher(100*time.Millisecond, kgo.ConsumePartitions(from), kgo.WithPools(new(kafka.RecordPool)))
	return err
}

func (r *run) plan(ctx context.Context, own share) (plan repartition.Plan, err error) {
	r.partitions = map[string]int{}
	spans, mine := map[string]map[int32]kafka.Span{}, map[string][]int32{}
	if _, err := trouble.Briefly(ctx, func(ctx context.Context) (any, error) { return nil, r.Sink.Open(ctx) }); err != nil {
		return plan, err
	}
	for _, topic := range append(slices.Clip(r.Settings.InputTopics), r.Settings.RepartitionTopic()) {
		spans[topic], err = trouble.Briefly(ctx, func(ctx context.Context) (map[int32]kafka.Span, error) { return r.Kafka.Admin.Spans(ctx, topic) })
		if err != nil {
			return plan, err
		}
		r.partitions[topic] = len(spans[topic])
	}
	plan = repartition.Plan{Mode: r.mode, Spec: &r.Settings.Spec, Job: r.Settings.Job, Format: r.Format, Partitions: r.partitions[r.Settings.RepartitionTopic()]}
	commits, err := r.awaitPositions(ctx, own, spans)
	if err != nil {
		return plan, err
	}
	for topic, id := range r.inputs {
		if own.has(topic, id) {
			mine[topic] = append(mine[topic], id)
			continue
		}
		p, err := repartition.ParseCommit(topic, id, commits.Of(topic, id))
		if err != nil {
			return plan, err
		}
		plan.Others = append(plan.Others, p)
	}
	if len(mine) > 0 {
		plan.Own, err = r.resume(ctx, mine, spans)
	}
	return plan, err
}

// inputs yields every input partition.
func (r *run) inputs(yield func(topic string, partition int32) bool) {
	for _, topic := range r.Settings.InputTopics {
		for id := range int32(r.partitions[topic]) {
			if !yield(topic, id) {
				return
			}
		}
	}
}

// stableCommits waits out the transactions of the partitions' last readers.
func (r *run) stableCommits(ctx context.Context, partitions map[string][]int32) (commits kafka.Commits, err error) {
	ctx, cancel := context.WithTimeout(ctx, r.Settings.SessionTimeout)
	defer cancel()
	err = retry.Every(trouble.BusyWait).Do(ctx, func() error {
		commits, err = r.Kafka.Admin.StableCommits(ctx, r.Settings.Group, partitions)
		return err
	}, func(err error) bool { return errors.Is(err, kerr.UnstableOffsetCommit) && !r.outdated() })
	return commits, err
}

// resume returns where the replica's own partitions go on.
func (r *run) resume(ctx context.Context, mine map[string][]int32, spans map[string]map[int32]kafka.Span) (own []repartition.Position, _ error) {
	commits, err := r.stableCommits(ctx, mine)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, r.Settings.SessionTimeout)
	defer cancel()
	for _, topic := range r.Settings.InputTopics {
		for _, id := range mine[topic] {
			if !repartition.Committed(commits.Of(topic, id).Metadata) {
				return nil, errChanged
			}
			p, err := repartition.ParseCommit(topic, id, commits.Of(topic, id))
			span := spans[topic][id]
			if err == nil && (p.LeaderEpoch >= 0 || span.End < p.NextOffset) {
				span, err = r.Kafka.Admin.SpanOf(ctx, topic, id, p.Reached)
			}
			if err != nil {
				return nil, err
			}
			if at, diverged := r.divergedAt[kafka.Origin{Topic: topic, Partition: id}]; diverged {
				span.Truncate(at)
			}
			r.reportGap(&p, p.Follow(span, r.partitions[r.Settings.RepartitionTopic()], r.Clock.Now().NowMs))
			own = append(own, p)
		}
	}
	return own, nil
}

// reportGap tells every partition, in the next transaction, of input that is lost, unless cause is empty.
func (r *run) reportGap(p *repartition.Position, cause string) {
	if cause == "" {
		return
	}
	r.Log.Warn("gap in the input: "+cause+"; sums are marked incomplete until it has left their windows", "topic", p.Topic, "partition", p.Partition)
	if len(r.notices) > 0 {
		return
	}
	latestMs := r.Clock.Now().NowMs + r.Settings.Spec.SkewMs
	for id := range int32(r.partitions[r.Settings.RepartitionTopic()]) {
		r.notices = append(r.notices, repartition.GapRecord(id, latestMs))
	}
}

// awaitPositions returns the group's commits once every input partition has one of the repartitioner's. The first
// replica sees to that, so that no two start the input afresh.
func (r *run) awaitPositions(ctx context.Context, own share, spans map[string]map[int32]kafka.Span) (kafka.Commits, error) {
	for {
		commits, err := trouble.Briefly(ctx, func(ctx context.Context) (kafka.Commits, error) { return r.Kafka.Admin.Commits(ctx, r.Settings.Group) })
		missing := map[string][]int32{}
		for topic, id := range r.inputs {
			if !repartition.Committed(commits.Of(topic, id).Metadata) {
				missing[topic] = append(missing[topic], id)
			}
		}
		switch {
		case err != nil || len(missing) == 0:
			return commits, err
		case own.index == 0:
			err = r.recover(ctx, missing, spans)
		case !retry.Sleep(ctx, trouble.BusyWait) || r.outdated():
			err = errChanged
		}
		if err != nil {
			return nil, err
		}
	}
}

// commitPositions commits positions that no replica is reading from, after the notices.
func (r *run) commitPositions(ctx context.Context, positions []repartition.Position) error {
	var batches []*txn.Batch
	for i := range positions {
		batches = append(batches, r.batchOf(&positions[i], new(txn.Pending)))
	}
	notices := r.notices
	if r.notices = nil; r.mode == repartition.Compatible {
		positions = nil
	}
	if len(notices)+len(positions) > 0 {
		batches[0].Repartitioned = func(limit int) []*kgo.Record {
			return append(notices, repartition.PositionRecords(positions, limit)...)
		}
	}
	return r.transact(ctx, batches)
}
