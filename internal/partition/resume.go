package partition

import (
	"errors"
	"fmt"
	"math"

	"github.com/slidesum/slidesum/internal/mark"
	"github.com/slidesum/slidesum/internal/topics"
	"github.com/slidesum/slidesum/internal/window"
)

// ErrSettings marks settings that the stored state cannot serve. No retry helps.
var ErrSettings = errors.New("the stored state cannot serve these settings")

// Unserved wraps the conflict between a setting and the stored state in ErrSettings, with what to do about it.
func Unserved(conflict error) error {
	return fmt.Errorf("%w: %w. Put the setting back, or rebuild from the input topic: "+
		"use a new SLIDESUM_GROUP, or stop the group and run `slidesum reset`", ErrSettings, conflict)
}

// Found is what Kafka and Redis hold for a partition that has just been assigned, beside its checkpoint. It must be
// read after the checkpoint, so that the commit is no older.
type Found struct {
	topics.Commit
	Log topics.Span
	// Released says that the checkpoint was the last thing that its owner did.
	Released bool
	// Lineage is a random number, used if the partition starts from nothing.
	Lineage uint64
}

// CheckHead decodes a checkpoint's head, and fails with ErrSettings if spec asks more of it than it has.
func CheckHead(data []byte, spec *window.Spec) (mark.Head, error) {
	head, err := mark.DecodeHead(data)
	if err != nil {
		return head, err
	}
	if err := spec.ServedBy(&head.Spec); err != nil {
		return head, Unserved(err)
	}
	return head, nil
}

// LoadHead starts to load a checkpoint. After an error here or in LoadPiece the task is of no further use.
func (t *Task) LoadHead(data []byte) error {
	head, err := CheckHead(data, &t.setup.Spec)
	if err != nil {
		return err
	}
	t.now, t.lastLetter, t.loaded, t.loadedAtMs = head.Mark, head.LastLetter, true, head.TakenAtMs
	t.windows.BeginLoad(head.Mark.Window)
	return nil
}

// LoadPiece loads the checkpoint's next piece.
func (t *Task) LoadPiece(piece []byte) error { return t.windows.LoadPiece(piece) }

// Resume decides where the task goes on from; docs/guarantee.md gives the rules. If it returns a journal, the caller
// fills it from the dead-letter topic before it offers any record.
func (t *Task) Resume(found Found, wallMs int64) (*Journal, error) {
	commit, err := mark.Parse(found.Metadata)
	if err != nil && !errors.Is(err, mark.ErrForeign) {
		return nil, err
	}
	hasCommit := err == nil
	t.mu.Lock()
	defer t.unlock()
	if t.loaded && hasCommit && commit.Lineage != t.now.Lineage {
		t.notice("the checkpoint is from before the group last started afresh, and is ignored")
		if err := t.clear(); err != nil {
			return nil, err
		}
	}
	if t.loaded {
		t.windows.EndLoad(t.now.Window.Fingerprint)
	}
	t.committed = mark.Mark{Seq: t.now.Seq, NextOffset: -1}
	lastRefused := int64(-1)
	switch {
	case hasCommit && commit.Seq >= t.now.Seq:
		t.beginReplay(commit)
		lastRefused = commit.LastRefused
	case t.loaded:
		t.notice("the group's offset has expired or was changed by hand (it is %d); going on from the checkpoint at offset %d. "+
			"To start over, run `slidesum reset`", found.Offset, t.now.NextOffset)
		if !found.Released {
			t.windows.Mute(t.loadedAtMs)
			lastRefused = math.MaxInt64
		}
	default:
		t.startAfresh(found, wallMs)
	}
	epoch := t.now.Epoch
	t.align(found.Log, wallMs)
	if t.now.Epoch != epoch || lastRefused < t.now.NextOffset {
		return nil, nil
	}
	t.journal = &Journal{From: t.lastLetter, chain: chainID(&t.now), first: t.now.NextOffset, last: lastRefused}
	return t.journal, nil
}

func (t *Task) startAfresh(found Found, wallMs int64) {
	first := min(max(found.Offset, found.Log.Start), found.Log.End)
	t.now = mark.Mark{Lineage: found.Lineage, TopicID: found.Log.TopicID, FirstOffset: first, NextOffset: first, LastRefused: -1}
	if first > found.Log.Start {
		t.gap(wallMs, fmt.Sprintf("starting at offset %d, which something else committed, with no checkpoint of what came before", first))
	}
}

func (t *Task) beginReplay(commit mark.Mark) {
	t.target, t.countable = &commit, true
	t.windows.BeginReplay(commit.Window)
	if !t.loaded && commit.NextOffset > commit.FirstOffset {
		t.notice("there is no usable checkpoint; rebuilding from the input up to offset %d", commit.NextOffset)
	}
	if !t.loaded || t.now.Epoch != commit.Epoch {
		// Earlier epochs cannot be read again. The commit already carries the gap that ended the last one.
		t.countable = commit.Epoch == 0
		t.now.Lineage, t.now.Epoch, t.now.TopicID, t.now.NextOffset = commit.Lineage, commit.Epoch, commit.TopicID, commit.FirstOffset
	}
	t.pass(t.now.NextOffset)
}

func (t *Task) endReplay() {
	if t.countable && t.now.Accepted != t.target.Accepted {
		t.notice("the replay accepted %d events where there were %d: the input was compacted, or is read differently now; "+
			"sums are marked incomplete", t.now.Accepted, t.target.Accepted)
		t.tally.Gaps++
		t.windows.Doubt(t.target.Window.NewestMs)
	}
	if t.journal != nil && !t.journal.covers(t.journal.first) {
		t.notice("dead letters that the replay needed are gone; sums that they may affect are marked incomplete")
		t.tally.Gaps++
	}
	t.windows.EndReplay()
	t.now, t.committed = *t.target, *t.target
	t.target, t.journal = nil, nil
}

// Align moves the task to where it can read on, if log no longer holds its next offset.
func (t *Task) Align(log topics.Span, wallMs int64) {
	t.mu.Lock()
	defer t.unlock()
	t.align(log, wallMs)
}

func (t *Task) align(log topics.Span, wallMs int64) {
	if t.target != nil {
		t.alignReplay(log)
	}
	switch offset, lost, rewound := log.Follow(t.now.TopicID, t.now.NextOffset); {
	case t.target != nil || lost == "":
	case rewound:
		t.rewind(log.TopicID, offset, wallMs, lost)
	default:
		t.gap(wallMs, lost)
		t.now.NextOffset = offset
	}
}

func (t *Task) alignReplay(log topics.Span) {
	next, target := t.now.NextOffset, t.target
	resume := min(log.Start, target.NextOffset)
	if target.TopicID != log.TopicID || target.NextOffset > log.End {
		resume = target.NextOffset
	}
	if resume <= next {
		return
	}
	t.countable = false
	if target.Window.NewestMs != window.Never && target.Accepted != t.now.Accepted {
		t.gap(target.Window.NewestMs, fmt.Sprintf("offsets %d to %d are in no checkpoint and no longer in the log", next, resume-1))
	}
	t.pass(resume)
}

func (t *Task) gap(latestMs int64, cause string) {
	t.notice("gap in the input: %s; sums are marked incomplete until it has left their windows", cause)
	t.tally.Gaps++
	t.windows.Gap(latestMs)
}

func (t *Task) rewind(topicID [16]byte, offset, wallMs int64, cause string) {
	t.gap(wallMs, fmt.Sprintf("%s, so reading goes on from offset %d", cause, offset))
	t.windows.Rewind()
	t.now.Epoch++
	t.now.TopicID, t.now.FirstOffset, t.now.NextOffset, t.now.LastRefused = topicID, offset, offset, -1
	t.journal = nil
}
