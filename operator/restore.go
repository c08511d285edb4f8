package operator

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/state"
)

// restore loads a newly assigned partition, off the loop, and hands it over ready to replay.
func (l *loop) restore(o *owned, member string) {
	s := &saver{shared: l.shared, partition: o.id, member: member, slot: l.store.Slot(l.topic, o.id)}
	var t *task.Task
	found := task.Found{StateID: rand.Uint64()}
	var err error
	try := func(step func() error) {
		if err == nil {
			err = l.persist(o.ctx, "cannot restore a partition yet; waiting", step, "partition", o.id)
		}
	}
	try(func() (err error) {
		t, err = s.load(o.ctx, &found.Released)
		return err
	})
	try(func() error { return l.find(o.ctx, t, &found) })
	var journal *deadletter.Index
	if err == nil {
		journal, err = t.Resume(found, l.now().NowMs)
	}
	if journal != nil {
		try(func() error { return l.readJournal(o.ctx, o.id, journal) })
	}
	if err != nil {
		l.fail(err)
		return
	}
	l.mail.post(func() {
		if l.owned[o.id] != o {
			return
		}
		s.dueAt = time.Now().Add(l.settings.CheckpointEvery)
		o.task, o.saver, o.endOffset = t, s, found.Log.End
		l.startFetching(o)
		l.report(o)
	})
}

// load claims the partition's checkpoint and reads it into a new task.
func (s *saver) load(ctx context.Context, released *bool) (*task.Task, error) {
	// A Redis that is full refuses the claim but can still be read.
	was, err := s.slot.Claim(ctx)
	if err != nil && !errors.Is(err, state.ErrFull) {
		return nil, err
	}
	*released, s.claimed, s.intact = *released || was, err == nil, true
	t, err := s.newTask(s.partition)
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
		s.log.Warn("the checkpoint is corrupt and is ignored", "partition", s.partition, "error", err)
		return s.newTask(s.partition)
	}
	return t, err
}

func (s *shared) newTask(id int32) (*task.Task, error) {
	setup := task.Setup{
		Topic: s.settings.WindowTopic(), Partition: id, Spec: s.settings.Spec,
		Destination: fmt.Sprint(s.settings.OutputTopic, " ", s.settings.Output.Format),
	}
	if s.settings.Repartition {
		setup.Reader, setup.Original = new(repartition.Reader), repartition.Original
	} else {
		setup.Reader = s.format.NewDecoder()
	}
	usual := kgo.StickyKeyPartitioner(nil).ForTopic(setup.Topic)
	setup.Misplaced = func(r *kgo.Record) bool {
		return r.Key != nil && usual.Partition(r, max(s.status.PartitionCount(), int(id)+1)) != int(id)
	}
	return task.New(setup)
}

// find reads the partition's commit, waiting out any transaction of its last owner, and then the log's extent.
func (s *shared) find(ctx context.Context, t *task.Task, found *task.Found) error {
	ctx, cancel := context.WithTimeout(ctx, s.settings.SessionTimeout)
	defer cancel()
	topic, id := s.settings.WindowTopic(), t.ID()
	for open := false; ; open = true {
		commits, err := s.topics.StableCommits(ctx, s.settings.Group, map[string][]int32{topic: {id}})
		if errors.Is(err, kerr.UnstableOffsetCommit) && retry.Sleep(ctx, 100*time.Millisecond) {
			continue
		}
		if err == nil {
			found.Commit = commits.Of(topic, id)
			found.Log, err = s.topics.SpanOf(ctx, topic, id, t.Furthest(found.Commit))
		} else if ctx.Err() != nil && (open || errors.Is(err, kerr.UnstableOffsetCommit)) {
			err = fmt.Errorf("an earlier owner's transaction is still open; if it stays so, see `kafka-transactions.sh find-hanging`: %w", err)
		}
		return err
	}
}
