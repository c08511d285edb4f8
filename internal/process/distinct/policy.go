// Package distinct counts the different values in one key's sliding windows, exactly up to a limit.
//
// It keeps when each of the most recent values was last seen, and every open position at which a value was seen, since
// a window may yet end between two of those.
//
// A series holds at most 1.5 × (limit + 1) × (open positions + 1) + 4 entries of 32 bytes, and an index. A query scans
// its window's entries, so its time grows with the limit.
package distinct

import (
	"fmt"
	"math/bits"

	"github.com/slidesum/slidesum/internal/process/span"
)

// MaxLimit is the largest Limit.
const MaxLimit = 1_000_000

// Config says what a [Series] must be able to answer.
type Config struct {
	// Horizon is the longest window, in positions: 1 to 2^62.
	Horizon int64
	// Ahead is how many of the positions up to the newest may be at or after a window's end: 0 to 2^62.
	Ahead int64
	// Limit is the largest count that is exact: 1 to MaxLimit.
	Limit int
}

// A Policy is a checked [Config]. It never changes, so any number of series and goroutines may share one.
type Policy struct {
	reach span.Reach
	limit int
	// A series compacts whenever its newest position passes a multiple of 2^sweepShift, however slowly it grows.
	sweepShift int
}

// NewPolicy checks c.
func NewPolicy(c Config) (*Policy, error) {
	reach := span.Reach{Horizon: c.Horizon, Ahead: c.Ahead}
	if err := reach.Check(); err != nil {
		return nil, err
	}
	if c.Limit < 1 || c.Limit > MaxLimit {
		return nil, fmt.Errorf("limit %d is not in 1..%d", c.Limit, MaxLimit)
	}
	return &Policy{reach, c.Limit, max(bits.Len64(uint64(c.Horizon/4+c.Ahead/4)), blockShift)}, nil
}

// New returns an empty series. It does not allocate.
func (p *Policy) New() Series {
	return Series{policy: p, newest: span.None, floor: span.None, merged: span.None, thinned: span.None, due: dueAfter(0)}
}
