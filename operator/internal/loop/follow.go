package loop

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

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

const (
	// followEvery is how often copies look for a new commit.
	followEvery = 250 * time.Millisecond
	// warmWithin is the longest that a step may take for the copy to count as caught up.
	warmWithin = time.Second
)

// reloadBackoff is the wait before a copy that failed is loaded again, which may mean reading all of the input.
var reloadBackoff = retry.Backoff{First: time.Second, Most: time.Minute}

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

// latestCommits lets all copies share one request.
type latestCommits struct {
	mu      sync.Mutex
	commits kafka.Commits
	askedAt time.Time
}

// latestCommit returns a partition's commit as of some moment after since.
func (l *Loop) latestCommit(ctx context.Context, id int32, since time.Time) (commit kafka.Commit, _ error) {
	c := &l.latest
	err := l.Log.Persist(ctx, "a standby cannot read its owner's commit; waiting", func() error {
		c.mu.Lock()
		defer c.mu.Unlock()
		if now := time.Now(); c.askedAt.Before(since) {
			commits, err := trouble.Briefly(ctx, func(ctx context.Context) (kafka.Commits, error) { return l.Kafka.Admin.Commits(ctx, l.Settings.Group) })
			if err != nil {
				return err
			}
			c.commits, c.askedAt = commits, now
		}
		commit = c.commits.Of(l.topic, id)
		return nil
	})
	return commit, err
}

// keep holds a copy until it is halted. Nothing that befalls a copy stops the replica.
func (l *Loop) keep(s *standby) {
	defer close(s.done)
	for failures := 0; ; failures++ {
		err := l.follow(s)
		if err == nil || s.ctx.Err() != nil {
			return
		}
		if s.copied.Store(nil); s.warm.Swap(false) {
			failures = 0
		}
		s.failed.Store(true)
		s.stats.Store(&view.PartitionStats{Topic: l.topic, Partition: s.id, Phase: "loading", Stall: err.Error()})
		if l.Log.Failed("a standby is loaded again", "partition", s.id, "error", err); !retry.Sleep(s.following, reloadBackoff.After(failures)) {
			return
		}
	}
}

// follow loads a copy and takes it from commit to commit. It returns nil once it is halted.
func (l *Loop) follow(s *standby) error {
	for since := time.Now(); ; {
		commit, err := l.latestCommit(s.following, s.id, since)
		if err != nil {
			return nil //nolint:nilerr // it fails only when halted
		}
		began, c := time.Now(), s.copied.Load()
		if c != nil {
			err = l.step(s, c, commit)
		} else if _, unusable := task.Followable(commit, &l.Settings.Spec); unusable == nil {
			if err = l.loadCopy(s); err == nil && s.copied.Load() != nil {
				s.warm.Store(false)
				since = time.Now()
				continue
			}
		}
		if err != nil {
			return err
		}
		// With no commit to follow, a restore is as quick as a promotion.
		if warm := time.Since(began) < warmWithin; s.warm.Swap(warm) != warm {
			l.mail.post(func() { l.publish(true) })
		}
		since = time.Now().Truncate(followEvery).Add(followEvery)
		if !retry.Sleep(s.following, time.Until(since)) {
			return nil
		}
	}
}

// loadCopy restores a standby as far as the last commit, unless it is halted while it waits its turn. One loads at a
// time, so that the owned partitions keep a core.
func (l *Loop) loadCopy(s *standby) error {
	select {
	case l.loading <- struct{}{}:
		defer func() { <-l.loading }()
	case <-s.following.Done():
		return nil
	}
	if !l.Budget.AdmitsStandbys() {
		l.mail.post(func() { l.shed(s) })
		<-s.following.Done()
		return nil
	}
	began, c := time.Now(), &copied{decoder: l.Format.NewDecoder()}
	var err error
	if c.Task, _, err = l.open(s.ctx, s.id, c.decoder, nil); err != nil {
		return err
	}
	c.input = kafka.Cursor{Admin: l.Kafka.Admin, Origin: kafka.Origin{Topic: l.topic, Partition: s.id}, TopicID: c.Reached().TopicID, Like: l.fetcher.Client}
	s.stats.Store(&view.PartitionStats{Topic: l.topic, Partition: s.id, Phase: "replaying"})
	if err = l.replay(s, c, nil); err == nil {
		err = l.followChangelog(s.ctx, c, true)
	}
	if err == nil {
		l.observe(s, c)
		s.copied.Store(c)
		l.Log.Info("standby loaded", "topic", l.topic, "partition", s.id, "keys", s.stats.Load().Keys, "took", time.Since(began).Round(time.Millisecond))
	}
	return err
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

// observe notes how current a copy is that stands at a commit.
func (l *Loop) observe(s *standby, c *copied) {
	stats := view.PartitionStats{Topic: l.topic, Partition: s.id, Phase: "standby", NextOffset: c.NextOffset()}
	stats.Keys, stats.StateBytes = c.Size()
	asOfMs := c.asOfMs.Load()
	if ms, ok := c.ClockMs(); ok {
		stats.ClockMs, asOfMs = ms, max(asOfMs, ms+l.Settings.Spec.DelayMs, 1)
	}
	if e := l.lastEnds.Load(); e != nil {
		end, known := e.Offsets[s.id]
		if stats.Lag = max(end-stats.NextOffset, 0); known && e.settled && c.HeldFrom() >= end {
			asOfMs = max(asOfMs, e.wallMs)
		}
	}
	c.asOfMs.Store(asOfMs)
	s.stats.Store(&stats)
	c.Notices() // they are the owner's to give
}

// promote makes the partition's task of its copy, or returns nil if there is none that can reach the last commit. The copy
// answers queries all the while.
func (l *Loop) promote(o *owned, s *standby) (_ *copied, found task.Found) {
	s.halt()
	<-s.done
	c := s.copied.Load()
	if c == nil {
		return nil, found
	}
	err := l.persist(o.ctx, o.id, func() error { return l.find(o.ctx, c.Task, &found) })
	if err == nil {
		err = l.step(s, c, found.Commit)
	}
	if err == nil {
		err = l.followChangelog(o.ctx, c, true)
	}
	if err != nil {
		if s.copied.Store(nil); o.ctx.Err() == nil {
			l.Log.Warn("the standby cannot take over, so the partition is restored from its checkpoint", "partition", o.id, "error", err)
		}
		return nil, found
	}
	found.Changelog = c.changelog
	c.Promote(found, l.Clock.Now().NowMs)
	return c, found
}
