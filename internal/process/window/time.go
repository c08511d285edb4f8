package window

import (
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/base/wire"
)

// timeWindows places events by tick, and emits at each multiple of EMIT_EVERY. A key's words are the digests of its
// latest row in each stream.
type timeWindows struct {
	*Partition
	nextBoundaryMs int64 // the first multiple of EmitEveryMs after pos.ClockMs

	total  event.Total // scratch
	change event.Alert // scratch
}

func newTimeWindows(p *Partition) windowing {
	p.keys, p.timers = newTable(len(p.streams)), newTimers(p.spec.EmitEveryMs)
	return &timeWindows{Partition: p, nextBoundaryMs: Never}
}

func (t *timeWindows) openness(pos *Position) openness {
	// Windows that end at the clock must stay precise while a key's newest event is ahead of it.
	aheadMs := max(t.spec.SkewMs+t.spec.DelayMs, pos.NewestMs-pos.ClockMs)
	return openness{grace: t.tickOf(aheadMs-1) + 1, ahead: t.tickOf(aheadMs-1) + 2}
}

func (t *timeWindows) late(ev *event.Event, id int32) *event.Refusal {
	switch oldestMs := t.pos.ClockMs - t.horizonMs; {
	// An event that was ahead of an earlier owner's wall clock moved its clock less than it moves a muted partition's.
	case ev.TimeMs < oldestMs && (!t.muted() || ev.TimeMs < max(oldestMs-t.spec.SkewMs, t.pos.BoundaryMs-t.horizonMs)):
		return event.Refuse(event.Late, "the event's time %s is behind the partition's clock %s by more than SLIDESUM_HORIZON (%s)",
			instant(ev.TimeMs), instant(t.pos.ClockMs), span(t.horizonMs))
	case id >= 0 && ev.TimeMs < t.keys.at(id).newestMs-t.spec.GraceMs:
		return event.Refuse(event.Late, "the event's time %s is behind its key's newest event %s by more than SLIDESUM_GRACE (%s)",
			instant(ev.TimeMs), instant(t.keys.at(id).newestMs), span(t.spec.GraceMs))
	}
	return nil
}

func (t *timeWindows) position(_ int32, timeMs int64) int64 { return t.tickOf(timeMs) }

func (t *timeWindows) added(id int32, arrival *Arrival, offset int64) {
	if t.replay != nil {
		return
	}
	if arrival.Answer != nil {
		t.answer(arrival, t.wholeRow(id, t.judgedTo(id), offset))
	}
	if t.watches(id) {
		t.watchEvent(id, &arrival.Event, offset)
	}
}

func (t *timeWindows) forget(id int32) {
	for i := range t.streams {
		t.setDigest(&t.keys.wordsOf(id)[i], 0)
	}
}

func (t *timeWindows) setDigest(slot *uint64, d uint64) {
	t.pos.Fingerprint += d - *slot
	*slot = d
}

func (t *timeWindows) boundaryAfter(ms int64) int64 {
	return (intmath.FloorDiv(ms, t.spec.EmitEveryMs) + 1) * t.spec.EmitEveryMs
}

func (t *timeWindows) setClock(ms int64) { t.pos.ClockMs, t.nextBoundaryMs = ms, t.boundaryAfter(ms) }

func (t *timeWindows) historyMs() int64 { return max(t.pos.ClockMs, t.boundaryAfter(t.pos.NewestMs)) }

// advance passes over the boundaries that have nothing to emit.
func (t *timeWindows) advance(toMs, nextOffset int64) (done bool) {
	if toMs < t.nextBoundaryMs {
		t.pos.ClockMs = toMs
		return true
	}
	lastMs := t.boundaryAfter(toMs) - t.spec.EmitEveryMs
	for !t.muted() && t.nextBoundaryMs <= toMs {
		atMs := t.nextBoundaryMs
		if t.keys.count == 0 || len(t.dirtyForEmit) == 0 && t.pos.Layout == t.layout {
			atMs = max(atMs, min(t.timers.nextMs(), lastMs))
		}
		if t.out.Full() {
			return false
		}
		t.setClock(atMs) // first, for the queries that come in between
		t.Partition.emit(atMs, nextOffset)
	}
	t.setClock(toMs)
	return true
}

func (t *timeWindows) emit(ids []int32, everyKey bool) {
	t.review(ids, t.replay == nil, everyKey, t.replay != nil && t.replay.keepKeys)
}

func (t *timeWindows) fire(ids []int32) {
	t.prefetch(ids)
	t.emit(ids, false)
}

func (t *timeWindows) resume(ids []int32) { t.review(ids, false, false, true) }

// review brings keys up to the current boundary, writing the rows that differ from their latest, or always, with the
// totals and alerts that are due. It then sets each key's timer, or removes a key that has left the horizon, unless
// told to keep it.
func (t *timeWindows) review(ids []int32, write, always, keep bool) {
	if len(ids) == 0 {
		return
	}
	q, to := &t.query, t.tickOf(t.pos.BoundaryMs)
	q.begin(ids)
	for i := range ids {
		q.ends[i] = to
	}
	t.measure(q)
	lost, lostDue := t.incomplete(to)
	for i, id := range ids {
		e, digests, sums := t.keys.at(id), t.keys.wordsOf(id), q.sumsOf(i)
		due, seed := min(q.next[i], lostDue, t.finish(id, to, sums)), xxhash.Sum64(t.keys.nameOf(e))
		for n, s := range t.streams {
			row, complete := t.rowOf(sums, s), lost&s.columns() == 0
			d := t.digest(seed, row, complete)
			if write && (always || d != digests[n]) {
				t.write(n, e, t.pos.BoundaryMs, row, complete)
			}
			t.setDigest(&digests[n], d)
		}
		if write && t.watches(id) {
			if judgedTo := t.judgedTo(id); judgedTo > to {
				due = min(due, judgedTo) // its newest event has had it judged further on
			} else {
				due = min(due, t.judge(id, to, t.pos.BoundaryOffset-1, sums))
			}
		}
		totalsDue := t.closeTotals(id, to, write)
		switch leaves := t.tickOf(e.newestMs) + t.spec.Horizon + 1; {
		case leaves > to:
			due = min(due, leaves)
		case totalsDue != math.MaxInt64 || e.flags&alerting != 0:
		case keep:
			due = to
		default:
			t.evict(id)
			continue
		}
		t.timers.add(id, e, max(min(due, totalsDue, math.MaxInt64/2/t.spec.TickMs)*t.spec.TickMs, t.pos.BoundaryMs+1))
	}
}

func (t *timeWindows) seen(aggregate int, id int32, from int64) bool {
	return from > t.tickOf(min(t.pos.Sections[aggregate].NewestMs, t.keys.at(id).newestMs))
}

func (t *timeWindows) gap(latestMs int64) { t.pos.GapMs = max(t.pos.GapMs, latestMs) }

// unmute allows for totals that an owner whose commits are lost may have written.
func (t *timeWindows) unmute() { t.pos.FloorMs = t.pos.ClockMs }

func (t *timeWindows) matters(timeMs int64) bool {
	return t.tickOf(timeMs) >= t.tickOf(t.replay.target.BoundaryMs-t.spec.reachMs())
}

func (t *timeWindows) beginReplay(target *Position) { t.gap(target.GapMs) }

func (t *timeWindows) endReplay(doubtMs int64) (renumber bool) {
	t.gap(doubtMs)
	return false
}

// appendKey stores a key's digests only if they do not follow from its state. It leaves out trailing zeros, so a new
// key stores none.
func (t *timeWindows) appendKey(dst []byte, id int32, dirty bool) []byte {
	if !dirty {
		return dst
	}
	digests := t.keys.wordsOf(id)
	for len(digests) > 0 && digests[len(digests)-1] == 0 {
		digests = digests[:len(digests)-1]
	}
	dst = wire.AppendInts(dst, int64(len(digests)))
	for _, d := range digests {
		dst = wire.AppendWord(dst, d)
	}
	return dst
}

func (t *timeWindows) loadKey(r *wire.Reader, id int32, dirty bool) {
	if !dirty {
		return
	}
	// There are more digests than streams only if the layout has changed, and then none of them matters.
	for i, n := 0, r.Int(); int64(i) < n && r.Err() == nil; i++ {
		if d := r.Word(); i < len(t.streams) {
			t.setDigest(&t.keys.wordsOf(id)[i], d)
		}
	}
}

func (*timeWindows) tick(int64, int64)  {}
func (*timeWindows) renumber()          {}
func (*timeWindows) beginAggregate(int) {}

func (*timeWindows) counts(int32) (events, sinceGap int64) { return 0, math.MaxInt64 }
