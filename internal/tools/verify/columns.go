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

// layout is a set of windows. Each row is checked by its own, so WINDOWS may have changed along the way.
type layout struct {
	index int
	names []string
	// lengths is in milliseconds or in events.
	lengths []int64
	// foreign marks the one layout, with no windows, of all rows that have other columns than the job's.
	foreign bool
}

// layoutOf returns the layout of the named windows, or with none the foreign one.
func (a *auditor) layoutOf(names []string) (*layout, error) {
	if i := slices.IndexFunc(a.layouts, func(l *layout) bool { return slices.Equal(l.names, names) }); i >= 0 {
		return a.layouts[i], nil
	}
	l := &layout{index: len(a.layouts), names: slices.Clone(names), foreign: len(names) == 0}
	for _, name := range names {
		length, err := strconv.ParseInt(name, 10, 64)
		if !a.spec.Count {
			d, parseErr := duration.Parse(strings.ReplaceAll(name, "_", ".")) // Formats with a schema spell 1.5h as 1_5h.
			length, err = d.Milliseconds(), parseErr
		}
		if err != nil || length < 1 {
			return nil, fmt.Errorf("its window %.40q is not of the kind in SLIDESUM_WINDOWS", name)
		}
		l.lengths = append(l.lengths, length)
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
	facts, events := p.ledger.window(shape.lengths[w], first, end)
	if n := len(p.spec.Measures); claims != nil {
		claims = claims[w*n:][:n]
	}
	t := truth{set: &p.spec.Set, window: shape.names[w], facts: facts, unseen: unseen, empty: events == 0}
	return t.judge(claims)
}
