package operator

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/repartition"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/sink"
)

// routeBytes of records make one transaction.
const routeBytes = 4 << 20

// router moves every input record to the repartition topic or the dead letters, in transactions that carry the input
// offsets. One runs in the whole group, because reading in step by event time needs all input partitions in one
// place. It keeps no state: after any failure it starts again from the committed offsets.
type router struct {
	*shared
	member txn.Member
	sink   *sink.Sink
	copy   *positionsCopy
	stop   func(gracefully bool)
	// refusals counts the transactions in a row that had a record refused, and refusal is the last one's error.
	refusals atomic.Int32
	refusal  atomic.Pointer[txn.Refused]

	// The fields below last for one run.
	merge       *repartition.Merge
	lanes       map[string][]*repartition.InputQueue // by topic and partition
	fetcher     *kgo.Client
	paused      map[*repartition.InputQueue]bool
	committed   map[*repartition.InputQueue]int64
	committedAt time.Time
	refreshedAt time.Time
	measuredAt  time.Time
}

func (s *shared) startRouter(member txn.Member, fail func(error)) *router {
	r := &router{shared: s, member: member, sink: s.newSink(), copy: s.newPositionsCopy()}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan bool)
	go func() {
		var last error
		fail(s.persist(ctx, "repartitioning stopped; starting again from the committed offsets", func() error {
			last = r.run(ctx)
			return last
		}))
		done <- last == nil
	}()
	r.stop = func(gracefully bool) {
		cancel()
		clean := <-done
		r.sink.Close()
		r.copy.close(gracefully && clean)
	}
	return r
}

// stall returns what keeps the router from writing, if that has lasted. Any goroutine may call it.
func (r *router) stall() *txn.Refused {
	if r.refusals.Load() <= curableTries {
		return nil
	}
	return r.refusal.Load()
}

// run routes until ctx ends, and returns nil if every transaction's outcome is known.
func (r *router) run(ctx context.Context) error {
	if err := r.begin(ctx); err != nil {
		return err
	}
	defer r.fetcher.Close()
	lasting, cancel := linger(ctx, requestTimeout)
	defer cancel()
	for used := 0; ctx.Err() == nil; {
		now := r.now()
		if now.Unsure {
			retry.Sleep(ctx, busyWait)
			continue
		}
		more, waiting, err := r.merge.Run(routeBytes-used, now.NowMs)
		if errors.Is(err, decode.ErrUnavailable) {
			if !errors.Is(err, registry.ErrFetching) {
				r.warnings.warn(warnEvery, "repartitioning is paused until the next record can be read", "error", err)
			}
			retry.Sleep(ctx, busyWait)
		} else if err != nil {
			return err
		}
		used += more
		full := used >= routeBytes
		if full || time.Since(r.committedAt) >= outputLinger {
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

func (r *router) commit(ctx context.Context) error {
	// The group does not subscribe to the input topics, so Kafka lets their offsets expire unless they are renewed.
	refresh := time.Since(r.refreshedAt) > 10*time.Minute
	var batches []*txn.Batch
	for _, l := range r.merge.Queues {
		if refresh || l.NextOffset != r.committed[l] {
			batches = append(batches, &txn.Batch{
				Topic: l.Topic, Partition: l.Partition, NextOffset: l.NextOffset, Metadata: l.Metadata(), Pending: &l.Pending, NowMs: r.now().NowMs,
			})
		}
	}
	if len(batches) == 0 {
		return nil
	}
	batches[0].Repartitioned = r.merge.Take()
	if err := r.sink.Commit(ctx, r.member, batches); err != nil {
		r.status.count(func(s *view.Stats) { s.Aborts++ })
		if refusal, ok := errors.AsType[*txn.Refused](err); ok {
			r.refusal.Store(refusal)
			r.refusals.Add(1)
		}
		return err
	}
	if batches[0].Repartitioned != nil || !refresh {
		r.refusals.Store(0)
	}
	if r.committedAt = time.Now(); refresh {
		r.refreshedAt = r.committedAt
	}
	r.status.count(func(s *view.Stats) { s.Commits++ })
	positions := make([]repartition.Position, len(r.merge.Queues))
	for i, l := range r.merge.Queues {
		r.status.committed(task.Tally{Tombstones: l.Tombstones}, 0, l.Pending.Letters)
		l.Pending.Reset()
		r.committed[l], l.Tombstones, positions[i] = l.NextOffset, 0, l.Position
	}
	r.copy.save(positions)
	return nil
}
