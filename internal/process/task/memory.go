package task

import "github.com/slidesum/slidesum/internal/process/view"

// SetMemory says what the task must refuse for lack of memory. Its dead letters record each such refusal, so a replay
// repeats them whatever memory it has.
func (t *Task) SetMemory(m view.Memory) { t.windows.SetPressure(m.Pressure, m.LimitBytes) }

// Restoring reports that the task is counting what an earlier owner did, or may have, so that it cannot refuse anything
// for lack of memory.
func (t *Task) Restoring() bool { return t.replay != nil || t.windows.Muted() }

// LeastBytes returns lower bounds on the memory of the keys that the task holds, and of those that its checkpoint has.
func (t *Task) LeastBytes() (held, stored int64) {
	each := t.windows.LeastKeyBytes()
	return each * int64(t.windows.Len()), each * t.storedKeys
}

// Shrink gives back the memory of expired keys, if there are enough. It changes nothing that is committed or answered.
func (t *Task) Shrink() {
	if !t.windows.Shrinkable() {
		return
	}
	t.mu.Lock()
	defer t.unlock()
	t.windows.Shrink(t.pause)
}
