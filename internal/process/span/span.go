// Package span is the arithmetic on positions that the series of min, max and distinct share.
package span

import (
	"fmt"
	"math"

	"github.com/slidesum/slidesum/internal/base/wire"
)

const (
	// None is a boundary that no position is before.
	None = math.MinInt64
	// maxReach caps a horizon and how far events may be ahead.
	maxReach = 1 << 62
)

// Reach says which windows a series must answer.
type Reach struct {
	// Horizon is the longest window. Ahead is how far its end may trail the position after the newest.
	Horizon, Ahead int64
}

// Check reports a field that is out of range.
func (r Reach) Check() error {
	switch {
	case r.Horizon < 1 || r.Horizon > maxReach:
		return fmt.Errorf("horizon %d is not in 1..2^62", r.Horizon)
	case r.Ahead < 0 || r.Ahead > maxReach:
		return fmt.Errorf("ahead %d is not in 0..2^62", r.Ahead)
	}
	return nil
}

// Earliest is the earliest start and the earliest end of a window, given the newest position. Positions before start
// have expired, those before end are sealed, and the rest are open.
func (r Reach) Earliest(newest int64) (start, end int64) {
	switch {
	case r.Ahead > 0:
		end = Back(newest, r.Ahead-1)
	case newest < math.MaxInt64:
		end = newest + 1
	default:
		end = newest
	}
	return Back(end, r.Horizon), end
}

// Back is pos-n for n >= 0, or None if that is less.
func Back(pos, n int64) int64 {
	if pos < None+n {
		return None
	}
	return pos - n
}

// Next collects the first window end at which an answer may change. The zero value is never.
type Next struct {
	At int64
	OK bool
}

// Enters notes the first end that has pos before it.
func (n *Next) Enters(pos int64) { n.Leaves(pos, 0) }

// Leaves notes the first end at which a window of the given length starts after pos.
func (n *Next) Leaves(pos, length int64) {
	if pos < math.MaxInt64-length && (!n.OK || pos+length < n.At) {
		n.At, n.OK = pos+length+1, true
	}
}

// AppendBoundaries appends positions that are None or near base.
func AppendBoundaries(dst []byte, base int64, boundaries ...int64) []byte {
	for _, b := range boundaries {
		if dst = wire.AppendInts(dst, wire.Bool(b != None)); b != None {
			dst = wire.AppendInts(dst, base-b)
		}
	}
	return dst
}

// ReadBoundaries reads what AppendBoundaries wrote.
func ReadBoundaries(r *wire.Reader, base int64, boundaries ...*int64) {
	for _, b := range boundaries {
		if *b = None; r.Int() != 0 {
			*b = base - r.Int()
		}
	}
}
