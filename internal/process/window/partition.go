package window

import (
	"fmt"
	"math/bits"
	"slices"
	"sync/atomic"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/changelog"
	"github.com/slidesum/slidesum/internal/process/totals"
	"github.com/slidesum/slidesum/internal/process/view"
)

// Output takes a partition's rows.
type Output interface {
	// Row copies one row. stream is the index of its output topic.
	Row(stream int, row *event.Row)
	// Full asks the partition to stop before its next emit.
	Full() bool
}

// Partition holds the windows of every key in one input partition. It is not safe for concurrent use, except that
// the methods in read.go and search.go may run beside each other.
type Partition struct {
	spec       Spec
	windowing  windowing
	streams    []stream
	layout     uint64
	horizonMs  int64 // spec.RetentionMs
	shortestMs int64 // of the windows
	out        Output

	pos       Position
	replay    *replay
	step      int64 // as given to Step
	inserted  int64 // keys, since New
	pressure  pressure
	idKeepers atomic.Int32 // see KeepIDs

	keys   table
	stores []store // one for each of spec.Aggregates
	active uint64  // the stores that take events, as in event.Event.Present: all, except during a restore
	open   openness
	timers timers
	index  index
	summed uint64 // the aggregates that are sums or counts

	periods []periodTotals // one for each of spec.Periods
	totals  *totals.Layout
	watch   watch
	log     logged
	ids     ids
	// previousBoundaryMs is, during an emit, that of the one before.
	previousBoundaryMs int64

	dirtyForEmit []int32 // keys with an event since the last emit
	pauses       pauses
	unsaved      unsaved
	saving       *Saving // nil unless a checkpoint is being encoded
	saved        savedTotals
	loading      loading

	zeros       []event.Sum      // the sums of a key with no events
	query       query            // scratch, for a batch of keys
	single      query            // scratch, for one
	row         event.Row        // scratch
	prefetchIDs [BatchSize]int32 // scratch
}

// New returns an empty partition. destination names where and in what form rows go: when it differs from that of
// an earlier run, every key is emitted afresh.
func New(spec Spec, destination string, out Output) (*Partition, error) {
	p := &Partition{spec: spec, horizonMs: spec.RetentionMs(), out: out, pos: Start(), layout: spec.layout(destination)}
	p.query, p.single, p.totals, p.watch = newQuery(&spec, BatchSize), newQuery(&spec, 1), totals.NewLayout(spec.Aggregates), newWatch(&spec)
	p.single.begin(make([]int32, 1))
	p.shortestMs = slices.Min(p.query.lengths) * spec.TickMs
	p.log = logged{alerts: map[int32][]alertState{}, revisions: map[changelog.TotalKey]int64{}, sweptMs: Never}
	p.log.Log = func(_, _ []byte) {}
	for i := range p.query.columns {
		for a := range spec.Aggregates {
			p.zeros = append(p.zeros, spec.Aggregates[a].Zero())
		}
		p.streams = append(p.streams, stream{i, i + 1})
	}
	if !spec.PerWindow {
		p.streams = []stream{{0, p.query.columns}}
	}
	p.pos.Layout, p.pos.Keying, p.pos.Zone = p.layout, spec.Keying, spec.zoneID()
	for a := range spec.Aggregates {
		p.stores, p.active = append(p.stores, newStore(&spec.Aggregates[a])), p.active|1<<a
		p.pos.Sections = append(p.pos.Sections, Section{ID: spec.Aggregates[a].ID, NewestMs: Never})
		if spec.Aggregates[a].Additive() {
			p.summed |= 1 << a
		}
	}
	for _, each := range spec.Periods {
		p.periods = append(p.periods, periodTotals{calendar: calendar{Period: each, tickMs: spec.TickMs}})
		p.pos.Periods = append(p.pos.Periods, Section{ID: periodID(each), NewestMs: Never})
	}
	if spec.Count {
		p.windowing = newCountWindows(p)
	} else {
		p.windowing = newTimeWindows(p)
	}
	if err := p.setOpen(p.windowing.openness(&p.pos)); err != nil {
		return nil, fmt.Errorf("set up the aggregates: %w", err)
	}
	p.index = newIndex(spec.Aggregates)
	p.reindex()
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
	if clockMs := min(ev.TimeMs-arrival.LeadMs, wallMs) - p.spec.DelayMs; clockMs > p.pos.ClockMs {
		if p.pos.WallOffsetMs != 0 || p.spec.isHistory(ev.TimeMs, wallMs) {
			p.pos.WallOffsetMs = noWallOffset
		}
		keys := p.keys.count
		if !p.windowing.advance(clockMs, offset) {
			return nil, false
		}
		if p.keys.count != keys {
			id = p.keys.find(ev.Key)
		}
	}
	// The last refusals come after the clock has moved, as that is what makes room.
	if id < 0 || p.pressure.level == view.NoEvents {
		if refusal = p.refuseForRoom(id); refusal != nil {
			return refusal, true
		}
	}
	return p.apply(arrival, id, offset), true
}

// RefuseFuture is the refusal of an event that is more than SkewMs ahead of the wall clock.
func (s *Spec) RefuseFuture(timeMs, wallMs int64) *event.Refusal {
	return event.Refuse(event.Future, "the event's time %s is ahead of the wall clock %s by more than SLIDESUM_MAX_CLOCK_SKEW (%s)",
		instant(timeMs), instant(wallMs), span(s.SkewMs))
}

// RefuseValues returns the refusal of an event with a sum's value that MaxValue does not admit, or nil.
func (s *Spec) RefuseValues(ev *event.Event) *event.Refusal {
	for a := 0; s.MaxValue != 0 && a < len(ev.Values); a++ {
		if value := ev.Values[a]; ev.Present&(1<<a) != 0 && s.Aggregates[a].Kind == measure.Sum && (value < 0 || value > s.MaxValue) {
			return event.Refuse(event.OutOfRange, "the value %d is outside 0..%d; raise SLIDESUM_MAX_VALUE, or unset it to count any value",
				value, s.MaxValue)
		}
	}
	return nil
}

// check refuses an event that is out of range, late or repeated. id is its key's, or -1.
func (p *Partition) check(ev *event.Event, id int32) *event.Refusal {
	if p.spec.MaxValue != 0 {
		if refusal := p.spec.RefuseValues(ev); refusal != nil {
			return refusal
		}
	}
	if refusal := p.windowing.late(ev, id); refusal != nil || p.spec.UniqueForMs == 0 {
		return refusal
	}
	return p.refuseRepeat(ev)
}

// apply adds the event to all of its key's aggregates or to none. What it does depends on the key's earlier events
// alone, never on the clock, so a replay of the accepted events rebuilds the same bytes.
func (p *Partition) apply(arrival *Arrival, id int32, offset int64) *event.Refusal {
	ev := &arrival.Event
	if id < 0 {
		id = p.insert(ev.Key, ev.TimeMs) // a new key takes any event
	}
	p.preserve(id)
	position, present := p.windowing.position(id, ev.TimeMs), ev.Present&p.active
	if len(p.periods) > 0 {
		if a := p.overflowsTotal(id, position, ev.Values, present); a >= 0 {
			return p.refuseOverflow(ev, a)
		}
	}
	// The first add is its own check.
	for rest := present & (present - 1); rest != 0; rest &= rest - 1 {
		a := bits.TrailingZeros64(rest)
		if err := p.stores[a].check(id, position, ev.Values[a]); err != nil {
			return p.refuseOverflow(ev, a)
		}
	}
	e := p.keys.at(id)
	for rest := present; rest != 0; rest &= rest - 1 {
		a := bits.TrailingZeros64(rest)
		if err := p.stores[a].add(id, position, ev.Values[a]); err != nil {
			return p.refuseOverflow(ev, a)
		}
		if ev.Values[a] < 0 && p.summed&(1<<a) != 0 {
			e.flags |= signed
		}
	}
	if len(p.periods) > 0 {
		p.addToTotals(id, position, ev.Values, present)
	}
	if p.spec.UniqueForMs != 0 && ev.ID != 0 {
		p.rememberID(ev)
	}
	e.newestMs = max(e.newestMs, ev.TimeMs)
	p.pos.NewestMs = max(p.pos.NewestMs, ev.TimeMs)
	p.markForEmit(id, e)
	p.markForCheckpoint(id, e)
	p.windowing.added(id, arrival, offset)
	p.indexEvent(id, position, ev.Values, present)
	return nil
}

func (p *Partition) refuseOverflow(ev *event.Event, aggregate int) *event.Refusal {
	scale := "SLIDESUM_VALUE_SCALE"
	if !p.spec.FromSettings() {
		scale = "scale in the measure " + p.spec.Aggregates[aggregate].Name
	}
	return event.Refuse(event.OutOfRange, "with the value %d a sum of this key could pass 64 bits; use a larger unit or a lower %s",
		ev.Values[aggregate], scale)
}

func (p *Partition) insert(name []byte, newestMs int64) int32 {
	id := p.keys.insert(name)
	p.omitKey(id)
	p.keys.at(id).newestMs = newestMs
	p.resetStores(id)
	p.inserted++
	return id
}

func (p *Partition) resetStores(id int32) {
	for _, s := range p.stores {
		s.reset(id)
	}
	for k := range p.periods {
		p.periods[k].set(id, totals.Series{})
	}
	if len(p.spec.Alerts) > 0 {
		p.watch.reset(id, true)
	}
}

func (p *Partition) markForEmit(id int32, e *entry) {
	if e.flags&dirtyForEmit == 0 {
		p.preserve(id)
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
