package task

import (
	"reflect"

	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
)

// Pending holds what must be committed with Metadata.
func (t *Task) Pending() *txn.Pending { return &t.pending }

// Metadata is the running task's state as its next commit.
func (t *Task) Metadata() checkpoint.Metadata {
	m := t.now
	m.Seq, m.Window = t.committed.Seq+1, t.windows.Position()
	return m
}

// Uncommitted reports that a running task's state differs from its last commit, if only by its clock.
func (t *Task) Uncommitted() bool {
	m := t.Metadata()
	m.Seq--
	return t.replay == nil && (!reflect.DeepEqual(m, t.committed) || t.pending.Bytes() > 0)
}

// Progressed reports that a running task has something to commit that others can see: output or an offset.
func (t *Task) Progressed() bool {
	return t.replay == nil && (t.pending.Bytes() > 0 || t.now.Progress() != t.committed.Progress())
}

// Committed records that Metadata and Pending, unchanged since they were sent, are in Kafka. lastLetter is where the last
// of the pending output's dead letters went.
func (t *Task) Committed(lastLetter deadletter.Place) Tally {
	if len(t.pending.Letters) > 0 {
		t.lastLetter = lastLetter
	}
	t.committed = t.Metadata()
	t.pending.Reset()
	tally := t.tally
	t.tally = Tally{}
	return tally
}

// Size is the number of live keys, and their encoded size as of the last checkpoint.
func (t *Task) Size() (keys int, bytes int64) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.windows.Len(), t.windows.SavedBytes()
}
