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
	// Sums has the bounds of each aggregate for each window and period of the row's topic, or for a total's one period.
	Sums []Sum
	// At most one of these is set. It makes the row a record of the totals, alerts or events topic.
	Total  *Total
	Alert  *Alert
	Answer *Answer
}

// Total says which period a row is the total of.
type Total struct {
	Period                   string
	StartMs, EndMs, Revision int64
}

// Alert is a change in the state of one key's alert.
type Alert struct {
	Name            string
	Firing, Expired bool
	// SinceMs is when the alert fired.
	SinceMs int64
}

// Answer names the event that a row answers.
type Answer struct {
	// Topic, Partition and Offset are those of the user's record. Index and Carry are the Event's.
	Topic     string
	Partition int32
	Offset    int64
	Index     int32
	Carry     []byte
}

// Kind says what a row is a record of.
type Kind uint8

// The kinds of row. Kinds is their number.
const (
	KindSums Kind = iota
	KindTotal
	KindAlert
	KindAnswer
	Kinds
)

// Kind returns the row's kind.
func (r *Row) Kind() Kind {
	switch {
	case r.Answer != nil:
		return KindAnswer
	case r.Alert != nil:
		return KindAlert
	case r.Total != nil:
		return KindTotal
	}
	return KindSums
}
