package loop

import (
	"context"
	"sync"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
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
