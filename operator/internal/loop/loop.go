// Package loop takes the partitions that a replica owns from restore to release.
package loop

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
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/alertmanager"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/memory"
	"github.com/slidesum/slidesum/operator/internal/repartitioner"
	"github.com/slidesum/slidesum/operator/internal/status"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

const (
	// idleWait is a backstop: mail and records end a wait sooner.
	idleWait     = time.Second
	publishEvery = 200 * time.Millisecond
	// refusalsEvery is how often the log counts the dead letters of a reason that it has shown.
	refusalsEvery = time.Minute
	// parallelRecords is the least work worth waking another thread for.
	parallelRecords  = 512
	packedEventBytes = 16
	// packedBatchBytes is more than any batch that the sink writes.
	packedBatchBytes = 64 << 20
)

// Loop is the one goroutine that drives every owned partition: poll, process, commit, checkpoint. Whatever may take
// long (restores, writes to Redis, repartitioning) runs beside it and reports through the mailbox.
type Loop struct {
	// These are set before Run. The goroutines beside the loop may use them too, but for Sink.
	Settings *config.Settings
	Log      *trouble.Log
	Kafka    *clients.Kafka
	Clock    *clients.Clock
	Store    *state.Store
	Format   *decode.Format
	Status   *status.Status
	Group    *group.Group
	Budget   *memory.Budget
	Sink     *sink.Sink
	Notifier *alertmanager.Notifier // nil if the job sends nothing to Alertmanager
	// Repartitioner is nil for a job that needs none.
	Repartitioner *repartitioner.Repartitioner

	topic      string
	mail       mailbox
	stopped    chan struct{} // closed once mail is no longer delivered
	background sync.WaitGroup
	fatal      error

	member  txn.Member
	fetcher clients.Fetcher

	owned     map[int32]*owned
	ends      ends
	lastEnds  atomic.Pointer[ends] // for the copies
	freshEnds bool
	// behind says that some partition's clock does not follow the wall clock.
	behind atomic.Bool

	assignment group.Assignment
	standbys   map[int32]*standby
	loading    chan struct{} // full while a copy loads
	latest     latestCommits
	// warmedUp is set once the replica has had every copy and partition that it was meant to.
	warmedUp bool
	// fullAt is when there was last no room for another copy, and shedAt when one was last given up for that.
	fullAt, shedAt time.Time

	// claims has the partitions that are being restored, and queuedBytes is what Budget was last told.
	claims      map[int32]*memory.Restore
	queuedBytes int64

	committedAt, clocksAt time.Time
	// failures counts commits that failed in a row. While it is above 0, no partition takes new records.
	failures     int
	failingSince time.Time
	// unfetched counts those of them that lacked the originals of their dead letters.
	unfetched int
	// inDoubt is the transaction whose outcome must be learnt before another is sent.
	inDoubt     []*sending
	publishedAt time.Time
}

// Run joins the group and works until stop ends and its partitions are handed over, or until something needs a person.
// It then commits, checkpoints what it still owns, and leaves.
func (l *Loop) Run(stop context.Context) (err error) {
	l.standbys, l.loading = map[int32]*standby{}, make(chan struct{}, 1)
	l.topic, l.stopped, l.owned = l.Settings.WindowTopic(), make(chan struct{}), map[int32]*owned{}
	options := []kgo.Opt{kgo.WithPools(new(kafka.RecordPool))}
	if l.Repartitioner != nil { // a limit that is meant for the input must not cost the events of a pack
		options = append(options, kgo.MaxDecompressBatchBytes(max(l.Settings.Source.MaxBatchBytes, packedBatchBytes)))
	}
	if l.fetcher, err = l.Kafka.NewFetcher(500*time.Millisecond, options...); err != nil {
		return err
	}
	defer l.fetcher.Close()
	if err = l.Group.Join(l); err != nil {
		return err
	}
	ctx, end := context.WithCancel(context.WithoutCancel(stop))
	defer context.AfterFunc(stop, func() { l.Group.HandOver(ctx); end() })()
	l.background.Go(func() { l.watchEnds(ctx) })
	if l.Repartitioner != nil {
		l.Repartitioner.Start(l.fail)
	}

	for ctx.Err() == nil && l.fatal == nil {
		l.pass(ctx)
	}

	l.Log.Info("stopping")
	if end(); l.Repartitioner != nil {
		l.Repartitioner.Stop()
	}
	l.saveLast(l.release(slices.Collect(maps.Keys(l.owned))))
	l.assignment.Copies = nil
	l.keepCopies()
	l.Status.LogRefusals(0)
	close(l.stopped)
	l.Group.Leave()
	l.background.Wait()
	return l.fatal
}

func (l *Loop) pass(ctx context.Context) {
	if l.failures > 0 {
		retryAt := l.committedAt.Add(trouble.Backoff.After(l.failures - 1))
		l.mail.wait(ctx, time.Until(retryAt), func(ctx context.Context) { <-ctx.Done() })
		if l.mail.deliver(); l.failures > 0 && !time.Now().Before(retryAt) {
			l.commit(ctx, l.those((*owned).running))
		}
		l.publish(false)
		return
	}
	if l.Clock.Now().Unsure {
		retry.Sleep(ctx, trouble.BusyWait)
	} else if wait := l.patience(); wait > 0 {
		l.mail.wait(ctx, wait, l.poll)
	}
	if l.mail.deliver(); l.failures > 0 {
		return
	}
	l.work()
	due := l.checkpointsDue()
	clocks := l.clocksDue()
	if len(due) > 0 || clocks || l.commitDue() {
		l.commit(ctx, l.those(func(o *owned) bool {
			return o.committable() || slices.Contains(due, o) || clocks && o.running() && !o.setAside()
		}))
	}
	if l.failures == 0 {
		l.checkpoint(due)
	}
	l.publish(false)
}

// patience is how long the next poll may wait; 0 if there is work in hand.
func (l *Loop) patience() time.Duration {
	wait := min(idleWait, l.Settings.CheckpointEvery)
	for _, o := range l.owned {
		if o.setAside() {
			wait = min(wait, max(time.Until(o.refused.retryAt), trouble.BusyWait))
			continue
		}
		if o.unfinished {
			return 0
		}
		if o.blocked != nil || o.running() && (o.task.Progressed() || o.task.Waiting()) {
			wait = min(wait, trouble.BusyWait)
		}
	}
	return wait
}

// those returns the owned partitions that pass the test, in order.
func (l *Loop) those(test func(*owned) bool) []*owned {
	all := slices.SortedFunc(maps.Values(l.owned), func(a, b *owned) int { return cmp.Compare(a.id, b.id) })
	return slices.DeleteFunc(all, func(o *owned) bool { return !test(o) })
}

func (l *Loop) work() {
	now := l.Clock.Now()
	if now.Unsure {
		return
	}
	active := l.those(func(o *owned) bool { return o.task != nil })
	records := 0
	for _, o := range active {
		records += len(o.queue)
		for i := 0; l.Repartitioner != nil && i < len(o.queue); i++ {
			records += len(o.queue[i].Value) / packedEventBytes
		}
	}
	l.ration(active)
	// All partitions meet a boundary together, and the rows of all their keys need not be held at once.
	var room atomic.Int64
	room.Store(int64(l.Budget.Share(pendingShare, 1<<20, transactionBytes)))
	inParallel(active, records >= parallelRecords || l.freshEnds, func(o *owned) {
		if o.setAside() {
			return
		}
		if o.unfinished = room.Load() < 0; !o.unfinished {
			before := o.task.Pending().Bytes()
			o.work(l, now.NowMs)
			room.Add(int64(before - o.task.Pending().Bytes()))
		}
	})
	l.countQueues()
	l.freshEnds = false
	for _, o := range active {
		l.steer(o)
		l.report(o)
		l.offerFiring(o)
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

// fail stops the loop, from any goroutine, if err needs a person.
func (l *Loop) fail(err error) {
	if trouble.Fatal(err) {
		l.mail.post(func() { l.fatal = err })
	}
}
