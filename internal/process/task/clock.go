package task

import (
	"time"

	"github.com/slidesum/slidesum/internal/process/window"
)

// AtEnd moves the clock of a running task that has read all that was written. See window.Partition.AtEnd.
func (t *Task) AtEnd(end window.End) (done bool) {
	if t.replay != nil || t.holds() {
		return true
	}
	t.mu.Lock()
	defer t.unlock()
	done = t.windows.AtEnd(end, t.now.NextOffset)
	t.caughtUp = t.caughtUp || done
	switch pos := t.windows.Position(); {
	case pos.WallOffsetMs > 0 && !t.inHistory:
		t.inHistory = true
		t.notice("the job has no event within SLIDESUM_HORIZON of now, so its input is taken for history: this partition's clock goes on "+
			"from %s until any partition has a current event", time.UnixMilli(pos.ClockMs).UTC().Format(time.RFC3339))
	case pos.WallOffsetMs == 0 && t.inHistory:
		t.inHistory = false
		t.notice("the job has current events, so this partition's clock leaves history and follows the wall clock")
	}
	return done
}

// BehindTheWall reports that the task has a clock which does not follow the wall clock, so that End.JobLive matters.
func (t *Task) BehindTheWall() bool {
	pos := t.windows.Position()
	return pos.NewestMs != window.Never && pos.WallOffsetMs != 0
}

// Tick emits count windows if they are due.
func (t *Task) Tick(wallMs int64) {
	if t.replay == nil && t.setup.Spec.Count && t.now.Taken == 0 && !t.pending.Full() {
		t.mu.Lock()
		defer t.unlock()
		t.windows.Tick(wallMs, t.now.NextOffset)
	}
}

// Waiting reports that Tick has rows to emit once their time comes.
func (t *Task) Waiting() bool { return t.setup.Spec.Count && t.windows.DirtyForEmit() }
