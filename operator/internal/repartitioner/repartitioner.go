// Package repartitioner moves every input record to the repartition topic or the dead letters, in transactions that
// carry the input offsets. One runs in the whole group, because reading in step by event time needs all input
// partitions in one place.
package repartitioner

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/status"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

// transactionBytes of records make one transaction.
const transactionBytes = 4 << 20

// Repartitioner keeps no state: after any failure it starts again from the committed offsets.
type Repartitioner struct {
	Settings *config.Settings
	Log      *trouble.Log
	Kafka    *clients.Kafka
	Clock    *clients.Clock
	Store    *state.Store
	Format   *decode.Format
	Status   *status.Status
	Sink     *sink.Sink // its own, which Stop closes
	// Stall is what keeps it from writing, if that has lasted. Any goroutine may load it.
	Stall atomic.Pointer[txn.Refused]

	member txn.Member
	copy   *positionsCopy
	cancel context.CancelFunc
	done   chan bool // takes whether every transaction's outcome is known
	// refusals counts the transactions in a row that had a record refused.
	refusals int

	// The fields below last for one run.
	merge       *repartition.Merge
	queues      map[string][]*repartition.InputQueue // by topic and partition
	fetcher     clients.Fetcher
	committed   map[*repartition.InputQueue]int64
	committedAt time.Time
	refreshedAt time.Time
	measuredAt  time.Time
}

// Start works for member until Stop. It gives fail the error that ends the work, which may be nil.
func (r *Repartitioner) Start(member txn.Member, fail func(error)) {
	ctx, cancel := context.WithCancel(context.Background())
	r.member, r.copy, r.cancel, r.done = member, newPositionsCopy(r.Store), cancel, make(chan bool)
	go func() {
		var last error
		fail(r.Log.Persist(ctx, "repartitioning stopped; starting again from the committed offsets", func() error {
			last = r.run(ctx)
			return last
		}))
		r.done <- last == nil
	}()
}

// Stop waits for the transaction in hand. It is graceful if the member is still in the group.
func (r *Repartitioner) Stop(gracefully bool) {
	r.cancel()
	clean := <-r.done
	r.Sink.Close()
	r.copy.closed <- gracefully && clean
	<-r.copy.done
}

// run works until ctx ends, and returns nil if every transaction's outcome is known.
func (r *Repartitioner) run(ctx context.Context) error {
	if err := r.begin(ctx); err != nil {
		return err
	}
	defer r.fetcher.Close()
	lasting, cancel := trouble.Linger(ctx)
	defer cancel()
	for used := 0; ctx.Err() == nil; {
		now := r.Clock.Now()
		if now.Unsure {
			retry.Sleep(ctx, trouble.BusyWait)
			continue
		}
		more, waiting, err := r.merge.Run(transactionBytes-used, now.NowMs)
		if errors.Is(err, decode.ErrUnavailable) {
			if !errors.Is(err, registry.ErrFetching) {
				r.Log.Failed("repartitioning is paused until the next record can be read", "error", err)
			}
			retry.Sleep(ctx, trouble.BusyWait)
		} else if err != nil {
			return err
		}
		used += more
		full := used >= transactionBytes
		if full || time.Since(r.committedAt) >= trouble.OutputLinger {
			if err := r.commit(lasting); err != nil {
				return err
			}
			used = 0
		}
		if !full && err == nil {
			if err := r.fetch(ctx, waiting, used > 0); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Repartitioner) commit(ctx context.Context) error {
	r.Status.Doubts.Judge(r.merge.Decoded(), time.Now())
	// The group does not subscribe to the input topics, so Kafka lets their offsets expire unless they are renewed.
	refresh := time.Since(r.refreshedAt) > 10*time.Minute
	var batches []*txn.Batch
	for _, q := range r.merge.Queues {
		if refresh || q.NextOffset != r.committed[q] {
			batches = append(batches, &txn.Batch{
				Topic: q.Topic, Partition: q.Partition, NextOffset: q.NextOffset, Metadata: q.Metadata(), Pending: &q.Pending, NowMs: r.Clock.Now().NowMs,
			})
		}
	}
	if len(batches) == 0 {
		return nil
	}
	batches[0].Repartitioned = r.merge.Take()
	if err := r.Sink.Commit(ctx, r.member, batches); err != nil {
		r.Status.Count(func(s *view.Stats) { s.Aborts++ })
		if refusal, ok := errors.AsType[*txn.Refused](err); ok {
			if r.refusals++; r.refusals > trouble.CurableTries {
				r.Stall.Store(refusal)
			}
		}
		return err
	}
	if batches[0].Repartitioned != nil || !refresh {
		r.refusals = 0
		r.Stall.Store(nil)
	}
	if r.committedAt = time.Now(); refresh {
		r.refreshedAt = r.committedAt
	}
	r.Status.Count(func(s *view.Stats) { s.Commits++ })
	positions := make([]repartition.Position, len(r.merge.Queues))
	for i, q := range r.merge.Queues {
		r.Status.Committed(task.Tally{Tombstones: q.Tombstones, Filtered: q.Filtered}, 0, q.Pending.Letters)
		q.Pending.Reset()
		r.committed[q], q.Tombstones, q.Filtered, positions[i] = q.NextOffset, 0, 0, q.Position
	}
	r.copy.save(positions)
	return nil
}
