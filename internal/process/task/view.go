package task

import (
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/internal/process/window"
)

// scanKeys is how many keys a scan reads before it lets ingest in.
const scanKeys = 256

// ID implements view.Partition.
func (t *Task) ID() int32 { return t.setup.Partition }

// ClockMs implements view.Partition.
func (t *Task) ClockMs() (int64, bool) {
	ms := t.clockMs.Load()
	return ms, ms != window.Never
}

// CompleteFromMs implements view.Partition.
func (t *Task) CompleteFromMs() int64 { return t.complete.Load() }

// Key implements view.Partition.
func (t *Task) Key(name []byte, read func(view.Key)) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	key, ok := t.windows.Key(name)
	if ok {
		read(key)
	}
	return ok
}

// Scan implements view.Partition.
func (t *Task) Scan(read func(view.Key)) {
	defer t.windows.KeepIDs()()
	some := func(cursor int) int {
		t.mu.RLock()
		defer t.mu.RUnlock()
		return t.windows.Scan(cursor, scanKeys, read)
	}
	for cursor := 0; cursor >= 0; {
		cursor = some(cursor)
	}
}

// Search implements view.Partition.
func (t *Task) Search(q view.Search, read func(view.Key) int64) (rest int64, live int) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	windows := t.windows
	return windows.Search(q, read, func() {
		t.mu.RUnlock()
		t.mu.RLock()
	}), windows.Len()
}

// Firing implements view.Partition.
func (t *Task) Firing(read func(view.Firing)) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	t.windows.Firing(read)
}

// Live implements view.Partition.
func (t *Task) Live() bool { return t.live.Load() }
