package memory

import (
	"context"
	"time"
)

const (
	// retryAfter lets the memory of a restore that was given up, and that of standbys, be collected first.
	retryAfter = 5 * time.Second
	// retryGain is how much more room, in percent of the limit, makes a restore that failed alone worth another try.
	retryGain = 5
)

type phase int

const (
	loading phase = iota
	waiting
)

// Restore is a partition's claim on memory, from its assignment until it takes new records. A restore cannot refuse
// what was once counted, so if it does not fit, it is given up and waits for room.
type Restore struct {
	budget *Budget
	// The rest is guarded by budget.mu.
	phase  phase
	giveUp func()
	resume chan struct{} // closed when waiting ends
	// size is the least that the whole partition takes, and loaded the part of that which is in memory.
	size, loaded int64
	// triedRoom is the room in which it was last tried again.
	triedRoom int64
	givenUpAt time.Time
}

// NewRestore returns a claim, on which End must be called.
func (b *Budget) NewRestore() *Restore {
	if b == nil {
		b = newBudget(nil)
	}
	r := &Restore{budget: b, giveUp: func() {}, resume: make(chan struct{})}
	b.mu.Lock()
	defer b.mu.Unlock()
	if u := b.now().usage; u.limit > 0 && b.roomForRestores(u) < 0 {
		r.phase = waiting
	}
	b.restores[r] = struct{}{}
	return r
}

// Begin starts a try, once there is room for it. giveUp is called at most once, from another goroutine, and must not
// block. The caller then lets go of all that it has loaded, and begins again.
func (r *Restore) Begin(ctx context.Context, giveUp func()) error {
	for {
		r.budget.mu.Lock()
		resume, ready := r.resume, r.phase == loading
		if ready {
			r.giveUp = giveUp
		}
		if r.budget.mu.Unlock(); ready {
			return nil
		}
		select {
		case <-resume:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Progress gives lower bounds on the bytes that are loaded, and on those of the whole partition.
func (r *Restore) Progress(loaded, size int64) {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	if r.phase == loading {
		r.loaded, r.size = loaded, max(size, loaded)
	}
}

// Waiting reports that the restore was given up, and that there is no room for another try yet.
func (r *Restore) Waiting() bool {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	return r.phase == waiting
}

// End withdraws the claim. It may be called again.
func (r *Restore) End() {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	delete(r.budget.restores, r)
	r.giveUp = nil // which may hold the partition
}

func (b *Budget) anyRestore(in phase) bool {
	for r := range b.restores {
		if r.phase == in {
			return true
		}
	}
	return false
}

// expected is what the restores under way have yet to load.
func (b *Budget) expected() (bytes int64, restoring bool) {
	for r := range b.restores {
		if r.phase == loading {
			bytes, restoring = bytes+r.size-r.loaded, true
		}
	}
	return bytes, restoring
}

// roomForRestores is negative if those under way cannot all fit. Once one waits, the whole state is known not to, and
// the partitions that do run are left room to count.
func (b *Budget) roomForRestores(u usage) int64 {
	line := int64(givesUpRestores)
	if b.anyRestore(waiting) {
		line = refusesEvents - hysteresis
	}
	expected, _ := b.expected()
	return u.line(line) - u.state() - expected
}

// giveUpRestore gives up the largest restores until the rest may fit.
func (b *Budget) giveUpRestore(u usage, now time.Time) {
	for b.roomForRestores(u) < 0 {
		var largest *Restore
		for r := range b.restores {
			if r.phase == loading && (largest == nil || r.size > largest.size) {
				largest = r
			}
		}
		if largest == nil {
			return
		}
		loaded := largest.loaded
		largest.giveUp()
		largest.phase, largest.loaded, largest.givenUpAt, largest.resume, largest.giveUp = waiting, 0, now, make(chan struct{}), func() {}
		if loaded > 0 {
			return // only the next collection can tell how much that frees
		}
	}
}

// retryRestore lets the smallest waiting restore try again, alone, if it has a chance. Each vain try has new keys
// refused for a moment, so none is made on a timer.
func (b *Budget) retryRestore(u usage, now time.Time) {
	var smallest *Restore
	room := u.line(givesUpRestores) - u.state()
	for r := range b.restores {
		if r.phase == loading {
			return
		}
		fits := room > r.size && room > r.triedRoom+u.line(retryGain) && now.Sub(r.givenUpAt) >= retryAfter
		if (fits || u.limit == 0) && (smallest == nil || r.size < smallest.size) {
			smallest = r
		}
	}
	if smallest != nil {
		smallest.phase, smallest.triedRoom = loading, room
		close(smallest.resume)
	}
}
