package window

import (
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/base/wire"
)

const (
	segmentsPerHorizon = 8
	// maxSegments leaves the oldest segment well past the horizon.
	maxSegments = segmentsPerHorizon + 4
)

// Segment describes a stretch of a partition's accepted events, from the end of the segment before it.
type Segment struct {
	// End is how far the partition had come after the stretch's last accepted event: the next offset, and how many of
	// its events were taken. Accepted and NewestMs cover all events up to there.
	End                event.Place
	Accepted, NewestMs int64
	// FromOffset is that of the oldest record that an event of the stretch may have come in.
	FromOffset int64
}

// TimeIndex maps offsets to event times, as Kafka's index of that name does, in steps of an eighth of the horizon.
// It is committed with each offset, so that a replay which finds events missing knows how recent they can be.
type TimeIndex struct {
	segments [maxSegments]Segment
	n        int
}

// NewTimeIndex returns an index of one segment.
func NewTimeIndex(first Segment) TimeIndex { return TimeIndex{[maxSegments]Segment{first}, 1} }

// Add extends the index to an accepted event. next.NewestMs is that event's own time.
func (x *TimeIndex) Add(next Segment, spec *Spec) {
	if x.n > 0 {
		last := &x.segments[x.n-1]
		if next.NewestMs <= last.NewestMs || shareStep(last.NewestMs, next.NewestMs, spec) {
			last.End, last.Accepted, last.NewestMs = next.End, next.Accepted, max(last.NewestMs, next.NewestMs)
			return
		}
	}
	if x.n == maxSegments {
		x.n = copy(x.segments[:], x.segments[1:])
	}
	x.segments[x.n] = next
	x.n++
}

// shareStep reports that a time is in the same step as a later one. All events of count windows are in one step, since
// none is known to have left them.
func shareStep(earlierMs, laterMs int64, spec *Spec) bool {
	if spec.Count {
		return earlierMs != Never
	}
	stepMs := max(spec.reachMs()/segmentsPerHorizon, 1)
	return earlierMs >= intmath.FloorDiv(laterMs, stepMs)*stepMs
}

// After returns the segments that hold events beyond the first accepted ones.
func (x *TimeIndex) After(accepted int64) []Segment {
	segments := x.segments[:x.n]
	for len(segments) > 0 && segments[0].Accepted <= accepted {
		segments = segments[1:]
	}
	return segments
}

// Append encodes the index, each segment as its difference from the one before.
func (x *TimeIndex) Append(dst []byte) []byte {
	dst = wire.AppendInts(dst, int64(x.n))
	var last Segment
	for _, s := range x.segments[:x.n] {
		dst = wire.AppendInts(dst, s.End.Offset-last.End.Offset, s.End.Step, s.Accepted-last.Accepted, s.NewestMs-last.NewestMs, s.FromOffset-last.FromOffset)
		last = s
	}
	return dst
}

// ReadTimeIndex decodes what Append wrote.
func ReadTimeIndex(r *wire.Reader) (x TimeIndex) {
	var last Segment
	for n := r.Int(); int64(x.n) < min(n, maxSegments); x.n++ {
		last = Segment{event.Place{Offset: last.End.Offset + r.Int(), Step: r.Int()}, last.Accepted + r.Int(), last.NewestMs + r.Int(), last.FromOffset + r.Int()}
		x.segments[x.n] = last
	}
	return x
}
