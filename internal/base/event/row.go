package event

import "math"

// Sum bounds one window's total: the true total lies in [Sum, Sum+Err].
type Sum struct{ Sum, Err int64 }

// A negative Err marks an answer that is not a number.
var (
	// Empty is the min or max of no events.
	Empty = Sum{Err: -1}
	// Unknown is the answer of a measure that has not seen the whole window.
	Unknown = Sum{Err: -2}
)

// Unbounded is a count of at least lo, which must not be negative, with no upper bound.
func Unbounded(lo int64) Sum { return Sum{Sum: lo, Err: math.MaxInt64 - lo} }

// Row is one output record before it is encoded.
type Row struct {
	Key         []byte
	TimestampMs int64
	Partition   int32
	Offset      int64
	Complete    bool
	// Sums has one element for each window of the row's topic, in the order of WINDOWS.
	Sums []Sum
}
