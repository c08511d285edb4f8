package operator

import (
	"errors"
	"fmt"
	"time"

	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// curableTries is how often the sink may adapt to a topic before its refusal counts as a stall.
const curableTries = 4

// unwritable says why a partition's output cannot be committed, if that has lasted.
func (l *loop) unwritable(o *owned) string {
	var err error
	switch {
	case o.setAside() && o.refused.tries > curableTries:
		err = o.refused.err
	case o.id == 0 && l.router != nil && l.router.stall() != nil:
		return fmt.Sprintf("repartitioning is stalled: %v", l.router.stall())
	case l.failures > 0 && time.Since(l.failingSince) > l.settings.SessionTimeout:
		err = errors.New("transactions keep failing; the log says why")
	default:
		return ""
	}
	return fmt.Sprintf("partition %d is stalled: %v", o.id, err)
}

// waiting says why a partition that could write stands still.
func (l *loop) waiting(o *owned, clockMs, nowMs int64) string {
	switch ahead := time.Duration(clockMs-nowMs) * time.Millisecond; {
	case ahead > time.Minute:
		cause := fmt.Sprintf("its clock is %s ahead of the wall clock, so it writes no rows until then. If this host's clock is right, "+
			"an earlier owner's was not: wait, or stop the group and run `slidesum reset`", ahead.Round(time.Second))
		l.warnings.warn(time.Minute, "a partition is ahead of time", "partition", o.id, "cause", cause)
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
func (l *loop) watchStall(o *owned, at time.Time) {
	if o.task == nil || o.blocked != nil || o.setAside() || l.failures > 0 || o.task.NextOffset() >= o.endOffset {
		o.excusedAt = at
	}
	if o.heldBack = min(at.Sub(o.arrivedAt), at.Sub(o.excusedAt)) > 2*l.settings.SessionTimeout; o.heldBack {
		l.warnings.warn(time.Minute, heldBack, "topic", l.topic, "partition", o.id, "offset", o.task.NextOffset(), "end", o.endOffset)
	}
}
