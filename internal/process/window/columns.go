package window

import (
	"math"

	"github.com/slidesum/slidesum/internal/base/event"
)

// A row's columns are its windows and then its periods. columns is a set of them.
type columns uint64

func (s stream) columns() columns { return 1<<s.end - 1<<s.first }

// start returns the first tick of a column in a row that ends at to.
func (t *timeWindows) start(column int, to int64) int64 {
	if column < len(t.spec.Windows) {
		return to - t.spec.Windows[column].Length
	}
	return t.periods[column-len(t.spec.Windows)].holding(to - 1).start
}

// passes returns the first end of a row whose column starts after a tick.
func (t *timeWindows) passes(column int, tick int64) int64 {
	if column < len(t.spec.Windows) {
		return tick + t.spec.Windows[column].Length + 1
	}
	return t.periods[column-len(t.spec.Windows)].holding(tick).end + 1
}

// cell returns one element of the sums of a key's row that ends at to.
func (t *timeWindows) cell(id int32, column, aggregate int, to int64) event.Sum {
	if k := column - len(t.spec.Windows); k >= 0 {
		return t.running(id, k, aggregate, t.periods[k].holding(to-1), to)
	}
	length := t.spec.Windows[column].Length
	if !t.seen(aggregate, id, to-length) {
		return event.Unknown
	}
	return t.stores[aggregate].window(id, to, length)
}

// finish makes a row's sums of the stores' answers: it adds the periods, and hides the windows that reach back to before
// their aggregate began. It returns the first later end at which what it did may differ.
func (t *timeWindows) finish(id int32, to int64, sums []event.Sum) (due int64) {
	due = math.MaxInt64
	newest := t.tickOf(t.keys.at(id).newestMs)
	for a, section := range t.pos.Sections {
		if section.NewestMs == Never {
			continue
		}
		unseen := min(t.tickOf(section.NewestMs), newest)
		for w, length := range t.query.lengths {
			if to-length <= unseen {
				sums[w*len(t.stores)+a], due = event.Unknown, min(due, unseen+length+1)
			}
		}
	}
	for k := range t.periods {
		s, row := t.periods[k].holding(to-1), sums[(len(t.spec.Windows)+k)*len(t.stores):]
		for a := range t.stores {
			row[a] = t.running(id, k, a, s, to)
		}
		if newest >= to {
			due = to + 1
		} else if newest >= s.start {
			due = min(due, s.end+1)
		}
	}
	return due
}

// incomplete returns the columns that lost input may reach in rows that end at to, and when the first no longer will.
func (t *timeWindows) incomplete(to int64) (lost columns, due int64) {
	due = math.MaxInt64
	gap := t.tickOf(t.pos.GapMs)
	for w := 0; t.pos.GapMs != Never && w < t.query.columns; w++ {
		if t.start(w, to) <= gap {
			lost, due = lost|1<<w, min(due, t.passes(w, gap))
		}
	}
	// A ranker that stands in for a period's totals does not reach back past the horizon, as a day of 25 hours can.
	for k := 0; t.spec.FromSettings() && k < len(t.periods); k++ {
		switch s := t.periods[k].holding(to - 1); {
		case t.keeps(k, s) || s.end-s.start <= t.spec.Horizon:
		case to-s.start > t.spec.Horizon:
			lost |= 1 << (len(t.spec.Windows) + k)
		default:
			due = min(due, s.start+t.spec.Horizon+1)
		}
	}
	return lost, due
}

// judgedTo is where a key's windows end for its alerts and answers: with the tick of its newest event, or at the last
// boundary if that is later.
func (t *timeWindows) judgedTo(id int32) int64 {
	return max(t.tickOf(t.keys.at(id).newestMs)+1, t.tickOf(t.pos.BoundaryMs))
}

// wholeRow returns a key's row with every column, between boundaries.
func (t *timeWindows) wholeRow(id int32, to, offset int64) *event.Row {
	sums := t.measureOne(id, to)
	t.finish(id, to, sums)
	lost, _ := t.incomplete(to)
	return t.rowAt(t.keys.at(id), to*t.spec.TickMs, offset, sums, lost == 0)
}
