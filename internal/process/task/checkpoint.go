package task

import (
	"runtime"
	"slices"
	"sync"

	"github.com/slidesum/slidesum/internal/process/checkpoint"
	"github.com/slidesum/slidesum/internal/process/window"
)

// sliceKeys is how many keys a checkpoint encodes before it lets ingest and queries in.
const sliceKeys = 1024

// Checkpoint is a task's state at one commit, whatever the task does while it is encoded. One goroutine uses it,
// which need not be the one that drives the task.
type Checkpoint struct {
	Head []byte
	// Snapshot says that the pieces hold all of the state, and not only what changed since the last checkpoint.
	Snapshot bool

	mu     *sync.RWMutex // the task's
	saving *window.Saving
}

// BeginCheckpoint starts a checkpoint of a running task that has nothing uncommitted. It encodes no key yet. If the
// checkpoint is not stored, the next must be asked to be a snapshot.
func (t *Task) BeginCheckpoint(snapshot bool, wallMs int64) *Checkpoint {
	if t.replay != nil || t.Uncommitted() {
		panic("checkpoint of a state that Kafka has not committed")
	}
	t.mu.Lock()
	defer t.unlock()
	saving := t.windows.BeginSave(snapshot || !t.loaded)
	t.loaded = true
	h := checkpoint.Head{
		Metadata: t.committed, TakenAtMs: wallMs, Keys: int64(t.windows.Len()), LastLetter: t.lastLetter,
		Stored: window.Stored{Spec: t.setup.Spec},
	}
	return &Checkpoint{Head: h.Encode(), Snapshot: saving.Snapshot, mu: &t.mu, saving: saving}
}

// Checkpoint is BeginCheckpoint with all of its pieces at once.
func (t *Task) Checkpoint(snapshot bool, wallMs int64) (head []byte, pieces [][]byte, isSnapshot bool) {
	c := t.BeginCheckpoint(snapshot, wallMs)
	return c.Head, slices.Collect(c.Pieces), c.Snapshot
}

// Pieces yields the pieces in order, encoding each as it is wanted. Only the keys that change before their turn are
// encoded sooner, and wait in memory.
func (c *Checkpoint) Pieces(yield func(piece []byte) bool) {
	for done := false; !done; {
		var pieces [][]byte
		pieces, done = c.slice(sliceKeys)
		for i, piece := range pieces {
			if pieces[i] = nil; !yield(piece) {
				return
			}
		}
		runtime.Gosched() // on one core, the lock is of no use to others without the processor
	}
}

func (c *Checkpoint) slice(keys int) (pieces [][]byte, done bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.saving.Slice(keys)
}

// Close spares the task any further work for a checkpoint that was not read to its end.
func (c *Checkpoint) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.saving.Abandon()
}
