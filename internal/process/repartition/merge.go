package repartition

import (
	"bytes"
	"math"
	"slices"
	"sort"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Merge orders the events of one partition of the repartition topic. It holds each until a record's watermark reaches
// its sort time. That record releases it, along with the others that are due, by sort time and then as they came.
//
// Which record releases an event depends only on the records from its own on. So reading again from HeldFrom brings
// back the same state, and none of it is stored.
type Merge struct {
	set       *measure.Set
	columns   columns
	originals Originals
	selected  uint64

	// packs is in the order of the log, from the oldest with an event in turns. first is the number of packs[0].
	packs []*pack
	first uint32
	// turns is sorted. The record at offset has released those before released, and the rest are held.
	turns    []turn
	released int
	offset   int64

	spare  []turn  // scratch
	values []int64 // of the events last read
}

// turn is where an event is, in 16 bytes with no pointer, since a partition may hold a million.
type turn struct {
	sortMs   int64
	pack, at uint32
}

// NewMerge returns an empty merge for a job, which is nil for settings alone.
func NewMerge(set *measure.Set, job *decode.Job, originals Originals) *Merge {
	return &Merge{set: set, columns: columnsOf(set, job), originals: originals, selected: math.MaxUint64, offset: -1}
}

// Reset drops all events.
func (m *Merge) Reset() { m.packs, m.turns, m.released, m.offset = nil, nil, 0, -1 }

// Select is as for decode.Decoder. The other values may be there all the same.
func (m *Merge) Select(aggregates uint64) { m.selected = aggregates }

// Add takes the next record, or the last one again, and returns how many events it releases. The error is an
// *event.Gap, an *event.Refusal for a record that something else wrote, ErrBegin or wire.ErrTooNew.
func (m *Merge) Add(record *kgo.Record) (released int, err error) {
	if record.Offset == m.offset {
		return m.released, nil
	}
	m.Forget()
	kind, body, err := open(record.Value)
	switch {
	case err != nil || kind == kindPositions:
		return 0, err
	case kind == kindBegin:
		return 0, ErrBegin
	case kind == kindGap:
		if latestMs := body.Int(); body.Close() == nil && validTime(latestMs) {
			return 0, &event.Gap{LatestMs: latestMs}
		}
		return 0, errStray
	}
	p, watermarkMs := &pack{offset: record.Offset}, int64(everything)
	if kind != kindPack {
		err = p.readSingle(record, kind, &body)
	} else if watermarkMs = body.Int(); p.read(&body) {
		p.events = bytes.Clone(body.Take(int64(body.Len()))) // or it would keep its whole fetch in memory
	} else {
		err = errStray
	}
	if err != nil || !m.hold(p) {
		return 0, errStray
	}
	m.offset = record.Offset
	m.release(watermarkMs)
	return m.released, nil
}

func (p *pack) readSingle(record *kgo.Record, kind int64, body *wire.Reader) (err error) {
	if p.single, err = readSingle(record, kind, body); err != nil {
		return err
	}
	s := p.single
	p.packHead = packHead{columns{aggregates: []uint64{0}}, s.timeMs, []packSource{{Origin: kafka.OriginOf(&s.original)}}}
	p.events = p.appendEvent(nil, &event.Event{Key: s.key, TimeMs: s.timeMs, Values: []int64{s.value}, Present: 1}, s.timeMs, 0, s.original.Offset)
	return nil
}

// hold sorts a pack's events in among the others, unless it is damaged.
func (m *Merge) hold(p *pack) (ok bool) {
	before, number := len(m.turns), m.first+uint32(len(m.packs))
	turns := m.turns
	for at := 0; at < len(p.events); {
		ev, next := bytesAt(p.events, at)
		sortMs, end := intAt(ev, 0)
		if sortMs += p.baseMs; end > len(ev) || !validTime(sortMs) {
			return false
		}
		turns, at = append(turns, turn{sortMs, number, uint32(at)}), next
	}
	if m.turns, p.held = turns, len(turns)-before; p.held == 0 {
		return true
	}
	p.into = slices.Repeat([]int{-1}, len(p.aggregates))
	for a := range m.set.Aggregates {
		i := slices.Index(p.aggregates, m.set.Aggregates[a].ID)
		if i < 0 && m.set.Aggregates[a].Plain {
			i = slices.Index(p.aggregates, 0)
		}
		if i >= 0 && p.into[i] < 0 {
			p.into[i] = a
		} else {
			p.lacking |= 1 << a
		}
	}
	m.packs = append(m.packs, p)
	m.sort(m.turns[before:])
	m.mergeRuns(m.turns, before)
	return true
}

// sort is a stable merge sort, which takes no time over the long runs that a pack has.
func (m *Merge) sort(turns []turn) {
	if half := len(turns) / 2; !isSorted(turns) {
		m.sort(turns[:half])
		m.sort(turns[half:])
		m.mergeRuns(turns, half)
	}
}

func isSorted(turns []turn) bool {
	for i := 1; i < len(turns); i++ {
		if turns[i].sortMs < turns[i-1].sortMs {
			return false
		}
	}
	return true
}

// mergeRuns joins the sorted runs before and from second.
func (m *Merge) mergeRuns(turns []turn, second int) {
	to := sort.Search(second, func(i int) bool { return turns[i].sortMs > turns[second].sortMs })
	m.spare = append(m.spare[:0], turns[to:second]...)
	for left := m.spare; len(left) > 0; to++ {
		if second < len(turns) && turns[second].sortMs < left[0].sortMs {
			turns[to], second = turns[second], second+1
		} else {
			turns[to], left = left[0], left[1:]
		}
	}
}

func (m *Merge) release(watermarkMs int64) {
	for ; m.released < len(m.turns) && m.turns[m.released].sortMs <= watermarkMs; m.released++ {
		m.packOf(m.released).held--
	}
}

// ReleaseAll releases the events that are held, for a tool that has read to the end, and returns their number.
func (m *Merge) ReleaseAll() int {
	m.Forget()
	m.release(everything)
	return m.released
}

func (m *Merge) packOf(released int) *pack { return m.packs[m.turns[released].pack-m.first] }

// Forget lets go of the events that have been released.
func (m *Merge) Forget() {
	const keptTurns = 1 << 15
	if m.released > 0 {
		m.turns = m.turns[:copy(m.turns, m.turns[m.released:])]
	}
	if m.released, m.offset = 0, -1; len(m.turns) == 0 && cap(m.turns) > keptTurns {
		m.turns, m.spare = nil, nil
	}
	for ; len(m.packs) > 0 && m.packs[0].held == 0; m.first++ {
		m.packs[0], m.packs = nil, m.packs[1:]
	}
}

// HeldFrom is the offset of the oldest record with an event that is held, if there is one.
func (m *Merge) HeldFrom() (offset int64, holds bool) {
	for _, p := range m.packs {
		if p.held > 0 {
			return p.offset, true
		}
	}
	return 0, false
}

// Read fills into with the released events from an index on. They are valid until the next call. If some lack a value
// and their originals are gone, lostMs is the latest of their times, and otherwise window.Never. The error wraps
// decode.ErrUnavailable.
func (m *Merge) Read(from int, into []window.Arrival) (lostMs int64, err error) {
	width := len(m.set.Aggregates)
	m.values, lostMs = slices.Grow(m.values[:0], width*len(into))[:width*len(into)], window.Never
	for i := range into {
		p, at, ev := m.packOf(from+i), int(m.turns[from+i].at), &into[i].Event
		ev.Values = m.values[i*width:][:width]
		source, _ := p.unpack(at, ev)
		if into[i].LeadMs = max(ev.TimeMs-m.turns[from+i].sortMs, 0); source == nil || !m.isStale(p) {
			continue
		}
		if err := m.reread(p); err != nil {
			return lostMs, err
		}
		if !m.complete(p, at, ev) {
			lostMs = max(lostMs, ev.TimeMs)
		}
	}
	return lostMs, nil
}

// Origin names the user's record that a released event was read from.
func (m *Merge) Origin(released int) kafka.Origin {
	source, offset := m.sourceOf(released)
	return kafka.Origin{Topic: source.Topic, Partition: source.Partition, Offset: offset}
}

func (m *Merge) sourceOf(released int) (*packSource, int64) {
	var values [measure.MaxAggregates]int64
	source, offset := m.packOf(released).unpack(int(m.turns[released].at), &event.Event{Values: values[:]})
	if source == nil {
		return &packSource{}, 0
	}
	return source, offset
}

// Letter returns what a dead letter needs to know of a released event's original. For a damaged event it has no topic.
func (m *Merge) Letter(released int) (l deadletter.Letter) {
	if s := m.packOf(released).single; s != nil {
		if l.Original = s.original; s.cut {
			l.Cut = deadletter.NotKept
		}
		return l
	}
	source, offset := m.sourceOf(released)
	l.Original = kgo.Record{Topic: source.Topic, Partition: source.Partition, Offset: offset}
	l.Unfetched = &deadletter.Unfetched{Identity: source.Identity, MaxBytes: source.largest}
	return l
}
