package loop

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/process/changelog"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

// copied is a standby's task, with where it reads on. It implements view.Partition.
type copied struct {
	*task.Task
	decoder *decode.Decoder
	input   kafka.Cursor
	asOfMs  atomic.Int64

	// changes has no topic until the changelog is needed.
	changes   kafka.Cursor
	mu        sync.Mutex
	changelog changelog.State // guarded by mu
}

// Firing goes by the changelog, since a copy judges no alert.
func (c *copied) Firing(read func(view.Firing)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for key, a := range c.changelog.Alerts {
		if a.Firing {
			read(view.Firing{Alert: key.Alert, Key: []byte(key.Key), SinceMs: a.SinceMs})
		}
	}
}

func (c *copied) apply(r *kgo.Record) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.changelog.Apply(c.ID(), r.Key, r.Value)
}

// step takes a copy to a commit. Queries wait only while it is being changed, so it first fetches what it can.
func (l *Loop) step(s *standby, c *copied, commit kafka.Commit) error {
	step, err := c.StepTo(commit)
	if step != nil && step.Refusals != nil {
		err = l.persist(s.ctx, s.id, func() error { return l.readDeadLetters(s.ctx, s.id, step.Refusals) })
	}
	if step != nil && err == nil {
		c.input.Offset = c.FetchFrom().NextOffset
		records, _ := c.input.Fetch(s.ctx) // replay meets any error again
		s.gate.Lock()
		c.Follow(step)
		if err = l.replay(s, c, records); err != nil {
			s.copied.Store(nil)
		}
		s.gate.Unlock()
	}
	if err == nil {
		l.observe(s, c)
		c.Shrink()
		err = l.followChangelog(s.ctx, c, false)
	}
	return err
}

// replay gives a copy the records up to its commit, starting with those in hand.
func (l *Loop) replay(s *standby, c *copied, records []*kgo.Record) error {
	for c.Replaying() {
		err := l.persist(s.ctx, s.id, func() (err error) {
			if len(records) == 0 {
				records, err = l.fetchFor(s.ctx, c)
			}
			for err == nil && len(records) > 0 && c.Replaying() {
				var n int
				n, err = c.Process(records[:min(len(records), recycleEvery)], l.Clock.Now().NowMs)
				kafka.Recycle(records[:n])
				if records = records[n:]; errors.Is(err, registry.ErrFetching) && retry.Sleep(s.ctx, trouble.BusyWait) {
					err = nil
				}
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	c.Release()
	kafka.Recycle(records)
	return c.Diverged()
}

func (l *Loop) fetchFor(ctx context.Context, c *copied) ([]*kgo.Record, error) {
	c.input.Offset = c.FetchFrom().NextOffset
	for {
		from := c.input.Offset
		records, err := c.input.Fetch(ctx)
		switch batch, tooLarge := errors.AsType[*kgo.ErrDecompressTooLarge](err); {
		case len(records) > 0:
			return records, nil
		case tooLarge:
			c.Unreadable(batch.Offset, batch.NextOffset, clients.BatchRefusal(l.Settings.Source.MaxBatchBytes))
			return nil, nil
		case err != nil:
			return nil, lost(err)
		case c.input.Offset == from:
			return nil, fmt.Errorf("%w: the input ends at offset %d, before the owner's commit", task.ErrDiverged, from)
		}
	}
}

// lost marks the errors that say that a cursor's place is gone.
func lost(err error) error {
	if errors.Is(err, kerr.OffsetOutOfRange) || errors.Is(err, kafka.ErrRecreated) {
		return fmt.Errorf("%w: %w", task.ErrDiverged, err)
	}
	return err
}

// followChangelog reads on in the changelog: to its end, or what is there without waiting.
func (l *Loop) followChangelog(ctx context.Context, c *copied, toEnd bool) error {
	if !c.NeedsChangelog(kafka.Commit{}) {
		return nil
	}
	if toEnd || c.changes.Topic == "" {
		return l.persist(ctx, c.ID(), func() error { return lost(l.readChangelog(ctx, c.ID(), &c.changes, c.apply)) })
	}
	for {
		from := c.changes.Offset
		records, err := c.changes.Fetch(ctx)
		for _, r := range records {
			if err := c.apply(r); err != nil {
				return err
			}
		}
		if err = lost(err); errors.Is(err, task.ErrDiverged) {
			return err
		} else if err != nil || c.changes.Offset == from {
			return nil //nolint:nilerr // the next step reads on
		}
	}
}
