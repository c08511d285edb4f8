package window

import (
	"errors"
	"fmt"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/ranker"
)

// Output takes a partition's rows.
type Output interface {
	// Row copies one row. stream is the index of its output topic.
	Row(stream int, row *event.Row)
	// Full asks the partition to stop before its next emit.
	Full() bool
}

// Partition holds the windows of every key in one input partition. It is not safe for concurrent use, except that
// the methods in read.go may run beside each other.
type Partition struct {
	spec      Spec
	policy    *ranker.Policy
	grace     int64      // the policy's
	streams   [][]Window // the windows of each output topic
	layout    uint64
	horizonMs int64 // spec.RetentionMs
	out       Output

	pos            Position
	nextBoundaryMs int64 // the first multiple of EmitEveryMs after pos.ClockMs
	lastFlushMs    int64 // count windows: the wall time of the last emit
	replay         *replay

	// A key's words are the digest of its latest row in each stream, or with count windows the number of its
	// first event after the last gap.
	keys               table
	timers             timers
	dirtyForEmit       []int32 // keys with an event since the last emit
	dirtyForCheckpoint []int32 // keys changed since the last checkpoint
	gone               []byte  // checkpoint records for the keys removed since then
	saved              savedTotals

	lengths []int64         // of spec.Windows
	bounds  []ranker.Bounds // scratch, one for each window
	row     event.Row       // scratch
}

// New returns an empty partition. destination names where and in what form rows go: when it differs from that of
// an earlier run, every key is emitted afresh.
func New(spec Spec, destination string, out Output) (*Partition, error) {
	p := &Partition{spec: spec, horizonMs: spec.RetentionMs(), out: out, pos: Start(), nextBoundaryMs: Never, streams: [][]Window{spec.Windows}}
	if spec.PerWindow {
		p.streams = p.streams[:0]
		for i := range spec.Windows {
			p.streams = append(p.streams, spec.Windows[i:i+1])
		}
	}
	if spec.Count {
		p.keys, p.timers = newTable(1), newTimers(min(max(spec.KeyTTLMs/16, 1), 1000))
	} else {
		p.keys, p.timers = newTable(len(p.streams)), newTimers(spec.EmitEveryMs)
	}
	if err := p.setGrace(p.neededGrace()); err != nil {
		return nil, fmt.Errorf("set up the ranker: %w", err)
	}
	layout := fmt.Appendf(nil, "%s %t %t", destination, spec.Count, spec.PerWindow)
	for _, w := range spec.Windows {
		layout = fmt.Appendf(layout, " %s=%d", w.Name, w.Length)
		p.lengths, p.bounds = append(p.lengths, w.Length), append(p.bounds, ranker.Bounds{})
	}
	p.layout = xxhash.Sum64(layout) | 1
	p.pos.Layout = p.layout
	return p, nil
}

// Add counts the event at offset, or says why not. First it emits every boundary that the event takes the clock
// past. If the output fills up on the way, done is false and the caller must offer the event again.
func (p *Partition) Add(arrival *Arrival, offset, wallMs int64) (refusal *event.Refusal, done bool) {
	ev := &arrival.Event
	if ev.TimeMs > wallMs+p.spec.SkewMs {
		return p.spec.RefuseFuture(ev.TimeMs, wallMs), true
	}
	id := p.keys.idOf(arrival)
	if refusal = p.check(ev, id); refusal != nil {
		return refusal, true
	}
	if clockMs := min(ev.TimeMs, wallMs); clockMs > p.pos.ClockMs {
		if p.pos.WallOffsetMs != 0 || p.spec.isHistory(ev.TimeMs, wallMs) {
			p.pos.WallOffsetMs = noWallOffset
		}
		keys := p.keys.count
		if !p.advance(clockMs, offset) {
			return nil, false
		}
		if p.keys.count != keys {
			id = p.keys.find(ev.Key)
		}
	}
	// The last two refusals come after the clock has moved, as that is what makes room.
	// A muted partition removes no key, where the earlier owner may have, and then counted this event.
	if id < 0 && p.keys.count >= p.spec.MaxKeys && !p.muted() {
		return event.Refuse(event.TooManyKeys, "the partition already holds %d live keys; raise SLIDESUM_MAX_KEYS or add partitions",
			p.keys.count), true
	}
	if refusal = p.apply(ev, id); refusal == nil && p.spec.Count && p.spec.EmitEveryMs == 0 {
		p.flush(offset + 1)
	}
	return refusal, true
}

// RefuseFuture is the refusal of an event that is more than SkewMs ahead of the wall clock.
func (s *Spec) RefuseFuture(timeMs, wallMs int64) *event.Refusal {
	return event.Refuse(event.Future, "the event's time %s is ahead of the wall clock %s by more than SLIDESUM_MAX_CLOCK_SKEW (%s)",
		instant(timeMs), instant(wallMs), span(s.SkewMs))
}

// Allows reports whether MaxValue admits value.
func (s *Spec) Allows(value int64) bool { return s.MaxValue == 0 || value >= 0 && value <= s.MaxValue }

// RefuseValue is the refusal of a value that MaxValue does not admit.
func (s *Spec) RefuseValue(value int64) *event.Refusal {
	return event.Refuse(event.OutOfRange, "the value %d is outside 0..%d; raise SLIDESUM_MAX_VALUE, or unset it to count any value",
		value, s.MaxValue)
}

// check refuses an event that is out of range or late. id is its key's, or -1.
func (p *Partition) check(ev *event.Event, id int32) *event.Refusal {
	switch {
	case !p.spec.Allows(ev.Values[0]):
		return p.spec.RefuseValue(ev.Values[0])
	case p.spec.Count:
		return nil
	// An event that was ahead of an earlier owner's wall clock moved its clock less than it moves this one's.
	case ev.TimeMs < p.pos.ClockMs-p.horizonMs && (!p.muted() || ev.TimeMs < p.pos.ClockMs-p.horizonMs-p.spec.SkewMs):
		return event.Refuse(event.Late, "the event's time %s is behind the partition's clock %s by more than SLIDESUM_HORIZON (%s)",
			instant(ev.TimeMs), instant(p.pos.ClockMs), span(p.horizonMs))
	case id >= 0 && ev.TimeMs < p.keys.at(id).newestMs-p.spec.GraceMs:
		return event.Refuse(event.Late, "the event's time %s is behind its key's newest event %s by more than SLIDESUM_GRACE (%s)",
			instant(ev.TimeMs), instant(p.keys.at(id).newestMs), span(p.spec.GraceMs))
	}
	return nil
}

// apply adds the event to its key's ranker. What it does depends on the key's earlier events alone, never on the
// clock, so a replay of the accepted events rebuilds the same bytes.
func (p *Partition) apply(ev *event.Event, id int32) *event.Refusal {
	isNew := id < 0
	if isNew {
		id = p.keys.insert(ev.Key)
		e := p.keys.at(id)
		e.series, e.newestMs = p.policy.New(), ev.TimeMs
	}
	e := p.keys.at(id)
	var position int64
	if p.spec.Count {
		position = p.nextNumber(id, ev.TimeMs)
	} else {
		position = floorDiv(ev.TimeMs, p.spec.TickMs)
	}
	if err := e.series.Add(position, ev.Values[0]); err != nil {
		if isNew {
			p.keys.remove(id)
		}
		if errors.Is(err, ranker.ErrSealed) {
			return event.Refuse(event.Late, "the event's time %s was already compacted under an earlier, shorter SLIDESUM_GRACE",
				instant(ev.TimeMs))
		}
		return event.Refuse(event.OutOfRange, "with the value %d a sum of this key could pass 64 bits; use a larger unit or a lower SLIDESUM_VALUE_SCALE",
			ev.Values[0])
	}
	if p.spec.Count {
		p.pos.Fingerprint++
	}
	e.newestMs = max(e.newestMs, ev.TimeMs)
	p.pos.NewestMs = max(p.pos.NewestMs, ev.TimeMs)
	p.markForEmit(id, e)
	p.markForCheckpoint(id, e)
	return nil
}

func (p *Partition) markForEmit(id int32, e *entry) {
	if e.flags&dirtyForEmit == 0 {
		e.flags |= dirtyForEmit
		p.dirtyForEmit = append(p.dirtyForEmit, id)
	}
}

// recycle empties a work list, and lets go of one that a burst made large.
func recycle[T any](list []T) []T {
	if cap(list) > 1<<14 {
		return nil
	}
	return list[:0]
}

func instant(ms int64) string { return time.UnixMilli(ms).UTC().Format(time.RFC3339Nano) }

func span(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }
