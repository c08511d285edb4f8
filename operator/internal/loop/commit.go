package loop

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/sink"
)

const (
	// offsetLinger is the least time between commits that have no output.
	offsetLinger = 500 * time.Millisecond
	// transactionBytes of pending output take a second or two to send, which is well within a transaction's time.
	transactionBytes = 16 << 20
	// maxRefusedWait is long, as each try leaves aborted records in the topics.
	maxRefusedWait = 5 * time.Second
)

// sending is a partition's part of a transaction.
type sending struct {
	txn.Batch
	owned *owned
}

// committable reports that a partition has something for others to see, and is not waiting to try it again.
func (o *owned) committable() bool {
	return o.running() && o.task.Progressed() && (!o.setAside() || !time.Now().Before(o.refused.retryAt))
}

func (l *Loop) commitDue() bool {
	since := time.Since(l.committedAt)
	for _, o := range l.owned {
		if !o.committable() {
			continue
		}
		if out := o.task.Pending(); out.Full() || out.Bytes() > 0 && since >= trouble.OutputLinger || since >= offsetLinger {
			return true
		}
	}
	return false
}

// clocksDue reports, once a second, that partitions should commit even a bare clock. A standby knows no later one.
func (l *Loop) clocksDue() bool {
	if l.Settings.Standby == 0 || time.Since(l.clocksAt) < time.Second {
		return false
	}
	l.clocksAt = time.Now()
	return true
}

// commit commits the partitions. When ctx ends, the transaction in hand gets a little longer to finish.
func (l *Loop) commit(ctx context.Context, partitions []*owned) {
	lasting, cancel := trouble.Linger(ctx)
	defer cancel()
	l.commitWithin(ctx, lasting, partitions)
}

// commitWithin reports whether all went through, but for those set aside. If not, nothing is rolled back:
// the pending output stays as it is and is sent again, which is safe as long as the broker accepts this member's offsets.
func (l *Loop) commitWithin(ctx, lasting context.Context, partitions []*owned) bool {
	var err error
	if l.failures > 0 {
		err = l.recoverSink(lasting)
	}
	for err == nil && len(partitions) > 0 {
		var parts []*sending
		parts, partitions = l.nextTransaction(partitions)
		err = l.transact(lasting, parts)
		if refusal, ok := errors.AsType[*txn.Refused](err); ok {
			partitions, err = append(l.isolate(parts, refusal), partitions...), l.recoverSink(lasting)
		}
	}
	l.committedAt = time.Now()
	if err == nil {
		l.failures = 0
		return true
	}
	if l.failures++; l.failures == 1 {
		l.failingSince = l.committedAt
	}
	if ctx.Err() == nil {
		l.Log.Failed("a transaction failed; it will be sent again", "error", err)
	}
	return false
}

// isolate follows a transaction in which a record was refused. The error does not say whose it was, so it returns
// the partitions to send again one by one. One that was alone already is set aside.
func (l *Loop) isolate(parts []*sending, refusal error) (again []*owned) {
	for _, part := range parts {
		if part.owned.refused == nil {
			part.owned.refused = &refused{}
		}
		again = append(again, part.owned)
	}
	if len(parts) > 1 {
		return again
	}
	r := again[0].refused
	r.err, r.retryAt = refusal, time.Now().Add(retry.Backoff{First: trouble.BusyWait, Most: maxRefusedWait}.After(r.tries))
	r.tries++
	l.Log.Failed("a partition's output was refused; it is sent again, and other partitions go on", "partition", again[0].id, "error", refusal)
	return nil
}

func (l *Loop) nextTransaction(partitions []*owned) (parts []*sending, rest []*owned) {
	size, nowMs := 0, l.Clock.Now().NowMs
	for i, o := range partitions {
		size += o.task.Pending().Bytes()
		if len(parts) > 0 && (size > transactionBytes || o.refused != nil || parts[0].owned.refused != nil) {
			return parts, partitions[i:]
		}
		if o.task.Uncommitted() {
			m := o.task.Metadata()
			parts = append(parts, &sending{
				txn.Batch{Topic: l.topic, Partition: o.id, NextOffset: m.NextOffset, Metadata: m.Text(), Pending: o.task.Pending(), NowMs: nowMs}, o,
			})
		}
	}
	return parts, nil
}

func (l *Loop) transact(ctx context.Context, parts []*sending) error {
	if len(parts) == 0 {
		return nil
	}
	if err := l.completeLetters(ctx, parts); err != nil {
		return err
	}
	batches := make([]*txn.Batch, len(parts))
	for i, part := range parts {
		batches[i] = &part.Batch
	}
	switch err := l.Sink.Commit(ctx, l.member, batches); {
	case errors.Is(err, sink.ErrInDoubt):
		l.inDoubt = parts
		return err
	case err != nil:
		l.Status.Count(func(s *view.Stats) { s.Aborts++ })
		return err
	}
	l.settle(parts)
	return nil
}

// recoverSink ends the transaction that failed, and learns whether it went through after all. Each commit's metadata has
// a new sequence number, which tells.
func (l *Loop) recoverSink(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, l.Sink.Timeout())
	defer cancel()
	if err := l.Sink.Open(ctx); err != nil {
		return err
	}
	l.inDoubt = slices.DeleteFunc(l.inDoubt, func(part *sending) bool { return l.owned[part.Partition] != part.owned })
	if len(l.inDoubt) == 0 {
		return nil
	}
	witness := l.inDoubt[0]
	commits, err := l.Kafka.Admin.StableCommits(ctx, l.Settings.Group, map[string][]int32{l.topic: {witness.Partition}})
	if err != nil {
		return err
	}
	if commits.Of(l.topic, witness.Partition).Metadata == witness.Metadata {
		l.settle(l.inDoubt)
	} else {
		l.Status.Count(func(s *view.Stats) { s.Aborts++ })
	}
	l.inDoubt = nil
	return nil
}

func (l *Loop) settle(parts []*sending) {
	l.Status.Count(func(s *view.Stats) { s.Commits++ })
	for _, part := range parts {
		rows, deadLetters := part.Pending.Count(event.KindSums), part.Pending.Letters
		l.announce(part.Partition, part.Pending)
		tally := part.owned.task.Committed(part.LastLetter)
		l.offerFiring(part.owned)
		l.Status.Committed(tally, rows, deadLetters)
		part.owned.refused = nil
		if tally.Misplaced > 0 {
			l.Log.WarnEvery(10*time.Minute, "keys are on other partitions than Kafka's default partitioner would choose. If one key can be on "+
				"several (mixed producers, added partitions), its rows are partial sums, labelled by partition: set SLIDESUM_REPARTITION=true "+
				"in a new group for one row per key", "topic", l.topic, "partition", part.Partition, "keys", tally.Misplaced)
		}
	}
}
