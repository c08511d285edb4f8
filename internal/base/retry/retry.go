// Package retry waits, and tries again.
package retry

import (
	"context"
	"time"
)

// Backoff is a wait that starts at First and doubles up to Most.
type Backoff struct{ First, Most time.Duration }

// Every returns the backoff that always waits for d.
func Every(d time.Duration) Backoff { return Backoff{d, d} }

// After is the wait that follows a number of earlier ones.
func (b Backoff) After(waits int) time.Duration { return min(b.First<<min(waits, 20), b.Most) }

// Do calls try until it succeeds, until it fails with an error that again rejects, or until ctx ends. It returns the
// last result.
func (b Backoff) Do(ctx context.Context, try func() error, again func(error) bool) error {
	for waits := 0; ; waits++ {
		if err := try(); err == nil || !again(err) || !Sleep(ctx, b.After(waits)) {
			return err
		}
	}
}

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
