package loop

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/changelog"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/state"
)

// restore loads a newly assigned partition, off the loop, and hands it over ready to replay.
func (l *Loop) restore(o *owned, member string) {
	s := &saver{group: l.Group, status: l.Status, clock: l.Clock, trim: l.trimmer(o.id), member: member, slot: l.Store.Slot(l.topic, o.id)}
	var t *task.Task
	found := task.Found{StateID: rand.Uint64()}
	var err error
	try := func(step func() error) {
		if err == nil {
			err = l.Log.Persist(o.ctx, "cannot restore a partition yet; waiting", step, "partition", o.id)
		}
	}
	try(func() (err error) {
		t, err = l.load(o.ctx, o, s, &found.Released)
		return err
	})
	try(func() error { return l.find(o.ctx, t, &found) })
	if err == nil && t.NeedsChangelog(found.Commit) {
		try(func() error { return l.readChangelog(o.ctx, o.id, &found.Changelog) })
	}
	var index *deadletter.Index
	if err == nil {
		index, err = t.Resume(found, l.Clock.Now().NowMs)
	}
	if index != nil {
		try(func() error { return l.readDeadLetters(o.ctx, o.id, index) })
	}
	if err != nil {
		l.fail(err)
		return
	}
	l.mail.post(func() {
		if l.owned[o.id] != o {
			return
		}
		s.dueAt = time.Now().Add(l.Settings.CheckpointEvery)
		o.task, o.saver, o.endOffset = t, s, found.Log.End
		l.startFetching(o)
		l.report(o)
	})
}

// load claims the partition's checkpoint and reads it into a new task.
func (l *Loop) load(ctx context.Context, o *owned, s *saver, released *bool) (*task.Task, error) {
	// A Redis that is full refuses the claim but can still be read.
	was, err := s.slot.Claim(ctx)
	if err != nil && !errors.Is(err, state.ErrFull) {
		return nil, err
	}
	*released, s.claimed, s.intact = *released || was, err == nil, true
	t, err := l.newTask(o)
	if err != nil {
		return nil, err
	}
	head, err := s.slot.Head(ctx)
	if head != nil {
		if err = t.LoadHead(head); err == nil {
			err = s.slot.Pieces(ctx, t.LoadPiece)
		}
	}
	if errors.Is(err, state.ErrCorrupt) {
		l.Log.Warn("the checkpoint is corrupt and is ignored", "partition", o.id, "error", err)
		return l.newTask(o)
	}
	return t, err
}

func (l *Loop) newTask(o *owned) (*task.Task, error) {
	id := o.id
	setup := task.Setup{
		Topic: l.Settings.WindowTopic(), Partition: id, Spec: l.Settings.Spec,
		Destination: fmt.Sprint(l.Settings.OutputTopic, " ", l.Settings.Output.Format),
	}
	misplaced := func(key []byte) bool { return kafka.PartitionOf(key, max(l.Status.PartitionCount(), int(id)+1)) != id }
	if l.Settings.Repartition {
		originals := repartition.Originals{Decoder: l.Format.NewDecoder(), Fetch: l.fetchOriginals(o.ctx)}
		setup.Merge = repartition.NewMerge(&l.Settings.Spec.Set, l.Settings.Job, originals)
		setup.Misplaced = func(_ *kgo.Record, key []byte) bool { return misplaced(key) }
	} else {
		setup.Reader = o.decoder
		setup.Misplaced = func(r *kgo.Record, _ []byte) bool { return r.Key != nil && misplaced(r.Key) }
	}
	return task.New(setup)
}

// find reads the partition's commit, waiting out any transaction of its last owner, and then the log's extent.
func (l *Loop) find(ctx context.Context, t *task.Task, found *task.Found) error {
	ctx, cancel := context.WithTimeout(ctx, l.Settings.SessionTimeout)
	defer cancel()
	topic, id := l.Settings.WindowTopic(), t.ID()
	var commits kafka.Commits
	open := false
	err := retry.Every(100*time.Millisecond).Do(ctx, func() (err error) {
		commits, err = l.Kafka.Admin.StableCommits(ctx, l.Settings.Group, map[string][]int32{topic: {id}})
		open = open || errors.Is(err, kerr.UnstableOffsetCommit)
		return err
	}, func(err error) bool { return errors.Is(err, kerr.UnstableOffsetCommit) })
	if err == nil {
		found.Commit = commits.Of(topic, id)
		found.Log, err = l.Kafka.Admin.SpanOf(ctx, topic, id, t.Furthest(found.Commit))
	} else if ctx.Err() != nil && open {
		err = fmt.Errorf("an earlier owner's transaction is still open; if it stays so, see `kafka-transactions.sh find-hanging`: %w", err)
	}
	return err
}

// readChangelog reads all that the changelog holds for a partition.
func (l *Loop) readChangelog(ctx context.Context, id int32, state *changelog.State) error {
	topic := l.Settings.ChangelogTopic()
	all, err := l.spansIfAny(ctx, topic)
	if err != nil {
		return err
	}
	*state = changelog.State{}
	home := id % int32(max(len(all), 1))
	return kafka.Read(ctx, l.Kafka.Options(), topic, map[int32]kafka.Span{home: all[home]}, func(r *kgo.Record) error {
		return state.Apply(id, r.Key, r.Value)
	})
}

// spansIfAny returns no span for a topic that does not exist.
func (l *Loop) spansIfAny(ctx context.Context, topic string) (map[int32]kafka.Span, error) {
	all, err := trouble.Briefly(ctx, func(ctx context.Context) (map[int32]kafka.Span, error) { return l.Kafka.Admin.Spans(ctx, topic) })
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return nil, nil
	}
	return all, err
}

var errIndexWhole = errors.New("every dead letter has been found")

// readDeadLetters fills index from the dead-letter topic: first from where its dead letters should be, then from all of it.
func (l *Loop) readDeadLetters(ctx context.Context, id int32, index *deadletter.Index) error {
	topic := l.Settings.DeadLetterTopic
	all, err := l.spansIfAny(ctx, topic)
	if err != nil {
		return err
	}
	home := id % int32(max(len(all), 1))
	likely := all[home]
	if index.From.Partition == home {
		likely.Start = max(likely.Start, index.From.Offset)
	}
	for _, ranges := range []map[int32]kafka.Span{{home: likely}, all} {
		err := kafka.Read(ctx, l.Kafka.Options(), topic, ranges, func(r *kgo.Record) error {
			if dead, err := deadletter.Parse(r); err == nil && index.Add(dead.Chain) && index.Whole() {
				return errIndexWhole
			}
			return nil
		})
		if index.Whole() {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}
