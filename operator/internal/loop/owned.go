package loop

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/memory"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

const (
	// quiet is how long a partition of old events must be silent before its clock moves on by itself.
	quiet = time.Second
	// recycleEvery is a number of records that are still in the processor's cache when the last is done.
	recycleEvery = 256
)

// owned is a partition that the group has given to this replica. Only the loop touches it, until it is released.
type owned struct {
	id         int32
	assignedAt time.Time
	ctx        context.Context // ends when the partition is given up
	cancel     context.CancelFunc
	claim      *memory.Restore

	decoder *decode.Decoder // its task's
	// task and saver are nil while the checkpoint is loading.
	task  *task.Task
	saver *saver
	// restored is set once the end of the replay has been counted.
	restored bool
	// promoted says that the task was a standby.
	promoted bool
	// seeking is set while the partition is not fetched, because its next offset is being looked up.
	seeking bool

	queue      []*kgo.Record
	unreadable *kgo.ErrDecompressTooLarge // comes after queue
	arrivedAt  time.Time                  // when records last came
	excusedAt  time.Time                  // when there was last a reason for none to come
	endOffset  int64                      // as last measured
	// blocked is why the first record in queue cannot be read for now; fetches are paused meanwhile.
	blocked error
	// unfinished says that work stopped for the pending output to be committed.
	unfinished bool
	// heldBack says that there have long been unread offsets, and no records.
	heldBack bool
	// refused is set once a transaction with its pending output in it had a record refused, until it is committed.
	refused *refused
}

// refused is the state of a partition whose output goes in transactions of its own, so that it stalls no other.
type refused struct {
	err     error // nil until it has failed alone
	tries   int
	retryAt time.Time
}

// setAside reports that the partition takes no records, since its output cannot be committed.
func (o *owned) setAside() bool { return o.refused != nil && o.refused.err != nil }

// work takes the partition as far as it can go before a commit. Partitions do this in parallel.
func (o *owned) work(l *Loop, nowMs int64) {
	if o.task.Identify(l.ends.TopicID); len(o.queue) > 0 {
		defer o.task.Release()
	}
	for len(o.queue) > 0 {
		some := o.queue[:min(len(o.queue), recycleEvery)]
		n, err := o.task.Process(some, nowMs)
		kafka.Recycle(some[:n])
		if o.queue, o.blocked = o.queue[n:], err; n < len(some) {
			o.unfinished = err == nil
			return
		}
	}
	o.queue, o.blocked, o.unfinished = nil, nil, false
	if u := o.unreadable; u != nil {
		if o.unfinished = !o.task.Unreadable(u.Offset, u.NextOffset, clients.BatchRefusal(l.Settings.Source.MaxBatchBytes)); o.unfinished {
			return
		}
	}
	e := &l.ends
	if end, known := e.Offsets[o.id]; known && e.settled && !e.TopicID.Differs(o.task.Reached().TopicID) &&
		o.task.NextOffset() >= end && !o.seeking {
		o.unfinished = !o.task.AtEnd(window.End{WallMs: e.wallMs, Quiet: e.at.Sub(o.arrivedAt) >= quiet, JobLive: e.live})
	}
	o.task.Tick(nowMs)
	o.task.Shrink()
}

func (o *owned) running() bool { return o.task != nil && o.task.Running() }

func (o *owned) stats(topic string) view.PartitionStats {
	stats := view.PartitionStats{Topic: topic, Partition: o.id, Phase: "loading"}
	if o.task == nil {
		return stats
	}
	stats.Phase, stats.NextOffset, stats.CheckpointedAt = "replaying", o.task.NextOffset(), o.saver.savedAt
	if o.task.Running() {
		stats.Phase = "running"
	}
	stats.Lag = max(o.endOffset-stats.NextOffset, 0)
	stats.Keys, stats.StateBytes = o.task.Size()
	if ms, _ := o.task.ClockMs(); ms != window.Never {
		stats.ClockMs = ms
	}
	return stats
}

// Assigned implements group.Listener.
func (l *Loop) Assigned(member txn.Member, partitions []int32, a group.Assignment) {
	l.mail.post(func() {
		if member.ID != l.member.ID {
			// franz-go can rejoin under a new ID with no word of a loss. Others may have had the partitions meanwhile.
			partitions = slices.AppendSeq(partitions, maps.Keys(l.owned))
		}
		l.drop(partitions)
		l.member, l.assignment = member, a
		if len(partitions) > 0 {
			l.Log.Info("partitions assigned", "topic", l.topic, "partitions", slices.Sorted(slices.Values(partitions)))
		}
		for _, id := range partitions {
			if l.owned[id] == nil {
				l.take(id)
			}
		}
		l.keepCopies()
		l.publish(true)
	})
}

func (l *Loop) take(id int32) {
	o := &owned{id: id, assignedAt: time.Now(), decoder: l.Format.NewDecoder(), claim: l.claimMemory(id)}
	o.ctx, o.cancel = context.WithCancel(context.Background())
	l.owned[id] = o
	member, warm := l.member.ID, l.standbys[id]
	l.background.Go(func() { l.restore(o, member, warm) })
}

// Revoked implements group.Listener. The loop commits and lets go; the checkpoints are written here, so that the
// partitions that stay are not held up. A next owner that is warm needs none.
func (l *Loop) Revoked(partitions, handedOver []int32) {
	l.saveLast(l.await(func() []*owned {
		l.Log.Info("partitions revoked", "topic", l.topic, "partitions", partitions)
		return slices.DeleteFunc(l.release(partitions), func(o *owned) bool { return slices.Contains(handedOver, o.id) })
	}))
}

// Lost implements group.Listener. Copies stay, as they need no membership.
func (l *Loop) Lost() {
	l.await(func() []*owned {
		if len(l.owned) > 0 {
			l.Log.Warn("lost the group's session; dropping all partitions and joining again")
		}
		l.member = txn.Member{}
		l.drop(slices.Collect(maps.Keys(l.owned)))
		return nil
	})
}

// await has the loop release some partitions, unless it has stopped.
func (l *Loop) await(release func() []*owned) []*owned {
	released := make(chan []*owned, 1)
	l.mail.post(func() { released <- release() })
	select {
	case some := <-released:
		return some
	case <-l.stopped:
		return nil
	}
}

// release commits the given partitions and drops them. It returns those whose state is all committed.
func (l *Loop) release(partitions []int32) []*owned {
	leaving := l.those(func(o *owned) bool { return o.running() && slices.Contains(partitions, o.id) })
	ctx, cancel := context.WithTimeout(context.Background(), min(l.Sink.Timeout(), 2*trouble.RequestTimeout))
	defer cancel()
	for try := 0; len(leaving) > 0 && try < 3 && ctx.Err() == nil; try++ {
		if l.commitWithin(ctx, ctx, leaving) {
			break
		}
	}
	l.drop(partitions)
	return slices.DeleteFunc(leaving, func(o *owned) bool { return o.task.Uncommitted() })
}

// drop forgets partitions. Whoever gets them next starts from the checkpoint, this replica too.
func (l *Loop) drop(partitions []int32) {
	for _, id := range partitions {
		if o := l.owned[id]; o != nil {
			o.cancel()
			l.stopFetching(o)
			l.dropCopy(id)
			l.endClaim(id)
			delete(l.owned, id)
			if l.Notifier != nil {
				l.Notifier.Release(id)
			}
		}
	}
	l.publish(true)
}

func (l *Loop) saveLast(released []*owned) {
	ctx, cancel := context.WithTimeout(context.Background(), group.ReleaseTimeout)
	defer cancel()
	var saves sync.WaitGroup
	for _, o := range released {
		saves.Go(func() {
			if err := o.saver.saveLast(ctx, o.task); err != nil {
				l.Log.Warn("the last checkpoint failed; the next owner will replay from an earlier one", "partition", o.id, "error", err)
			}
		})
	}
	saves.Wait()
}
