package operator

import (
	"cmp"
	"context"
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/sink"
)

const (
	// idleWait is a backstop: mail and records end a wait sooner.
	idleWait = time.Second
	// busyWait is the wait while something is soon due: a commit, a count window's emit, or a retry.
	busyWait     = 25 * time.Millisecond
	publishEvery = 200 * time.Millisecond
	// parallelRecords is the least work worth waking another thread for.
	parallelRecords = 512
)

// loop is the one goroutine that drives every owned partition: poll, process, commit, checkpoint. Whatever may take
// long without it (restores, writes to Redis, routing) runs beside it and reports through the mailbox.
type loop struct {
	*shared
	topic      string
	mail       mailbox
	stopped    chan struct{} // closed once mail is no longer delivered
	background sync.WaitGroup
	fatal      error

	group   *membership
	member  txn.Member
	fetcher *kgo.Client
	sink    *sink.Sink
	router  *router // runs while this replica owns partition 0 of the repartition topic

	owned     map[int32]*owned
	ends      ends
	freshEnds bool
	// behind says that some partition's clock does not follow the wall clock.
	behind atomic.Bool

	committedAt time.Time
	// failures counts commits that failed in a row. While it is above 0, no partition takes new records.
	failures     int
	failingSince time.Time
	// inDoubt is the transaction whose outcome must be learnt before another is sent.
	inDoubt     []*sending
	publishedAt time.Time
}

func newLoop(s *shared) *loop {
	return &loop{
		shared: s, topic: s.settings.WindowTopic(), stopped: make(chan struct{}),
		sink: s.newSink(), owned: map[int32]*owned{},
	}
}

func (l *loop) run(ctx context.Context) (err error) {
	if l.fetcher, err = l.newFetcher(500*time.Millisecond, kgo.WithPools(new(kafka.RecordPool))); err != nil {
		return err
	}
	defer l.fetcher.Close()
	if l.group, err = l.join(l); err != nil {
		return err
	}
	watching, stopWatching := context.WithCancel(ctx)
	l.background.Go(func() { l.watchEnds(watching, &l.behind, func(e ends) { l.mail.post(func() { l.measured(e) }) }) })
	l.background.Go(func() { l.watchRedisClock(watching) })

	for ctx.Err() == nil && l.fatal == nil {
		l.pass(ctx)
	}

	l.log.Info("stopping")
	stopWatching()
	l.releaseAll()
	l.status.logRefusals(0)
	close(l.stopped)
	l.group.leave()
	l.background.Wait()
	return l.fatal
}

func (l *loop) pass(ctx context.Context) {
	if l.failures > 0 {
		retryAt := l.committedAt.Add(backoff.After(l.failures - 1))
		l.mail.wait(ctx, time.Until(retryAt), func(ctx context.Context) { <-ctx.Done() })
		if l.mail.deliver(); l.failures > 0 && !time.Now().Before(retryAt) {
			l.commit(ctx, l.those((*owned).running))
		}
		l.publish(false)
		return
	}
	if l.now().Unsure {
		retry.Sleep(ctx, busyWait)
	} else if wait := l.patience(); wait > 0 {
		l.mail.wait(ctx, wait, l.poll)
	}
	if l.mail.deliver(); l.failures > 0 {
		return
	}
	l.work()
	due := l.checkpointsDue()
	if len(due) > 0 || l.commitDue() {
		l.commit(ctx, l.those(func(o *owned) bool { return o.committable() || slices.Contains(due, o) }))
	}
	if l.failures == 0 {
		l.checkpoint(due)
	}
	l.publish(false)
}

// patience is how long the next poll may wait; 0 if there is work in hand.
func (l *loop) patience() time.Duration {
	wait := min(idleWait, l.settings.CheckpointEvery)
	for _, o := range l.owned {
		if o.setAside() {
			wait = min(wait, max(time.Until(o.refused.retryAt), busyWait))
			continue
		}
		if o.unfinished {
			return 0
		}
		if o.blocked != nil || o.running() && (o.task.Progressed() || o.task.Waiting()) {
			wait = min(wait, busyWait)
		}
	}
	return wait
}

// those returns the owned partitions that pass the test, in order.
func (l *loop) those(test func(*owned) bool) []*owned {
	var some []*owned
	for _, id := range slices.Sorted(maps.Keys(l.owned)) {
		if test(l.owned[id]) {
			some = append(some, l.owned[id])
		}
	}
	return some
}

func (l *loop) work() {
	now := l.now()
	if now.Unsure {
		return
	}
	active := l.those(func(o *owned) bool { return o.task != nil })
	records := 0
	for _, o := range active {
		records += len(o.queue)
	}
	inParallel(active, records >= parallelRecords || l.freshEnds, func(o *owned) {
		if !o.setAside() {
			o.work(l, now.NowMs)
		}
	})
	l.freshEnds = false
	for _, o := range active {
		l.steer(o)
		l.report(o)
	}
	l.behind.Store(slices.ContainsFunc(active, func(o *owned) bool { return o.task.BehindTheWall() }))
}

// inParallel calls do for each partition, on every core if that is worth it.
func inParallel(partitions []*owned, worthIt bool, do func(*owned)) {
	var next atomic.Int32
	worker := func() {
		for i := int(next.Add(1)); i <= len(partitions); i = int(next.Add(1)) {
			do(partitions[i-1])
		}
	}
	var others sync.WaitGroup
	for i := 1; worthIt && i < min(runtime.GOMAXPROCS(0), len(partitions)); i++ {
		others.Go(worker)
	}
	worker()
	others.Wait()
}

// report logs what a partition's task has to say, and counts the end of its restore.
func (l *loop) report(o *owned) {
	for _, notice := range o.task.Notices() {
		l.log.Warn(notice, "topic", l.topic, "partition", o.id)
	}
	if o.restored || !o.task.Running() {
		return
	}
	o.restored = true
	took := time.Since(o.assignedAt)
	keys, _ := o.task.Size()
	l.log.Info("partition restored", "topic", l.topic, "partition", o.id, "offset", o.task.NextOffset(), "keys", keys, "took", took.Round(time.Millisecond))
	l.status.count(func(s *view.Stats) { s.Restores, s.RestoreTime = s.Restores+1, s.RestoreTime+took })
	l.publish(true)
}

// publish shows the API the partitions as they are now. Changes in which are served cannot wait.
func (l *loop) publish(now bool) {
	if !now && time.Since(l.publishedAt) < publishEvery {
		return
	}
	h := &holding{member: l.member.ID}
	for _, o := range l.those(func(*owned) bool { return true }) {
		stats, unwritable := o.stats(l.topic), l.unwritable(o)
		stats.Stall = cmp.Or(unwritable, l.waiting(o, stats.ClockMs, l.now().NowMs))
		h.partitions, h.unwritable = append(h.partitions, stats), cmp.Or(h.unwritable, unwritable)
		if o.running() {
			h.served = append(h.served, o.task)
		}
	}
	l.status.holding.Store(h)
	l.status.logRefusals(refusalsEvery)
	l.publishedAt = time.Now()
}

// fail stops the loop, from any goroutine, if err needs a person.
func (l *loop) fail(err error) {
	if isFatal(err) {
		l.mail.post(func() { l.fatal = err })
	}
}
