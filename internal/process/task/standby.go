package task

import (
	"errors"
	"fmt"
	"math"

	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/window"
)

// A standby is a restore that does not end. It replays to its owner's commit, stops there, and replays on when it is
// given the next. It decides nothing and writes nothing, and may be read only while it is not Replaying.

// ErrDiverged means that a standby cannot go on from where it is, and must be loaded afresh.
var ErrDiverged = errors.New("the copy cannot follow its owner")

var errOffsetLost = fmt.Errorf("%w: the group's offset was lost or reset", ErrDiverged)

// Followable parses a commit, and fails with ErrDiverged if a standby cannot replay to it.
func Followable(commit kafka.Commit, spec *window.Spec) (checkpoint.Metadata, error) {
	m, err := CheckCommit(commit.Metadata, spec)
	switch {
	case err != nil:
		return m, fmt.Errorf("%w: %s", ErrDiverged, err.Error())
	case m.Window.MutedMs != window.Never: // its owner has yet to find out which records were refused
		return m, errOffsetLost
	}
	return m, nil
}

// Step is the way from a standby's commit to a later one.
type Step struct {
	target checkpoint.Metadata
	// Refusals, unless nil, must be filled from the dead-letter topic before Follow.
	Refusals *deadletter.Index
}

// StepTo returns nil if the standby is at the commit already. It changes nothing, so the standby can be read meanwhile.
func (t *Task) StepTo(commit kafka.Commit) (*Step, error) {
	target, err := Followable(commit, &t.setup.Spec)
	switch {
	case err != nil:
		return nil, err
	case target.StateID != t.now.StateID || target.Seq < t.now.Seq || target.Progress().Before(t.now.Progress()) ||
		target.Seq == t.now.Seq && target.Text() != t.now.Text():
		return nil, errOffsetLost
	case target.Incarnation != t.now.Incarnation:
		return nil, fmt.Errorf("%w: the input was truncated or created again", ErrDiverged)
	case target.Seq == t.now.Seq:
		return nil, nil
	}
	step := &Step{target: target}
	if target.LastRefused != t.now.LastRefused {
		step.Refusals = deadletter.NewIndex(t.now.Chain(), t.lastLetter, t.now.Progress(), target.LastRefused)
	}
	return step, nil
}

// Follow starts the standby on a step. Offer it the records from FetchFrom for as long as it is Replaying.
func (t *Task) Follow(step *Step) {
	t.mu.Lock()
	defer t.unlock()
	t.refusals = step.Refusals
	t.beginReplay(step.target)
}

// Replaying reports that the task has not reached the commit that it was given.
func (t *Task) Replaying() bool { return t.replay != nil }

// Diverged returns an ErrDiverged if a standby has a gap that its owner may not have.
func (t *Task) Diverged() error {
	if t.tally.Gaps == 0 {
		return nil
	}
	return fmt.Errorf("%w: %s", ErrDiverged, t.gapCause)
}

// stopped reports that the task takes no record for now.
func (t *Task) stopped() bool { return t.pending.Full() || t.standby && t.replay == nil }

// Promote makes a standby that is at the commit in found the partition's running task.
func (t *Task) Promote(found Found, wallMs int64) {
	t.mu.Lock()
	defer t.unlock()
	t.standby, t.notices = false, nil
	t.useChangelog(found, &t.now)
	t.endRestore()
	t.align(found.Log, wallMs)
}

// endRestore readies a task that has replayed to its last commit for new events.
func (t *Task) endRestore() {
	t.windows.EndRestore(t.now.Accepted)
	t.choose(math.MaxUint64)
}
