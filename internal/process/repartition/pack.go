package repartition

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cespare/xxhash/v2"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	// packBytes of events fill a pack.
	packBytes = 128 << 10
	// everything is the watermark that holds nothing back.
	everything = math.MaxInt64
)

// The parts that an event may have, and the number of bits that say so.
const (
	hasLag = 1 << iota
	hasIndex
	hasPresent
	hasID
	hasCarry
	partBits = iota
)

// columns identifies what the events of a pack hold. A pack may be read under another job file than it was written under.
type columns struct {
	aggregates []uint64
	// labels is a hash of the expressions behind Event.ID and Event.Carry, or 0 if there are none.
	labels uint64
}

func columnsOf(set *measure.Set, job *decode.Job) (c columns) {
	for _, a := range set.Aggregates {
		c.aggregates = append(c.aggregates, a.ID)
	}
	if job == nil || job.UniqueBy == nil && len(job.Carry) == 0 {
		return c
	}
	var text []byte
	if job.UniqueBy != nil {
		text = append(text, job.UniqueBy.String()...)
	}
	for _, field := range job.Carry {
		text = append(append(text, 0), field.String()...)
	}
	c.labels = xxhash.Sum64(text) | 1
	return c
}

func (c *columns) all() uint64 { return 1<<len(c.aggregates) - 1 }

// packSource is an input partition that a pack has events of. Its Offset is that of the first.
type packSource struct {
	kafka.Origin
	kafka.Identity
	// largest is the size of its largest record among them.
	largest int
}

// packHead precedes the events of a pack.
type packHead struct {
	columns
	// baseMs is what the events' sort times are counted from.
	baseMs  int64
	sources []packSource
}

func (h *packHead) append(b []byte) []byte {
	b = wire.AppendInts(wire.AppendWord(b, h.labels), h.baseMs, int64(len(h.aggregates)), int64(len(h.sources)))
	for _, id := range h.aggregates {
		b = wire.AppendWord(b, id)
	}
	for _, s := range h.sources {
		b = append(wire.AppendBytes(b, []byte(s.Topic)), s.TopicID[:]...)
		b = wire.AppendInts(b, int64(s.Partition), s.Offset, int64(s.LeaderEpoch), int64(s.largest))
	}
	return b
}

func (h *packHead) read(r *wire.Reader) (ok bool) {
	h.labels, h.baseMs = r.Word(), r.Int()
	aggregates, sources := r.Int(), r.Int()
	for ; aggregates > 0 && r.Err() == nil; aggregates-- {
		h.aggregates = append(h.aggregates, r.Word())
	}
	for ; sources > 0 && r.Err() == nil; sources-- {
		var s packSource
		s.Topic = string(r.Bytes())
		copy(s.TopicID[:], r.Take(int64(len(s.TopicID))))
		s.Partition, s.Offset, s.LeaderEpoch, s.largest = int32(r.Int()), r.Int(), int32(r.Int()), int(r.Int())
		h.sources = append(h.sources, s)
	}
	return r.Err() == nil && validTime(h.baseMs) && len(h.aggregates) <= measure.MaxAggregates
}

// appendEvent encodes an event of the pack's source at an index, after its length.
func (h *packHead) appendEvent(b []byte, ev *event.Event, sortMs int64, source int, offset int64) []byte {
	parts := wire.Bool(sortMs != ev.TimeMs)*hasLag | wire.Bool(ev.Index != 0)*hasIndex | wire.Bool(ev.Present != h.all())*hasPresent |
		wire.Bool(ev.ID != 0)*hasID | wire.Bool(len(ev.Carry) > 0)*hasCarry
	start := len(b)
	b = wire.AppendInts(append(b, 0), sortMs-h.baseMs, int64(source)<<partBits|parts, offset-h.sources[source].Offset)
	if parts&hasLag != 0 {
		b = wire.AppendInts(b, sortMs-ev.TimeMs)
	}
	if parts&hasIndex != 0 {
		b = wire.AppendInts(b, int64(ev.Index))
	}
	if parts&hasPresent != 0 {
		b = wire.AppendInts(b, int64(ev.Present))
	}
	if parts&hasID != 0 {
		b = wire.AppendWord(b, ev.ID)
	}
	if parts&hasCarry != 0 {
		b = wire.AppendBytes(b, ev.Carry)
	}
	b = wire.AppendBytes(b, ev.Key)
	for rest := ev.Present; rest != 0; rest &= rest - 1 {
		b = wire.AppendInts(b, ev.Values[bits.TrailingZeros64(rest)])
	}
	size := len(b) - start - 1
	if size < 64 { // the length takes the one byte that was left for it
		b[start] = byte(size << 1)
		return b
	}
	return slices.Replace(b, start, start+1, wire.AppendInts(nil, int64(size))...)
}

// packRecords cuts a pack into records of at most limit bytes, or of one event. The last has the watermark.
func packRecords(dst []*kgo.Record, partition int32, h *packHead, events []byte, watermarkMs int64, limit int) []*kgo.Record {
	const framing = 48
	head := h.append(nil)
	for room := limit - len(head) - framing; ; {
		size := len(events)
		if size > room {
			size = 0
			for r := wire.NewReader(events); r.Len() > 0; size = len(events) - r.Len() {
				if r.Bytes(); size > 0 && len(events)-r.Len() > room {
					break
				}
			}
		}
		last, ms := size == len(events), int64(window.Never)
		if last {
			ms = watermarkMs
		}
		value := append(append(wire.AppendInts(startValue(kindPack, len(head)+size), ms), head...), events[:size]...)
		if dst, events = append(dst, recordFor(partition, endValue(value))), events[size:]; last {
			return dst
		}
	}
}

// pack is a record's events, as a Merge holds them.
type pack struct {
	packHead
	offset int64
	events []byte
	// held counts the events that have not been released.
	held int
	// into has, for each of the pack's aggregates, the index of the job's, or -1. lacking has a bit for each of the
	// job's that the pack has not.
	into    []int
	lacking uint64
	// single is set for a record of version 1.
	single *single
	again  *reread
}

// unpack reads the event at a position into ev, whose Values must be set. It returns the event's source and its
// offset there, or no source if the event is damaged.
func (p *pack) unpack(at int, ev *event.Event) (source *packSource, offset int64) {
	b, _ := bytesAt(p.events, at)
	sortMs, at := intAt(b, 0)
	parts, at := intAt(b, at)
	offset, at = intAt(b, at)
	lagMs, index, present := int64(0), int64(0), int64(-1)
	if parts&hasLag != 0 {
		lagMs, at = intAt(b, at)
	}
	if parts&hasIndex != 0 {
		index, at = intAt(b, at)
	}
	if parts&hasPresent != 0 {
		present, at = intAt(b, at)
	}
	ev.TimeMs, ev.Index, ev.Present, ev.ID, ev.Carry, ev.Refusal = p.baseMs+sortMs-lagMs, int32(index), 0, 0, nil, nil
	if parts&hasID != 0 {
		ev.ID, at = wordAt(b, at)
	}
	if parts&hasCarry != 0 {
		ev.Carry, at = bytesAt(b, at)
	}
	ev.Key, at = bytesAt(b, at)
	for rest := uint64(present) & p.all(); rest != 0; rest &= rest - 1 {
		var value int64
		value, at = intAt(b, at)
		if a := p.into[bits.TrailingZeros64(rest)]; a >= 0 {
			ev.Values[a], ev.Present = value, ev.Present|1<<a
		}
	}
	if at != len(b) || uint64(parts>>partBits) >= uint64(len(p.sources)) || len(ev.Key) == 0 || !validTime(ev.TimeMs) {
		ev.Refusal = errStray
		return nil, 0
	}
	source = &p.sources[parts>>partBits]
	return source, source.Offset + offset
}
