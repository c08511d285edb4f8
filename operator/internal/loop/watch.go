package loop

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slidesum/slidesum/internal/base/retry"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/operator/internal/repartitioner"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

// ends says that everything written before at lies below the given offsets. It is the only evidence on which a
// clock follows the wall: a poll that returns nothing may just be a stalled fetch.
type ends struct {
	kafka.Extent
	at     time.Time
	wallMs int64 // at that moment
	// settled is false if input from before at is still on its way through the repartitioner.
	settled bool
	// live is as window.End.JobLive. It is looked up only while some clock is behind the wall clock.
	live bool
}

// watchEnds reports the ends of the window topic a few times a second, and just after each emit boundary.
func (l *Loop) watchEnds(ctx context.Context) {
	period := int64(250)
	if spec := &l.Settings.Spec; !spec.Count {
		period = spec.EmitEveryMs
		for period > 250 && period%2 == 0 {
			period /= 2
		}
		if period > 500 {
			period = 250
		}
		period = max(period, 10)
	}
	progress := repartitioner.Progress{Settings: l.Settings, Admin: l.Kafka.Admin, Status: l.Status}
	for {
		e, err := trouble.Briefly(ctx, func(ctx context.Context) (e ends, err error) {
			e.at, e.settled = time.Now(), true
			if l.Settings.Repartition {
				if e.at, e.settled, err = progress.Check(ctx, l.Clock.Now().NowMs); err != nil {
					l.Log.Failed("cannot tell how far the input has been repartitioned; clocks wait", "error", err)
				}
			}
			e.wallMs = l.Clock.Now().PassedMs
			e.wallMs -= time.Since(e.at).Milliseconds()
			e.Extent, err = l.Kafka.Admin.Ends(ctx, l.Settings.WindowTopic())
			if err == nil && l.behind.Load() {
				e.live = l.jobLive(ctx, e.wallMs)
			}
			return e, err
		})
		if err == nil {
			l.mail.post(func() { l.measured(e) })
		} else if ctx.Err() == nil {
			l.Log.Failed(trouble.KafkaDown, "error", err, "brokers", l.Settings.Kafka.Address())
		}
		if !retry.Sleep(ctx, time.Duration(period-l.Clock.Now().PassedMs%period)*time.Millisecond) {
			return
		}
	}
}

// measured takes in the newest ends of the partitions.
func (l *Loop) measured(e ends) {
	l.ends, l.freshEnds = e, true
	l.lastEnds.Store(&e)
	if int(l.Status.Partitions.Swap(int32(e.Partitions))) != e.Partitions {
		l.Group.Refresh()
	}
	for _, o := range l.owned {
		if end, known := e.Offsets[o.id]; known {
			o.endOffset = end
			l.watchStall(o, e.at)
		}
		if o.task != nil && !o.seeking && e.TopicID.Differs(o.task.Reached().TopicID) && e.at.After(o.arrivedAt) {
			l.seek(o, nil)
		}
	}
}

// jobLive goes by the commits of all partitions, whichever replica has them. If it cannot tell, it says no: a clock
// can still go from history to the present, but not back.
func (l *Loop) jobLive(ctx context.Context, wallMs int64) bool {
	commits, _ := l.Kafka.Admin.Commits(ctx, l.Settings.Group)
	for _, commit := range commits[l.Settings.WindowTopic()] {
		if m, err := checkpoint.Parse(commit.Metadata); err == nil && l.Settings.Spec.Live(&m.Window, wallMs) {
			return true
		}
	}
	return false
}

// unwritable says why a partition's output cannot be committed, if that has lasted.
func (l *Loop) unwritable(o *owned) string {
	var err error
	switch {
	case o.setAside() && o.refused.tries > trouble.CurableTries:
		err = o.refused.err
	case l.failures > 0 && time.Since(l.failingSince) > l.Settings.SessionTimeout:
		err = errors.New("transactions keep failing; the log says why")
	default:
		return l.unrepartitioned()
	}
	return fmt.Sprintf("partition %d is stalled: %v", o.id, err)
}

// unrepartitioned is unwritable for the replica's share of the input.
func (l *Loop) unrepartitioned() string {
	if l.Repartitioner != nil {
		if stall := l.Repartitioner.Stall.Load(); stall != nil {
			return fmt.Sprintf("repartitioning is stalled: %v", stall)
		}
	}
	return ""
}

// waiting says why a partition that could write stands still.
func (l *Loop) waiting(o *owned, clockMs, nowMs int64) string {
	switch ahead := time.Duration(clockMs-nowMs) * time.Millisecond; {
	case ahead > time.Minute:
		cause := fmt.Sprintf("its clock is %s ahead of the wall clock, so it writes no rows until then. If this host's clock is right, "+
			"an earlier owner's was not: wait, or stop the group and run `slidesum reset`", ahead.Round(time.Second))
		l.Log.WarnEvery(time.Minute, "a partition is ahead of time", "partition", o.id, "cause", cause)
		return cause
	case o.blocked != nil && !errors.Is(o.blocked, registry.ErrFetching):
		return o.blocked.Error()
	case o.heldBack:
		return heldBack
	}
	return ""
}

const heldBack = "a partition has unread offsets but yields no records; an open transaction may hold it back (see `kafka-transactions.sh find-hanging`)"

// watchStall warns of a partition that has unread offsets and yields none, which no error would report.
func (l *Loop) watchStall(o *owned, at time.Time) {
	if o.task == nil || o.blocked != nil || o.setAside() || l.failures > 0 || o.task.NextOffset() >= o.endOffset {
		o.excusedAt = at
	}
	if o.heldBack = min(at.Sub(o.arrivedAt), at.Sub(o.excusedAt)) > 2*l.Settings.SessionTimeout; o.heldBack {
		l.Log.WarnEvery(time.Minute, heldBack, "topic", l.topic, "partition", o.id, "offset", o.task.NextOffset(), "end", o.endOffset)
	}
}
