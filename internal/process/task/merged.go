package task

import (
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/repartition"
)

// refill is the offsets, behind the task's own, that its merge has yet to read again.
type refill struct{ from, end int64 }

// FetchFrom is where the task's records must start. That is before Reached while it is restoring what its merge held.
func (t *Task) FetchFrom() kafka.Reached {
	from := t.Reached()
	if t.refill.from < t.refill.end {
		from.NextOffset, from.LeaderEpoch = t.refill.from, -1
	}
	return from
}

// HeldFrom is the first offset that a restore from the present state would read.
func (t *Task) HeldFrom() int64 { return t.now.HeldFrom() }

// takeMerged is takeMany for a record of the repartition topic, whose events are those that it releases.
func (t *Task) takeMerged(one []*kgo.Record, wallMs int64) (done, again bool, err error) {
	r, merge := one[0], t.setup.Merge
	if r.Offset < t.now.NextOffset {
		if t.refill.from <= r.Offset && r.Offset < t.refill.end {
			if t.refill.from = r.Offset + 1; !r.Attrs.IsControl() {
				_, _ = merge.Add(r) // its events, or its failure, were dealt with the first time
				merge.Forget()
			}
		}
		return true, false, nil
	}
	if t.refill = (refill{}); t.replay != nil {
		t.beginReplayBatch(one)
	}
	if t.standby && t.replay == nil {
		return false, false, nil
	}
	var count int
	var failure error
	whole := r.Attrs.IsControl() || t.refusals.Holds(event.Place{Offset: r.Offset})
	if !whole {
		count, failure = merge.Add(r)
	}
	if whole || failure != nil {
		t.mu.Lock()
		defer t.unlock()
		done, err = t.step(r, nil, failure, wallMs)
		return done, false, err
	}
	if t.now.Unproven && t.replay == nil {
		t.mu.Lock()
		t.now.Unproven = false
		t.gap(wallMs, "there is no commit and no checkpoint, and the repartition topic no longer has its first records")
		t.unlock()
	}
	if done, again, err = t.takeMany(r, merge, count, wallMs); done {
		merge.Forget()
	}
	return done, again, err
}

// begun deals with the record after which the input is sent from its start, and reports whether err stood for it.
func (t *Task) begun(err error, wallMs int64) bool {
	if !errors.Is(err, repartition.ErrBegin) {
		return false
	}
	if t.now.Unproven = false; t.replay == nil && (t.now.Accepted > 0 || t.now.Held > 0) {
		t.gap(wallMs, "nothing says how far the input had been repartitioned, so it is sent again and may count twice")
	}
	return true
}

// noteHeld follows the last event of the record before nextOffset.
func (t *Task) noteHeld(nextOffset int64) {
	if t.moveTo(nextOffset); t.setup.Merge == nil {
		return
	}
	t.now.Held = 0
	if from, holds := t.setup.Merge.HeldFrom(); holds {
		t.now.Held = nextOffset - from
	}
}

// holds reports that events have been read that the windows have not had, so that the clock must not pass them.
func (t *Task) holds() bool {
	if t.now.Taken > 0 || t.refill.from < t.refill.end {
		return true
	}
	if t.now.Held > 0 {
		_, holds := t.setup.Merge.HeldFrom()
		return holds
	}
	return false
}

// alignHeld gives up the held events of a running task that log no longer has.
func (t *Task) alignHeld(log kafka.Span, wallMs int64) {
	if from := t.now.HeldFrom(); from < log.Start {
		t.gap(wallMs, heldLost(from, log))
		t.now.Held, t.refill.from = t.now.NextOffset-log.Start, max(t.refill.from, log.Start)
	}
}

func heldLost(from int64, log kafka.Span) string {
	return fmt.Sprintf("offsets %d to %d were deleted while some of their events waited for a watermark", from, log.Start-1)
}

// dropHeld forgets the held events, after a gap that covers them.
func (t *Task) dropHeld() {
	if t.now.Held, t.refill = 0, (refill{}); t.setup.Merge != nil {
		t.setup.Merge.Reset()
	}
}
