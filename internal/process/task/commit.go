package task

import (
	"github.com/slidesum/slidesum/internal/outbox"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
)

// Outbox holds what must be committed with Mark.
func (t *Task) Outbox() *outbox.Outbox { return &t.outbox }

// Mark is the running task's state as its next commit.
func (t *Task) Mark() checkpoint.Mark {
	m := t.now
	m.Seq, m.Window = t.committed.Seq+1, t.windows.Position()
	return m
}

// Uncommitted reports that a running task's state differs from its last commit, if only by its clock.
func (t *Task) Uncommitted() bool {
	m := t.Mark()
	m.Seq--
	return t.replay == nil && (m != t.committed || t.outbox.Bytes() > 0)
}

// Progressed reports that a running task has something to commit that others can see: output or an offset.
func (t *Task) Progressed() bool {
	return t.replay == nil && (t.outbox.Bytes() > 0 || t.now.NextOffset != t.committed.NextOffset)
}

// Committed records that Mark and Outbox, unchanged since they were sent, are in Kafka. lastLetter is where the last
// of the outbox's dead letters went.
func (t *Task) Committed(lastLetter checkpoint.Place) Tally {
	if len(t.outbox.Letters) > 0 {
		t.lastLetter = lastLetter
	}
	t.committed = t.Mark()
	t.outbox.Reset()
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
		Mark: t.committed, Spec: t.setup.Spec, TakenAtMs: wallMs, Keys: int64(t.windows.Len()), LastLetter: t.lastLetter, Grace: t.windows.Grace(),
	}
	return h.Encode(), pieces, isSnapshot
}

// Size is the number of live keys, and their encoded size as of the last checkpoint.
func (t *Task) Size() (keys int, bytes int64) { return t.windows.Len(), t.windows.SavedBytes() }
