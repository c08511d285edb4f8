package verify

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/output/rowformat"
)

// layout is a set of windows and periods. Each row is checked by its own, so WINDOWS may have changed along the way.
type layout struct {
	index int
	names []string
	// lengths is in milliseconds or in events.
	lengths []int64
	// calendars is nil for each window. A period's length is negative, and serves only to tell it from the others.
	calendars []*calendar
	// foreign marks the one layout, with no windows, of all rows that have other columns than the job's.
	foreign bool
}

// periodPrefix starts the name of a period's running total.
const periodPrefix = "this_"

// startOf returns the first instant of a column in a row of time windows.
func (l *layout) startOf(w int, atMs int64) int64 {
	if c := l.calendars[w]; c != nil {
		return c.holding(atMs - 1).startMs
	}
	return atMs - l.lengths[w]
}

// oldestStart returns the first instant of any column.
func (l *layout) oldestStart(atMs int64) int64 {
	oldestMs := atMs
	for w := range l.lengths {
		oldestMs = min(oldestMs, l.startOf(w, atMs))
	}
	return oldestMs
}

// lastHolding returns the last timestamp of a row whose column starts no later than an instant.
func (l *layout) lastHolding(w int, ms int64) int64 {
	switch c := l.calendars[w]; {
	case c == nil:
		return ms + l.lengths[w]
	case ms > earliest && ms < latest:
		return c.holding(ms).endMs
	}
	return ms
}

// layoutOf returns the layout of the named windows, or with none the foreign one.
func (a *auditor) layoutOf(names []string) (*layout, error) {
	if i := slices.IndexFunc(a.layouts, func(l *layout) bool { return slices.Equal(l.names, names) }); i >= 0 {
		return a.layouts[i], nil
	}
	l := &layout{index: len(a.layouts), names: slices.Clone(names), foreign: len(names) == 0}
	for _, name := range names {
		if spelt, running := strings.CutPrefix(name, periodPrefix); running {
			c := a.calendarOf(strings.ReplaceAll(spelt, "_", "."))
			if c == nil || a.spec.Count {
				return nil, fmt.Errorf("its column for %.40q is not that of a period", name)
			}
			l.lengths, l.calendars = append(l.lengths, -1-int64(slices.Index(a.calendars, c))), append(l.calendars, c)
			continue
		}
		length, err := strconv.ParseInt(name, 10, 64)
		if !a.spec.Count {
			d, parseErr := duration.Parse(strings.ReplaceAll(name, "_", ".")) // Formats with a schema spell 1.5h as 1_5h.
			length, err = d.Milliseconds(), parseErr
		}
		if err != nil || length < 1 {
			return nil, fmt.Errorf("its window %.40q is not of the kind in SLIDESUM_WINDOWS", name)
		}
		l.lengths, l.calendars = append(l.lengths, length), append(l.calendars, nil)
	}
	a.layouts = append(a.layouts, l)
	return l, nil
}

// windowsOf returns the windows of a row that has the job's columns: the parts of its key, and then each of its
// measures in the same windows. For any other row it returns nil.
func (a *auditor) windowsOf(r *rowformat.Row) (names []string) {
	measures := a.spec.Measures
	sameName := func(column rowformat.KeyColumn, name string) bool {
		return column.Name == name || column.Name == measure.SchemaName(name)
	}
	if r.FromSettings != a.spec.FromSettings() || len(r.Pairs)%len(measures) != 0 || !slices.EqualFunc(r.KeyColumns, a.spec.KeyColumns, sameName) {
		return nil
	}
	windows := len(r.Pairs) / len(measures)
	for i, pair := range r.Pairs {
		if i < windows {
			names = append(names, pair.Window)
		}
		if pair.Measure != measures[i/windows].Name || pair.Window != names[i%windows] {
			return nil
		}
	}
	return names
}

// keyColumnsAgree reports whether a row's key columns, if it has any, spell the parts of its key.
func (a *auditor) keyColumnsAgree(r *rowformat.Row) bool {
	if len(r.KeyColumns) == 0 {
		return true
	}
	parts := []string{string(r.Key)}
	if a.spec.KeyIsArray && json.Unmarshal(r.Key, &parts) != nil {
		return false
	}
	return slices.EqualFunc(r.KeyColumns, parts, func(column rowformat.KeyColumn, part string) bool { return column.Text == part })
}

// isZero reports whether a row is that of a key with no events. A formula may then be anything.
func (a *auditor) isZero(r *rowformat.Row) bool {
	return !slices.ContainsFunc(r.Pairs, func(pair rowformat.Pair) bool {
		if m := a.spec.MeasureIndex(pair.Measure); m >= 0 {
			if kind := a.spec.Measures[m].Kind; kind == measure.Formula || pair.Valid != zeroOf(kind).Valid {
				return kind != measure.Formula
			}
		}
		return pair.Lo.Coef != 0 || pair.Width.Coef != 0
	})
}

// judgeWindow holds a row's claims in one of its windows, or zeros if there are none, to the events that the ledger
// counts with ranks from first up to end. unseen is as in truth.
func (p *partition) judgeWindow(shape *layout, w int, claims []measure.Value, first, end int, unseen uint64) fault {
	if n := len(p.spec.Measures); claims != nil {
		claims = claims[w*n:][:n]
	}
	return p.truthOf(shape, w, first, end, unseen).judge(claims)
}

// truthOf takes its arguments as judgeWindow does. The result's facts are valid until the next call.
func (p *partition) truthOf(shape *layout, w, first, end int, unseen uint64) *truth {
	facts, events := p.ledger.window(shape.lengths[w], first, end)
	return &truth{set: &p.spec.Set, window: shape.names[w], facts: facts, unseen: unseen, empty: events == 0, exact: shape.calendars[w] != nil}
}

// judgeRunning is judgeWindow for a period whose totals may have begun after its stretch did. A job with a file then
// has nulls, and one without has its ranker answer.
func (p *partition) judgeRunning(shape *layout, w int, claims []measure.Value, first, end int, unseen uint64) fault {
	t := p.truthOf(shape, w, first, end, unseen)
	if n := len(p.spec.Measures); claims != nil {
		if claims = claims[w*n:][:n]; !p.spec.FromSettings() {
			nulls := *t
			if nulls.unseen = everyAggregate; nulls.judge(claims) == nil {
				return nil
			}
		}
	}
	t.exact = !p.spec.FromSettings()
	return t.judge(claims)
}
