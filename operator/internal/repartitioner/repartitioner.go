// Package repartitioner moves a replica's share of the input to the repartition topic or the dead letters, in
// transactions that carry the input offsets.
package repartitioner

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/status"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

// refreshEvery is how often all offsets are committed. The group does not subscribe to the input topics, so Kafka
// would otherwise let those of a silent partition expire.
const refreshEvery = 10 * time.Minute

// errChanged ends a run that has done nothing wrong.
var errChanged = errors.New("the group or its topics have changed")

// Repartitioner keeps no state: after a rebalance or a failure it starts again from the committed offsets.
//
// The input is shared among the members of one generation of the group, and every transaction names that generation.
// So the broker refuses whatever was read under an earlier share.
type Repartitioner struct {
	Settings *config.Settings
	Log      *trouble.Log
	Kafka    *clients.Kafka
	Clock    *clients.Clock
	Store    *state.Store
	Format   *decode.Format
	Status   *status.Status
	Group    *group.Group
	Sink     *sink.Sink // its own, which Stop closes
	// Stall is what keeps it from writing, if that has lasted. Any goroutine may load it.
	Stall atomic.Pointer[txn.Refused]

	cancel  context.CancelFunc
	running sync.WaitGroup
	// refusals counts the transactions in a row that had a record refused.
	refusals int
	// divergedAt holds where fetches found logs truncated, by topic and partition, until the gap is committed.
	divergedAt map[kafka.Origin]int64
}

// run is the work of one generation, until something fails.
type run struct {
	*Repartitioner
	member     txn.Member
	generation int32
	mode       repartition.Mode
	// partitions is how many each input topic has, and the repartition topic.
	partitions map[string]int

	sender  *repartition.Sender
	queues  map[kafka.Origin]*repartition.Queue // by topic and partition
	fetcher clients.Fetcher
	// notices go before the next transaction's events.
	notices     []*kgo.Record
	committed   []repartition.Position // by queue
	committedAt time.Time
	refreshedAt time.Time
	measuredAt  time.Time
	// heldSince is when events began to wait for holder. idle has the sources that the log has called idle.
	holder    *repartition.Source
	heldSince time.Time
	idle      map[*repartition.Source]bool
}

// Start works until Stop, whenever the replica is in the group. It gives fail the error that ends the work, which may be nil.
func (r *Repartitioner) Start(fail func(error)) {
	ctx, cancel := context.WithCancel(context.Background())
	r.cancel, r.divergedAt = cancel, map[kafka.Origin]int64{}
	r.running.Go(func() {
		var err error
		for err == nil && retry.Sleep(ctx, trouble.BusyWait) {
			err = r.Log.Persist(ctx, "repartitioning stopped; starting again from the committed offsets", func() error {
				one := &run{Repartitioner: r, idle: map[*repartition.Source]bool{}}
				if err := one.work(ctx); !errors.Is(err, errChanged) && (trouble.Fatal(err) || !one.outdated()) {
					return err
				}
				return nil
			})
		}
		fail(err)
	})
}

// Stop waits for the transaction in hand.
func (r *Repartitioner) Stop() {
	r.cancel()
	r.running.Wait()
	r.Sink.Close()
}

func (r *run) outdated() bool {
	id, generation := r.Group.Membership()
	return id != r.member.ID || generation != r.generation
}

// work returns nil once ctx ends.
func (r *run) work(ctx context.Context) error {
	if err := r.begin(ctx); err != nil {
		return err
	}
	defer r.fetcher.Close()
	lasting, cancel := trouble.Linger(ctx)
	defer cancel()
	// The first commit comes before any event: it proves the share, and tells an earlier release to keep off it.
	err := r.commit(lasting)
	clear(r.divergedAt)
	for err == nil && ctx.Err() == nil {
		err = r.pass(ctx, lasting)
	}
	return err
}

func (r *run) pass(ctx, lasting context.Context) error {
	now := r.Clock.Now()
	if now.Unsure {
		retry.Sleep(ctx, trouble.BusyWait)
		return nil
	}
	full, blocked := r.sender.Run(now.NowMs)
	if errors.Is(blocked, decode.ErrUnavailable) {
		if !errors.Is(blocked, registry.ErrFetching) {
			r.Log.Failed("repartitioning is paused until the next record can be read", "error", blocked)
		}
		retry.Sleep(ctx, trouble.BusyWait)
	} else if blocked != nil {
		return blocked
	}
	linger := trouble.OutputLinger
	if r.sender.Current(now.NowMs) {
		linger /= 2 // it has a second commit to wait for
	}
	if full || time.Since(r.committedAt) >= linger {
		if err := r.commit(lasting); err != nil {
			return err
		}
	}
	if err := r.measure(ctx); err != nil || full || blocked != nil {
		return err
	}
	return r.fetch(ctx)
}

func (r *run) commit(ctx context.Context) error {
	if r.outdated() {
		return errChanged
	}
	r.Status.Doubts.Judge(r.sender.Decoded(), time.Now())
	nowMs, refresh := r.Clock.Now().NowMs, time.Since(r.refreshedAt) > refreshEvery
	packs, notices := r.sender.Take(nowMs), r.notices
	var batches []*txn.Batch
	var moved []repartition.Position
	for i, q := range r.sender.Queues {
		// A watermark alone needs some offset too, or the group would not fence it.
		if refresh || q.Position != r.committed[i] || i == 0 && packs != nil {
			batches = append(batches, r.batchOf(&q.Position, &q.Pending))
		}
		if r.mode != repartition.Compatible && (refresh || q.Reached != r.committed[i].Reached) {
			moved = append(moved, q.Position)
		}
	}
	if len(batches) == 0 {
		return nil
	}
	if packs != nil || len(notices)+len(moved) > 0 {
		batches[0].Repartitioned = func(limit int) (records []*kgo.Record) {
			if packs != nil {
				records = packs(limit)
			}
			return slices.Concat(notices, records, repartition.PositionRecords(moved, limit))
		}
	}
	if err := r.transact(ctx, batches); err != nil {
		return err
	}
	if !refresh {
		r.refusals = 0
		r.Stall.Store(nil)
	}
	if r.committedAt, r.notices = time.Now(), nil; refresh {
		r.refreshedAt = r.committedAt
	}
	for i, q := range r.sender.Queues {
		r.Status.Committed(task.Tally{Tombstones: q.Tombstones, Filtered: q.Filtered}, 0, q.Pending.Letters)
		q.Pending.Reset()
		r.committed[i], q.Tombstones, q.Filtered = q.Position, 0, 0
	}
	return nil
}

func (r *run) batchOf(p *repartition.Position, pending *txn.Pending) *txn.Batch {
	return &txn.Batch{
		Topic: p.Topic, Partition: p.Partition, NextOffset: p.NextOffset, Metadata: p.Metadata(r.mode), Pending: pending, NowMs: r.Clock.Now().NowMs,
	}
}

func (r *run) transact(ctx context.Context, batches []*txn.Batch) error {
	err := r.Sink.Commit(ctx, r.member, batches)
	if err == nil {
		r.Status.Count(func(s *view.Stats) { s.Commits++ })
		return nil
	}
	r.Status.Count(func(s *view.Stats) { s.Aborts++ })
	if refusal, ok := errors.AsType[*txn.Refused](err); ok {
		if r.refusals++; r.refusals > trouble.CurableTries {
			r.Stall.Store(refusal)
		}
	}
	// Until the transaction is ended, it hides what other replicas write after it.
	_, _ = trouble.Briefly(ctx, func(ctx context.Context) (any, error) { return nil, r.Sink.Open(ctx) }) // the next run tries again
	return err
}
