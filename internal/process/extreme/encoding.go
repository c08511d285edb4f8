package extreme

import (
	"fmt"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/process/span"
)

const version = 1

var errCorrupt = fmt.Errorf("min or max series: %w", wire.ErrCorrupt)

// AppendBinary appends the encoding that [Policy.Decode] reads. It never fails.
// An int is a zigzag varint, and differences wrap at 64 bits.
//
//	header      the version byte; the int 0 for a max, or -1 for a min, whose values are stored complemented
//	points      an int count; for each, its position and value as ints, less those of the point before
//	boundaries  floor, which is after every forgotten event, and merged, which is after every event that was rounded
//	            or stands in for an earlier one. Each is the int 0 for none, or 1 and its distance before the newest position
//	steps       an int length in bytes, then the steps from the oldest
//
// A step into the next cell down is its distance from the step before, as an unsigned varint. Any other is a 0 byte, a
// byte with log2 of its cell's width, that distance, and an int for the number of such cells down. Every 64th step,
// starting with the first, counts from position 0 and value 0.
func (s *Series) AppendBinary(dst []byte) ([]byte, error) {
	dst = wire.AppendInts(append(dst, version), s.policy.flip, int64(len(s.points)))
	var prev point
	for _, e := range s.points {
		dst, prev = wire.AppendInts(dst, e.pos-prev.pos, e.value-prev.value), e
	}
	dst = span.AppendBoundaries(dst, prev.pos, s.floor, s.merged)
	if s.past == nil {
		return wire.AppendBytes(dst, nil), nil
	}
	return wire.AppendBytes(dst, s.past.data), nil
}

// Decode reads a series that was encoded under any policy with the same Min, and keeps no reference to b. What was
// already rounded stays as wide. Errors for bad bytes wrap [wire.ErrCorrupt] or [wire.ErrTooNew].
func (p *Policy) Decode(b []byte) (Series, error) {
	switch {
	case len(b) == 0 || b[0] == 0:
		return Series{}, errCorrupt
	case b[0] > version:
		return Series{}, fmt.Errorf("min or max series of version %d: %w", b[0], wire.ErrTooNew)
	}
	r := wire.NewReader(b[1:])
	flip, n := r.Int(), r.Int()
	if flip != 0 && flip != -1 || n < 0 || n > int64(r.Len()/2) {
		return Series{}, errCorrupt
	}
	s := Series{policy: p, points: make([]point, n)}
	var prev point
	for i := range s.points {
		e := point{prev.pos + r.Int(), prev.value + r.Int()}
		if i > 0 && e.pos <= prev.pos {
			return Series{}, errCorrupt
		}
		s.points[i], prev = e, e
	}
	span.ReadBoundaries(&r, prev.pos, &s.floor, &s.merged)
	steps := stepReader{rest: r.Bytes()}
	if len(steps.rest) > 0 {
		s.past = &stairs{data: make([]byte, 0, len(steps.rest))}
	}
	for h := s.past; len(steps.rest) > 0; h.push(steps.step) {
		if !steps.next() || steps.pos >= s.merged || steps.read > 1 && (steps.pos <= h.last.pos || steps.hi() >= h.last.hi()) {
			return Series{}, errCorrupt
		}
	}
	switch {
	case r.Close() != nil:
		return Series{}, errCorrupt
	case flip != p.flip:
		return Series{}, fmt.Errorf("a min was stored where a max is expected, or the reverse: %w", wire.ErrCorrupt)
	}
	return s, nil
}
