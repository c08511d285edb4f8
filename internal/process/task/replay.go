package task

import (
	"cmp"
	"fmt"
	"math"
	"sort"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/window"
)

// replay is a task's way from its checkpoint, or from nothing, to its last commit. It holds the events that it counts
// to the commit's time index, so whatever is missing is noticed, along with how recent it can be.
type replay struct {
	target checkpoint.Metadata
	// segments are those of the target's index that have yet to be checked.
	segments []window.Segment
	// reselectAt is the number of accepted events at which the next aggregate begins.
	reselectAt int64
	// skipped says which offsets could not be read again. They explain what is missing before skippedTo.
	skipped   string
	skippedTo int64
	// lostBelow is the start of the log, if repartitioned events from before it may be missing from later records' turns.
	lostBelow int64
	// lostAtMs is when that was found, or 0.
	lostAtMs int64
	// doubtMs is the latest time of an event that may have been counted differently the first time, and doubt why.
	doubtMs int64
	doubt   string
}

// rewindFor moves a task whose checkpoint cannot lead up to a commit to where that commit's state began.
func (t *Task) rewindFor(commit *checkpoint.Metadata) {
	if !t.loaded && (commit.NextOffset > commit.FirstOffset || commit.Taken > 0) {
		t.notice("there is no usable checkpoint; rebuilding from the input up to offset %d", commit.NextOffset)
	}
	if !t.loaded || t.now.Incarnation != commit.Incarnation {
		// Earlier incarnations cannot be read again. The commit already carries the gap that ended the last one.
		t.now.StateID, t.now.Incarnation, t.now.TopicID = commit.StateID, commit.Incarnation, commit.TopicID
		t.now.LeaderEpoch = -1
		t.dropHeld()
		t.moveTo(commit.FirstOffset)
	}
}

func (t *Task) beginReplay(commit checkpoint.Metadata) {
	t.replay = &replay{target: commit, segments: commit.Index.After(t.now.Accepted), doubtMs: window.Never}
	t.windows.BeginReplay(commit.Window, t.now.Accepted)
	t.pass(t.now.NextOffset)
}

// beginReplayBatch has the reader read the next records as they were read the first time, without the aggregates that
// came later, which might refuse them. It returns how many records that holds for.
func (t *Task) beginReplayBatch(records []*kgo.Record) int {
	t.mu.Lock()
	defer t.unlock()
	// What comes before the first record must be settled now: it may end the replay, or change the count.
	if first := records[0].Offset; first > t.now.NextOffset {
		if t.pass(first); t.replay == nil {
			return len(records)
		}
	}
	active, room := t.windows.BeginAggregates(t.now.Accepted)
	t.choose(active)
	t.replay.reselectAt = t.now.Accepted + min(room, math.MaxInt64-t.now.Accepted)
	endOffset := t.replay.target.NextOffset
	if len(t.replay.segments) > 0 {
		endOffset = t.replay.segments[0].End.Offset
	}
	return max(sort.Search(int(min(int64(len(records)), room)), func(i int) bool { return records[i].Offset >= endOffset }), 1)
}

func (t *Task) choose(aggregates uint64) {
	if t.selected = aggregates; t.setup.Merge != nil {
		t.setup.Merge.Select(aggregates)
	} else {
		t.setup.Reader.Select(aggregates)
	}
}

// replayEvent counts an event that is not known to have been refused.
func (t *Task) replayEvent(ev *window.Arrival, at event.Place) {
	r := t.replay
	certain := t.refusals.Covers(at)
	if len(r.segments) == 0 || ev.TimeMs > r.segments[0].NewestMs || r.lostBelow > 0 && at.Offset < r.segments[0].FromOffset {
		if certain && r.lostBelow == 0 { // or else it may have had another turn, and been refused
			t.doubt(r.target.Window.NewestMs, "the input is read differently now")
		}
		return // no such event was accepted
	}
	if !certain {
		t.doubt(r.segments[0].NewestMs, "dead letters that the replay needed are gone")
	}
	if t.windows.Replay(ev, at.Offset, certain) {
		t.now.Accepted++
	}
}

// checkReplay checks the segments that the task has read past, and ends the replay at its target.
func (t *Task) checkReplay() {
	r := t.replay
	for ; len(r.segments) > 0 && !t.now.Progress().Before(r.segments[0].End); r.segments = r.segments[1:] {
		s := &r.segments[0]
		if t.now.Accepted != s.Accepted && (r.skipped == "" || !t.setup.Spec.Count) {
			t.doubt(s.NewestMs, cmp.Or(r.skipped, fmt.Sprintf(
				"the replay accepted %d events where there were %d: the input was compacted, or is read differently now", t.now.Accepted, s.Accepted)))
		}
		if s.FromOffset < r.lostBelow {
			t.doubt(s.NewestMs, cmp.Or(r.skipped, fmt.Sprintf("events that were sent before offset %d are no longer in the log", r.lostBelow)))
		}
		if t.now.Accepted = s.Accepted; s.End.Offset >= r.skippedTo {
			r.skipped = ""
		}
	}
	if t.now.Progress().Before(r.target.Progress()) {
		return
	}
	t.windows.EndReplay(r.doubtMs)
	if r.doubtMs != window.Never || t.tally.Gaps == 0 && t.windows.Position().GapMs != r.target.Window.GapMs {
		t.reportGap(cmp.Or(r.doubt, "the replay cannot tell which events came before a key's removal under SLIDESUM_KEY_TTL, or before an earlier gap"))
	}
	t.now, t.committed = r.target, r.target
	if t.refusals != nil {
		t.lastLetter = t.refusals.From
	}
	if t.replay = nil; !t.windows.Muted() {
		t.refusals = nil
	}
	if !t.standby {
		t.endRestore()
	}
	if r.lostAtMs != 0 {
		t.alignHeld(kafka.Span{Start: min(r.lostBelow, t.now.NextOffset)}, r.lostAtMs)
	}
}

func (t *Task) doubt(latestMs int64, cause string) {
	if r := t.replay; latestMs > r.doubtMs && t.windows.Matters(latestMs) {
		r.doubtMs, r.doubt = latestMs, cause
	}
}

// alignReplay skips what the log no longer holds.
func (t *Task) alignReplay(log kafka.Span, wallMs int64) {
	r, next := t.replay, t.now.NextOffset
	end := r.target.NextOffset + wire.Bool(r.target.Taken > 0)
	resume := min(log.Start, end)
	if r.target.TopicID.Differs(log.TopicID) || end > log.End {
		resume = end
	}
	if t.setup.Merge != nil && t.now.HeldFrom() < log.Start {
		r.lostBelow, r.lostAtMs, t.refill.from = log.Start, wallMs, max(t.refill.from, log.Start)
	}
	if resume <= next {
		return
	}
	r.skipped, r.skippedTo = fmt.Sprintf("offsets %d to %d are in no checkpoint and no longer in the log", next, resume-1), resume
	if t.setup.Spec.Count && len(r.segments) > 0 {
		// Count windows are whole again once they hold only events from after this point.
		t.reportGap(r.skipped)
		t.windows.Gap(r.target.Window.NewestMs)
	}
	t.now.LeaderEpoch = -1
	t.pass(resume)
}
