package operator

import (
	"context"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/task"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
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

	// task and saver are nil while the checkpoint is loading.
	task  *task.Task
	saver *saver
	// restored is set once the end of the replay has been counted.
	restored bool
	// seeking is set while the partition is not fetched, because its next offset is being looked up.
	seeking bool

	queue      []*kgo.Record
	unreadable *kgo.ErrDecompressTooLarge // comes after queue
	arrivedAt  time.Time                  // when records last came
	excusedAt  time.Time                  // when there was last a reason for none to come
	endOffset  int64                      // as last measured
	// blocked is why the first record in queue cannot be read for now; fetches are paused meanwhile.
	blocked error
	paused  bool
	// unfinished says that work stopped for the outbox to be committed.
	unfinished bool
	// heldBack says that there have long been unread offsets, and no records.
	heldBack bool
	// refused is set once a transaction with this outbox in it had a record refused, until it is committed.
	refused *refused
}

// refused is the state of a partition whose outbox goes in transactions of its own, so that it stalls no other.
type refused struct {
	err     error // nil until it has failed alone
	tries   int
	retryAt time.Time
}

// setAside reports that the partition takes no records, since its outbox cannot be committed.
func (o *owned) setAside() bool { return o.refused != nil && o.refused.err != nil }

// work takes the partition as far as it can go before a commit. Partitions do this in parallel.
func (o *owned) work(l *loop, nowMs int64) {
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
		if o.unfinished = !o.task.Unreadable(u.Offset, u.NextOffset, l.batchRefusal()); o.unfinished {
			return
		}
	}
	e := &l.ends
	if end, known := e.Offsets[o.id]; known && e.settled && !e.TopicID.Differs(o.task.Reached().TopicID) &&
		o.task.NextOffset() >= end && !o.seeking {
		o.unfinished = !o.task.AtEnd(window.End{WallMs: e.wallMs, Quiet: e.at.Sub(o.arrivedAt) >= quiet, JobLive: e.live})
	}
	o.task.Tick(nowMs)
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
