package verify

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/slidesum/slidesum/internal/base/int128"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// total is the sum of some events, and the sum of their absolute values.
type total struct{ sum, mass int128.Int }

func totalOf(value int64) total {
	t := total{int128.Of(value), int128.Of(value)}
	if value < 0 {
		t.mass = int128.Int{}.Sub(t.sum)
	}
	return t
}

func (t total) plus(other total) total { return total{t.sum.Add(other.sum), t.mass.Add(other.mass)} }
func (t total) minus(other total) total {
	return total{t.sum.Sub(other.sum), t.mass.Sub(other.mass)}
}

// ledger aggregates one key's events over a stretch of positions, counting those up to an offset. A position is a
// time, or for count windows the event's number. The cost of each move, of the offset or of a window, grows with
// the number of events that it passes.
type ledger struct {
	aggregates []measure.Aggregate
	entries    []entry // by offset
	// visible is how many of entries are counted.
	visible int
	// positions is those of all entries, sorted, and order holds their indexes in entries.
	positions []int64
	order     []int32
	// frames has one for each length of window, and peaks one for each aggregate, which only a min or a max uses.
	frames []*frame
	peaks  []peaks
	facts  []fact // scratch
}

type entry struct {
	offset, timeMs int64
	reading        reading
	// newestMs is the newest time of this entry and those before it.
	newestMs int64
	// passedMs is its record's.
	passedMs int64
	// rank is the index of its position.
	rank int
}

// frame tallies the counted entries whose ranks are from first up to end.
type frame struct {
	length     int64
	first, end int
	events     int
	tallies    []tally // by aggregate
}

type tally struct {
	events int
	total  total
	// times says how often each value of a distinct occurs.
	times map[int64]int
}

// fact is the true value of one aggregate in one window.
type fact struct {
	total
	// none is for the min or max of no events.
	none bool
}

// peaks is a segment tree of maxima by rank, with its leaves in the second half.
type peaks []int64

func (p peaks) set(rank int, value int64) {
	i := len(p)/2 + rank
	for p[i] = value; i > 1; i /= 2 {
		p[i/2] = max(p[i], p[i^1])
	}
}

func (p peaks) greatest(first, end int) int64 {
	greatest := int64(math.MinInt64)
	for first, end = first+len(p)/2, end+len(p)/2; first < end; first, end = (first+1)/2, end/2 {
		greatest = max(greatest, p[first], p[end-1])
	}
	return greatest
}

func isExtreme(kind measure.Kind) bool { return kind == measure.Min || kind == measure.Max }

// oriented reverses the order of a min's values, so that its least is the greatest. It is its own inverse.
func oriented(kind measure.Kind, value int64) int64 {
	if kind == measure.Min {
		return -1 - value
	}
	return value
}

// open starts on the events at the given indexes of records, with none of them counted.
func (l *ledger) open(records []record, readings *readings, accepted []int32, byNumber bool) {
	l.entries, l.positions, l.order, l.visible = l.entries[:0], l.positions[:0], l.order[:0], 0
	newestMs := int64(earliest)
	for i, index := range accepted {
		r := &records[index]
		newestMs = max(newestMs, r.timeMs)
		l.entries = append(l.entries, entry{offset: r.offset, timeMs: r.timeMs, reading: readings.of(r), newestMs: newestMs, passedMs: r.passedMs})
		l.order = append(l.order, int32(i))
	}
	if !byNumber {
		slices.SortFunc(l.order, func(a, b int32) int { return cmp.Compare(l.entries[a].timeMs, l.entries[b].timeMs) })
	}
	for rank, i := range l.order {
		l.entries[i].rank = rank
		if byNumber {
			l.positions = append(l.positions, int64(rank))
		} else {
			l.positions = append(l.positions, l.entries[i].timeMs)
		}
	}
	for _, f := range l.frames {
		f.first, f.end, f.events = 0, 0, 0
		clear(f.tallies)
	}
	l.peaks = l.peaks[:0]
	for a := range l.aggregates {
		if l.peaks = append(l.peaks, nil); isExtreme(l.aggregates[a].Kind) {
			l.peaks[a] = slices.Repeat(peaks{math.MinInt64}, 2*len(accepted))
		}
	}
}

// seek counts exactly the events up to and including offset.
func (l *ledger) seek(offset int64) {
	l.seekCount(l.countThrough(offset))
}

// countThrough is the number of events up to and including offset.
func (l *ledger) countThrough(offset int64) int {
	return sort.Search(len(l.entries), func(i int) bool { return l.entries[i].offset > offset })
}

// countAt is the number of events that a boundary at atMs has if it names offset. The boundary may have come before
// some of those that the record there releases.
func (l *ledger) countAt(offset, atMs int64) int {
	return sort.Search(len(l.entries), func(i int) bool {
		e := &l.entries[i]
		return e.offset > offset || e.offset == offset && e.passedMs >= atMs
	})
}

// seekCount counts exactly the first count events.
func (l *ledger) seekCount(count int) {
	for l.visible < count {
		l.change(&l.entries[l.visible], 1)
		l.visible++
	}
	for l.visible > count {
		l.visible--
		l.change(&l.entries[l.visible], -1)
	}
}

// change starts to count an entry if sign is 1, and ceases to if it is -1.
func (l *ledger) change(e *entry, sign int) {
	for _, f := range l.frames {
		if f.first <= e.rank && e.rank < f.end {
			l.tally(f, e, sign)
		}
	}
	for a, value := range e.reading.all {
		switch kind := l.aggregates[a].Kind; {
		case !isExtreme(kind):
		case sign > 0:
			l.peaks[a].set(e.rank, oriented(kind, value))
		default:
			l.peaks[a].set(e.rank, math.MinInt64)
		}
	}
}

func (l *ledger) tally(f *frame, e *entry, sign int) {
	f.events += sign
	for a, value := range e.reading.all {
		t := &f.tallies[a]
		switch t.events += sign; {
		case l.aggregates[a].Kind == measure.Distinct:
			if t.times == nil {
				t.times = map[int64]int{}
			}
			if t.times[value] += sign; t.times[value] == 0 {
				delete(t.times, value)
			}
		case sign > 0:
			t.total = t.total.plus(totalOf(value))
		default:
			t.total = t.total.minus(totalOf(value))
		}
	}
}

// slide moves a frame. It grows before it shrinks, so that no entry is taken out before it is in.
func (l *ledger) slide(f *frame, first, end int) {
	tally := func(from, to, sign int) {
		for rank := from; rank < to; rank++ {
			if i := int(l.order[rank]); i < l.visible {
				l.tally(f, &l.entries[i], sign)
			}
		}
	}
	tally(first, f.first, 1)
	tally(f.end, end, 1)
	tally(f.first, first, -1)
	tally(end, f.end, -1)
	f.first, f.end = first, end
}

// window returns the truth of each aggregate over the counted events whose ranks are from first up to end, and the
// number of those events. length names the window. The facts are valid until the next call.
func (l *ledger) window(length int64, first, end int) (facts []fact, events int) {
	i := slices.IndexFunc(l.frames, func(f *frame) bool { return f.length == length })
	if i < 0 {
		i, l.frames = len(l.frames), append(l.frames, &frame{length: length, tallies: make([]tally, len(l.aggregates))})
	}
	f := l.frames[i]
	l.slide(f, first, end)
	l.facts = l.facts[:0]
	for a := range f.tallies {
		t, kind := &f.tallies[a], l.aggregates[a].Kind
		truth := fact{total: t.total}
		switch {
		case kind == measure.Distinct:
			truth.total = totalOf(int64(len(t.times)))
		case isExtreme(kind):
			truth = fact{totalOf(oriented(kind, l.peaks[a].greatest(first, end))), t.events == 0}
		}
		l.facts = append(l.facts, truth)
	}
	return l.facts, f.events
}

// nextOffset is that of the first event not counted, or latest.
func (l *ledger) nextOffset() int64 {
	if l.visible == len(l.entries) {
		return latest
	}
	return l.entries[l.visible].offset
}

// newestMs is the newest time of the events counted, or earliest.
func (l *ledger) newestMs() int64 {
	if l.visible == 0 {
		return earliest
	}
	return l.entries[l.visible-1].newestMs
}

// from returns the rank and the position of the first event, counted or not, at or after a position. Past the last
// event they are the number of events, and latest.
func (l *ledger) from(position int64) (rank int, next int64) {
	if rank, _ = slices.BinarySearch(l.positions, position); rank == len(l.positions) {
		return rank, latest
	}
	return rank, l.positions[rank]
}
