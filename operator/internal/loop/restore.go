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
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/changelog"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/state"
)

// claimWait is how long a promoted standby waits for Redis, which it can do without.
const claimWait = 500 * time.Millisecond

// restore readies a newly assigned partition, off the loop, and hands it over to run or to replay. warm may be nil.
func (l *Loop) restore(o *owned, member string, warm *standby) {
	s := &saver{group: l.Group, status: l.Status, clock: l.Clock, trim: l.trimmer(o.id), member: member, slot: l.Store.Slot(l.topic, o.id)}
	var c *copied
	var found task.Found
	if warm != nil {
		c, found = l.promote(o, warm)
	}
	var t *task.Task
	decoder := o.decoder
	if c != nil {
		t, decoder = c.Task, c.decoder
		ctx, cancel := context.WithTimeout(o.ctx, claimWait)
		defer cancel()
		_ = s.claim(ctx) // the next checkpoint tries again, and says why it fails
	} else {
		err := l.awaitMemory(o)
		if err == nil {
			s.room = o.claim
			t, found, err = l.open(o.ctx, o.id, decoder, s)
		}
		if err != nil {
			l.fail(err)
			return
		}
	}
	l.mail.post(func() {
		if l.owned[o.id] != o {
			return
		}
		s.dueAt = time.Now().Add(l.Settings.CheckpointEvery)
		o.task, o.decoder, o.saver, o.endOffset, o.promoted = t, decoder, s, found.Log.End, c != nil
		l.dropCopy(o.id)
		l.startFetching(o)
		l.report(o)
	})
}

// persist tries a step of a partition's restore until it succeeds, or waiting cannot help.
func (l *Loop) persist(ctx context.Context, id int32, step func() error) error {
	return l.Log.Persist(ctx, "cannot restore a partition yet; waiting", step, "partition", id)
}

// open returns a task that is ready to replay. With no saver it is a standby, and the checkpoint is not claimed.
func (l *Loop) open(ctx context.Context, id int32, decoder *decode.Decoder, s *saver) (t *task.Task, found task.Found, err error) {
	found.StateID = rand.Uint64()
	try := func(step func() error) {
		if err == nil {
			err = l.persist(ctx, id, step)
		}
	}
	try(func() (err error) {
		t, err = l.load(ctx, id, decoder, s, &found.Released)
		return err
	})
	try(func() error { return l.find(ctx, t, &found) })
	if err == nil && s != nil && t.NeedsChangelog(found.Commit) {
		try(func() error {
			found.Changelog = changelog.State{}
			return l.readChangelog(ctx, id, new(kafka.Cursor), func(r *kgo.Record) error { return found.Changelog.Apply(id, r.Key, r.Value) })
		})
	}
	var index *deadletter.Index
	if err == nil {
		index, err = t.Resume(found, l.Clock.Now().NowMs)
	}
	if index != nil {
		try(func() error { return l.readDeadLetters(ctx, id, index) })
	}
	return t, found, err
}

// load reads the partition's checkpoint into a new task. An owner claims it first.
func (l *Loop) load(ctx context.Context, id int32, decoder *decode.Decoder, s *saver, released *bool) (*task.Task, error) {
	slot := l.Store.Slot(l.topic, id)
	if s != nil {
		// A Redis that is full refuses the claim but can still be read.
		was, err := s.slot.Claim(ctx)
		if err != nil && !errors.Is(err, state.ErrFull) {
			return nil, err
		}
		slot, *released, s.claimed, s.intact = s.slot, *released || was, err == nil, true
	}
	t, err := l.newTask(id, decoder, s == nil)
	if err != nil {
		return nil, err
	}
	head, err := slot.Head(ctx)
	if head != nil {
		if err = t.LoadHead(head); err == nil {
			err = slot.Pieces(ctx, loadWithin(ctx, s, t))
		}
	}
	if errors.Is(err, state.ErrCorrupt) {
		l.Log.Warn("the checkpoint is corrupt and is ignored", "partition", id, "error", err)
		return l.newTask(id, decoder, s == nil)
	}
	return t, err
}

func (l *Loop) newTask(id int32, decoder *decode.Decoder, standby bool) (*task.Task, error) {
	setup := task.Setup{
		Topic: l.Settings.WindowTopic(), Partition: id, Spec: l.Settings.Spec, Standby: standby,
		Destination: fmt.Sprint(l.Settings.OutputTopic, " ", l.Settings.Output.Format), PartitionCount: l.Status.PartitionCount,
	}
	misplaced := func(key []byte) bool { return kafka.PartitionOf(key, max(l.Status.PartitionCount(), int(id)+1)) != id }
	if l.Settings.Repartition {
		originals := repartition.Originals{Decoder: l.Format.NewDecoder(), Fetch: l.fetchOriginals(context.Background())}
		setup.Merge = repartition.NewMerge(&l.Settings.Spec.Set, l.Settings.Job, originals)
		setup.Misplaced = func(_ *kgo.Record, key []byte) bool { return misplaced(key) }
	} else {
		setup.Reader = decoder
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

// readChangelog reads a partition's changelog to its end, from a cursor that it places if it is new.
func (l *Loop) readChangelog(ctx context.Context, id int32, c *kafka.Cursor, apply func(*kgo.Record) error) error {
	topic := l.Settings.ChangelogTopic()
	all, err := l.spansIfAny(ctx, topic)
	if err != nil || len(all) == 0 {
		return err
	}
	home := id % int32(len(all))
	if c.Topic == "" {
		*c = kafka.Cursor{Admin: l.Kafka.Admin, Origin: kafka.Origin{Topic: topic, Partition: home, Offset: all[home].Start}}
	}
	return c.ReadTo(ctx, all[home].End, apply)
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
	read := func(partition int32, span kafka.Span) error {
		c := kafka.Cursor{Admin: l.Kafka.Admin, Origin: kafka.Origin{Topic: topic, Partition: partition, Offset: span.Start}}
		c.MaxBytes = l.Kafka.FetchBytes / 8 // dead letters compress well, and all partitions restore at once
		return c.ReadTo(ctx, span.End, func(r *kgo.Record) error {
			if dead, err := deadletter.Parse(r); err == nil && index.Add(dead.Chain) {
				if index.From = (deadletter.Place{Partition: partition, Offset: r.Offset}); index.Whole() {
					return errIndexWhole
				}
			}
			return nil
		})
	}
	err = read(home, likely)
	for partition := int32(0); err == nil && int(partition) < len(all); partition++ {
		err = read(partition, all[partition])
	}
	if index.Whole() {
		return nil
	}
	return err
}
