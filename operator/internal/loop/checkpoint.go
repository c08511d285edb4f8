package loop

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/memory"
	"github.com/slidesum/slidesum/operator/internal/status"
	"github.com/slidesum/slidesum/state"
)

// saver writes one partition's checkpoints, one at a time, off the loop.
type saver struct {
	group   *group.Group
	status  *status.Status
	clock   *clients.Clock
	trim    func(ctx context.Context, savedOffset int64)
	member  string // whom the group gave the partition to
	dueAt   time.Time
	savedAt time.Time
	// busy is non-nil from the start of a write until its end is seen. The fields below are the writer's meanwhile.
	busy chan struct{}

	slot *state.Slot
	room *memory.Restore // which the checkpoint is loaded within, or nil
	// claimed says that Redis is believed to hold this owner's fence; intact, also its last checkpoint.
	claimed, intact bool
	// refused says that Redis answered the last write with an error, as it does when full. It may well do so again.
	refused   bool
	failedAt  time.Time
	writtenAt time.Time
	// restUntil keeps a partition from writing more than half of the time, so that a standby can fetch one
	// snapshot before the next replaces it.
	restUntil time.Time
}

func (s *saver) idle() bool {
	if s.busy != nil {
		select {
		case <-s.busy:
			s.busy, s.savedAt = nil, s.writtenAt
		default:
		}
	}
	return s.busy == nil
}

// checkpointsDue returns the partitions to checkpoint now, and has those that lost their fence claim it again.
func (l *Loop) checkpointsDue() (due []*owned) {
	now := time.Now()
	for _, o := range l.owned {
		switch s := o.saver; {
		case !o.running() || !s.idle() || o.setAside():
		case s.claimed && !now.Before(s.dueAt) && !now.Before(s.restUntil):
			due = append(due, o)
		// A replaced owner fails here too, and must not take the fence back: only the true one is confirmed since.
		case !s.claimed && l.Group.ConfirmedSince(s.member, s.failedAt) && l.Group.Leased(s.member):
			if !s.refused {
				s.dueAt = now
			}
			l.write(o, s.claim)
		}
	}
	return due
}

// checkpoint starts to write the partitions, which are committed. Commit comes first: a crash between the two costs
// a replay, where the other order would lose output.
func (l *Loop) checkpoint(partitions []*owned) {
	for _, o := range slices.DeleteFunc(partitions, (*owned).setAside) {
		s, start, every := o.saver, time.Now(), l.Settings.CheckpointEvery
		s.dueAt = start.Add(every)
		save := s.take(o.task, false)
		l.write(o, func(ctx context.Context) error {
			err := save(ctx)
			if took := time.Since(start); err == nil && 2*took > every {
				s.restUntil = start.Add(2 * took)
			}
			return err
		})
	}
}

func (l *Loop) write(o *owned, write func(context.Context) error) {
	done := make(chan struct{})
	o.saver.busy = done
	l.background.Go(func() {
		// It is not cancelled by a revoke, whose own checkpoint builds on this one; Redis's time-outs bound it.
		if err := write(context.Background()); err != nil {
			l.fail(err)
			l.Log.Failed("cannot checkpoint to Redis; sums go on, and a restart would replay more input",
				"redis", l.Settings.Redis.Address(), "error", err)
		}
		close(done)
		l.mail.post(func() {})
	})
}

func (s *saver) claim(ctx context.Context) error {
	err := clients.Reclaim(ctx, s.slot)
	s.claimed, s.intact, s.failedAt = err == nil, false, time.Now()
	if err != nil {
		s.status.Count(func(stats *view.Stats) { stats.CheckpointFailures++ })
	}
	return err
}

// take begins a checkpoint, and returns the function that encodes and stores it while the task goes on.
func (s *saver) take(t *task.Task, last bool) func(context.Context) error {
	start, offset := time.Now(), t.HeldFrom()
	c := t.BeginCheckpoint(!s.intact, s.clock.Now().NowMs)
	return func(ctx context.Context) error {
		err := s.slot.Save(ctx, state.Checkpoint{Head: c.Head, Stream: c.Pieces, Snapshot: c.Snapshot, Release: last})
		c.Close()
		_, s.refused = errors.AsType[redis.Error](err)
		if s.claimed, s.intact = err == nil, err == nil; err != nil {
			s.failedAt = time.Now()
			s.status.Count(func(stats *view.Stats) { stats.CheckpointFailures++ })
			return err
		}
		s.status.Count(func(c *view.Stats) {
			c.Checkpoints, c.CheckpointTime = c.Checkpoints+1, c.CheckpointTime+time.Since(start)
		})
		s.trim(ctx, offset)
		s.writtenAt = start
		return nil
	}
}

// saveLast writes the checkpoint of a partition that this replica has just committed and is giving up.
func (s *saver) saveLast(ctx context.Context, t *task.Task) (err error) {
	if s.busy != nil {
		select {
		case <-s.busy:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for range 2 {
		if !s.claimed {
			if !s.group.Leased(s.member) {
				return state.ErrFenced
			}
			if err = s.claim(ctx); err != nil {
				return err
			}
		}
		if err = s.take(t, true)(ctx); !errors.Is(err, state.ErrFenced) {
			break
		}
	}
	return err
}
