package task

import (
	"reflect"

	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/txn"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/window"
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

// Checkpoint encodes the state of a running task that has nothing uncommitted: all of it if snapshot is asked for
// or returned, and otherwise what changed since the last call. If the result is not stored, the next call must ask
// for a snapshot.
func (t *Task) Checkpoint(snapshot bool, wallMs int64) (head []byte, pieces [][]byte, isSnapshot bool) {
	if t.replay != nil || t.Uncommitted() {
		panic("checkpoint of a state that Kafka has not committed")
	}
	// Save writes only to fields that queries do not read, but for flags that share a byte with ones they do.
	t.mu.Lock()
	defer t.unlock()
	pieces, isSnapshot = t.windows.Save(snapshot || !t.loaded)
	t.loaded = true
	h := checkpoint.Head{
		Metadata: t.committed, TakenAtMs: wallMs, Keys: int64(t.windows.Len()), LastLetter: t.lastLetter,
		Stored: window.Stored{Spec: t.setup.Spec},
	}
	return h.Encode(), pieces, isSnapshot
}

// Size is the number of live keys, and their encoded size as of the last checkpoint.
func (t *Task) Size() (keys int, bytes int64) { return t.windows.Len(), t.windows.SavedBytes() }
