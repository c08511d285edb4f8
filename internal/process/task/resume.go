package task

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/changelog"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/window"
)

// ErrSettings marks settings that the stored state cannot serve. No retry helps.
var ErrSettings = errors.New("the stored state cannot serve these settings")

// Unserved wraps the conflict between a setting and the stored state in ErrSettings, with what to do about it.
func Unserved(conflict error) error {
	return fmt.Errorf("%w: %w. Put the setting back, or rebuild from the input topic: "+
		"use a new SLIDESUM_GROUP (in a job file, give the job a new name), or stop the group and run `slidesum reset`", ErrSettings, conflict)
}

// Found is what Kafka and Redis hold for a partition that has just been assigned, beside its checkpoint. It must be
// read after the checkpoint, so that the commit is no older.
type Found struct {
	kafka.Commit
	Log kafka.Span
	// Released says that the checkpoint was the last thing that its owner did.
	Released bool
	// StateID is a random number, used if the partition starts from nothing.
	StateID uint64
	// Changelog must be read after the commit, if NeedsChangelog says so.
	Changelog changelog.State
}

// NeedsChangelog reports that the job writes to its changelog, or did under an earlier file and left something there.
func (t *Task) NeedsChangelog(commit kafka.Commit) bool {
	last := t.now
	if m, err := checkpoint.Parse(commit.Metadata); err == nil {
		last = m
	}
	return len(t.setup.Spec.Alerts)+len(t.setup.Spec.Periods) > 0 || last.Window.Logged > 0
}

// CheckHead decodes a checkpoint's head, and fails with ErrSettings if spec asks more of it than it has.
func CheckHead(data []byte, spec *window.Spec) (checkpoint.Head, error) {
	head, err := checkpoint.DecodeHead(data)
	if err != nil {
		return head, err
	}
	if err := cmp.Or(spec.ServedBy(&head.Spec), spec.Continues(&head.Metadata.Window)); err != nil {
		return head, Unserved(err)
	}
	return head, nil
}

// CheckCommit parses a commit's metadata, and fails with ErrSettings if spec cannot go on from it.
func CheckCommit(metadata string, spec *window.Spec) (checkpoint.Metadata, error) {
	commit, err := checkpoint.Parse(metadata)
	if err != nil {
		return commit, err
	}
	if err := spec.Continues(&commit.Window); err != nil {
		return commit, Unserved(err)
	}
	return commit, nil
}

// LoadHead starts to load a checkpoint. After an error here or in LoadPiece the task is of no further use.
func (t *Task) LoadHead(data []byte) error {
	head, err := CheckHead(data, &t.setup.Spec)
	if err != nil {
		return err
	}
	t.now, t.lastLetter, t.loaded, t.loadedAtMs = head.Metadata, head.LastLetter, true, head.TakenAtMs
	t.storedKeys = head.Keys
	t.windows.BeginLoad(head.Metadata.Window, &head.Stored)
	return nil
}

// LoadPiece loads the checkpoint's next piece.
func (t *Task) LoadPiece(piece []byte) error { return t.windows.LoadPiece(piece) }

// Furthest is how far the partition had been read, by the later of its commit and its checkpoint.
func (t *Task) Furthest(commit kafka.Commit) kafka.Reached {
	if m, err := checkpoint.Parse(commit.Metadata); err == nil && (m.StateID != t.now.StateID || m.Seq >= t.now.Seq) {
		return m.Reached()
	}
	if t.replay != nil {
		return t.replay.target.Reached()
	}
	return t.Reached()
}

// Resume decides where the task goes on from; docs/guarantee.md gives the rules. If it returns an index, the caller
// fills it from the dead-letter topic before it offers any record.
func (t *Task) Resume(found Found, wallMs int64) (*deadletter.Index, error) {
	commit, err := CheckCommit(found.Metadata, &t.setup.Spec)
	if err != nil && !errors.Is(err, checkpoint.ErrForeign) {
		return nil, err
	}
	hasCommit := err == nil
	t.mu.Lock()
	defer t.unlock()
	if t.loaded && hasCommit && commit.StateID != t.now.StateID {
		t.notice("the checkpoint is from before the group last started afresh, and is ignored")
		if err := t.clear(); err != nil {
			return nil, err
		}
	}
	if t.loaded {
		t.windows.EndLoad(t.now.Window.Fingerprint)
	}
	if !t.standby {
		t.useChangelog(found, &commit)
	} else if _, err := Followable(found.Commit, &t.setup.Spec); err != nil || commit.Seq < t.now.Seq {
		return nil, cmp.Or(err, errOffsetLost)
	}
	t.refill = refill{t.now.HeldFrom(), t.now.NextOffset}
	t.committed = checkpoint.Metadata{Seq: t.now.Seq, NextOffset: -1}
	lastRefused := event.Nowhere
	switch {
	case hasCommit && commit.Seq >= t.now.Seq:
		t.rewindFor(&commit)
		t.beginReplay(commit)
		lastRefused = commit.LastRefused
	case t.loaded:
		t.notice("the group's offset has expired or was changed by hand (it is %d); going on from the checkpoint at offset %d. "+
			"To start over, run `slidesum reset`", found.Offset, t.now.NextOffset)
		if t.windows.EndRestore(t.now.Accepted); !found.Released {
			t.windows.Mute(t.loadedAtMs)
		}
	default:
		t.startAfresh(found, wallMs)
	}
	if t.windows.Muted() {
		lastRefused = deadletter.Open // an owner whose commits are lost may have gone further
	}
	incarnation := t.now.Incarnation
	t.align(found.Log, wallMs)
	if t.now.Incarnation != incarnation || lastRefused.Offset < t.now.NextOffset {
		return nil, nil
	}
	t.refusals = deadletter.NewIndex(t.now.Chain(), t.lastLetter, t.now.Progress(), lastRefused)
	return t.refusals, nil
}

func (t *Task) useChangelog(found Found, commit *checkpoint.Metadata) {
	if entries := int64(found.Changelog.Len()); entries < commit.Window.Logged {
		t.notice("the changelog has %d of its %d entries, so alerts may fire again and revisions of totals start again; "+
			"it must be a compacted topic whose partitions are never changed", entries, commit.Window.Logged)
	}
	t.windows.UseChangelog(found.Changelog, changelog.Writer{Partition: t.setup.Partition, Log: t.pending.Log})
}

func (t *Task) startAfresh(found Found, wallMs int64) {
	first := min(max(found.Offset, found.Log.Start), found.Log.End)
	t.windows.EndRestore(0)
	t.now = checkpoint.Metadata{StateID: found.StateID, TopicID: found.Log.TopicID, FirstOffset: first, NextOffset: first, LeaderEpoch: -1, LastRefused: event.Nowhere}
	if t.now.Unproven = t.setup.Merge != nil && first > 0 && first == found.Log.Start; first > found.Log.Start {
		t.gap(wallMs, fmt.Sprintf("starting at offset %d, which something else committed, with no checkpoint of what came before", first))
	}
}

// Align moves the task to where it can read on, if log no longer holds its next offset.
func (t *Task) Align(log kafka.Span, wallMs int64) {
	t.mu.Lock()
	defer t.unlock()
	t.align(log, wallMs)
}

func (t *Task) align(log kafka.Span, wallMs int64) {
	if t.replay != nil {
		t.alignReplay(log, wallMs)
	}
	offset, lost, rewound := log.Follow(t.now.TopicID, t.now.NextOffset)
	if lost == "" && t.now.Taken > 0 && offset == log.End {
		lost, rewound = fmt.Sprintf("the log was truncated at offset %d", offset), true
	}
	if t.replay != nil {
		return
	}
	if lost == "" {
		t.alignHeld(log, wallMs)
		return
	}
	if rewound {
		lost = fmt.Sprintf("%s, so reading goes on from offset %d", lost, offset)
	}
	t.gap(wallMs, lost)
	t.dropHeld()
	t.moveTo(offset)
	if t.now.LeaderEpoch = -1; rewound {
		t.windows.Rewind()
		t.now.Incarnation++
		t.now.TopicID, t.now.FirstOffset, t.now.LastRefused, t.refusals = log.TopicID, offset, event.Nowhere, nil
		t.now.Index = window.NewTimeIndex(window.Segment{End: t.now.Progress(), FromOffset: offset, Accepted: t.now.Accepted, NewestMs: window.Never})
	}
}

// Identify gives a running task the ID of its topic, if the broker had none when the task began.
func (t *Task) Identify(id kafka.ID) {
	if t.replay == nil {
		t.now.TopicID = cmp.Or(t.now.TopicID, id)
	}
}

// gap records the loss of input that was written before wallMs. It may have been stamped ahead of that.
func (t *Task) gap(wallMs int64, cause string) {
	t.reportGap(cause)
	t.windows.Gap(max(wallMs+t.setup.Spec.SkewMs, t.windows.Position().NewestMs))
}

func (t *Task) reportGap(cause string) {
	t.notice("gap in the input: %s; sums are marked incomplete until it has left their windows", cause)
	t.tally.Gaps++
	t.gapCause = cause
}
