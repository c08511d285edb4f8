package window

import (
	"math"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/process/changelog"
	"github.com/slidesum/slidesum/internal/process/totals"
)

// periodTotals holds every key's exact totals for one of Spec.Periods.
type periodTotals struct {
	calendar
	pages[totals.Series]
}

func (p *Partition) tickOf(ms int64) int64 { return intmath.FloorDiv(ms, p.spec.TickMs) }

// keeps reports that totals are kept for a stretch: it began after its period did, and has not left the horizon.
func (p *Partition) keeps(period int, s stretch) bool {
	return s.start > p.tickOf(p.pos.Periods[period].NewestMs) && s.end+p.spec.Horizon > p.tickOf(p.pos.BoundaryMs)
}

// overflowsTotal returns an aggregate of which an event would take a total out of int64, or -1.
func (p *Partition) overflowsTotal(id int32, tick int64, values []int64, present uint64) (aggregate int) {
	aggregate = -1
	for k := 0; k < len(p.periods) && aggregate < 0; k++ {
		aggregate = p.totals.Overflows(p.periods[k].at(id), p.periods[k].holding(tick).index, values, present)
	}
	return aggregate
}

func (p *Partition) addToTotals(id int32, tick int64, values []int64, present uint64) {
	for k := range p.periods {
		if s := p.periods[k].holding(tick); p.keeps(k, s) {
			p.totals.Add(p.periods[k].at(id), s.index, tick, p.tickOf(p.pos.BoundaryMs), values, present)
		}
	}
}

// exact returns an aggregate from the start of one stretch up to a tick, which ends the last stretch, or lies within
// it and is not before the clock. ok is false if the key has events there that the period's totals lack.
func (p *Partition) exact(id int32, period, aggregate int, first, last stretch, to int64) (sum event.Sum, ok bool) {
	newest := p.tickOf(p.keys.at(id).newestMs)
	switch {
	case newest < first.start:
		return p.spec.Aggregates[aggregate].Zero(), true
	case !p.keeps(period, first) || !p.windowing.seen(aggregate, id, first.start):
		return event.Unknown, false
	}
	if to == last.end {
		return p.totals.Over(p.periods[period].at(id), aggregate, first.index, last.index+1, totals.Whole)
	}
	sum, ok = p.totals.Over(p.periods[period].at(id), aggregate, first.index, last.index+1, to)
	if end := min(last.end, newest+1); end > to && p.spec.Aggregates[aggregate].Additive() {
		ahead := p.stores[aggregate].window(id, end, end-to) // exact, as ticks ahead of the clock are open
		sum = event.Sum{Sum: sum.Sum - ahead.Sum - ahead.Err, Err: ahead.Err}
	}
	return sum, ok
}

// running returns an aggregate from the start of a stretch up to a tick within it. A job with no file has no null in
// its columns, so until its totals have seen a whole stretch, its ranker answers.
func (p *Partition) running(id int32, period, aggregate int, s stretch, to int64) event.Sum {
	sum, ok := p.exact(id, period, aggregate, s, s, to)
	if !ok && p.spec.FromSettings() {
		return p.stores[aggregate].window(id, to, to-s.start)
	}
	return sum
}

// closeTotals reports the key's totals that have ended and changed, and drops those that have left the horizon. It
// returns the tick at which there will be more to do, or math.MaxInt64 if the key has no totals left.
func (t *timeWindows) closeTotals(id int32, to int64, write bool) (due int64) {
	due = math.MaxInt64
	for k := range t.periods {
		c, series := &t.periods[k].calendar, t.periods[k].at(id)
		if t.totals.Len(series) == 0 {
			continue
		}
		open := c.holding(to)
		closed, _ := t.totals.Search(series, open.index)
		for i := range closed {
			if total := t.totals.At(series, i); total.Changed() {
				t.preserve(id)
				if again := total.Report(); write {
					t.writeTotal(id, k, total, again)
				}
			}
		}
		if closed < t.totals.Len(series) {
			due = min(due, open.end)
		}
		expired, _ := t.totals.Search(series, c.holding(to-t.spec.Horizon).index)
		if expired > 0 {
			t.preserve(id)
		}
		if t.totals.Drop(series, expired); expired < closed {
			due = min(due, c.numbered(t.totals.At(series, 0).Index()).end+t.spec.Horizon)
		}
	}
	return due
}

func (t *timeWindows) writeTotal(id int32, period int, total totals.Total, again bool) {
	section, s := t.pos.Periods[period], t.periods[period].numbered(total.Index())
	if s.start <= t.tickOf(section.NewestMs) {
		return // it is left from before the period was taken out of the job for a while
	}
	e, sums := t.keys.at(id), t.single.sumsOf(0)[:len(t.stores)]
	for a := range sums {
		if sums[a] = total.Before(a, totals.Whole); !t.seen(a, id, s.start) {
			sums[a] = event.Unknown
		}
	}
	t.total = event.Total{Period: t.periods[period].Name, StartMs: s.start * t.spec.TickMs, EndMs: s.end * t.spec.TickMs}
	complete := s.start > t.tickOf(t.pos.GapMs)
	// With lost offsets, or the state that a gap took, the record of an earlier report may be lost too.
	again = again || t.total.EndMs <= t.pos.FloorMs || !complete && t.total.EndMs <= t.previousBoundaryMs
	if key := (changelog.TotalKey{Period: section.ID, EndMs: t.total.EndMs}); again || len(t.log.revisions) > 0 {
		key.Key = string(t.keys.nameOf(e))
		t.total.Revision = t.revise(key, again)
	}
	row := t.rowAt(e, t.pos.BoundaryMs, t.pos.BoundaryOffset-1, sums, complete)
	row.Total = &t.total
	t.out.Row(0, row)
}
