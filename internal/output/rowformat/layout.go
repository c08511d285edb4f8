package rowformat

import (
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// layout is the columns of a topic's rows, beside those that every row has.
type layout struct {
	kind  event.Kind
	set   *measure.Set
	keys  []string
	pairs []pair // measure by measure, and within each window by window
	carry []string
	// typed says that the format has a schema, in which a carried value is text.
	typed bool
}

// pair is the two columns of one measure in one window.
type pair struct {
	lo, width string
	kind      columnKind
	scale     int // of decimalColumn
	measure   int
	aggregate int // whose bounds the columns show as they are, or -1
	first     int // where the window's aggregates start in Row.Sums
}

type columnKind uint8

const (
	scaledColumn   columnKind = iota // the integers of a job that has no file, as they are stored
	wholeColumn                      // an integer
	decimalColumn                    // a fixed number of places
	fractionColumn                   // as many places as a mean or a formula needs
	doubleColumn                     // fractionColumn in a format with a schema, which has no such type
)

func newLayout(shape Shape) layout {
	set, windows := shape.Set, shape.Names
	l := layout{kind: shape.Kind, set: set, keys: set.KeyColumns}
	switch shape.Kind {
	case event.KindTotal:
		windows = []string{""}
	case event.KindAnswer:
		l.carry = shape.Carry
	}
	for m, each := range set.Measures {
		p := pair{measure: m, kind: wholeColumn, aggregate: each.Aggregate}
		if each.Kind == measure.Avg || each.Kind == measure.Distinct {
			p.aggregate = -1
		}
		switch {
		case set.FromSettings():
			p.kind = scaledColumn
		case each.Kind == measure.Avg || each.Kind == measure.Formula:
			p.kind = fractionColumn
		case each.Fraction:
			p.kind, p.scale = decimalColumn, set.Aggregates[each.Aggregate].Scale
		}
		for w, window := range windows {
			p.lo, p.width = columns(set, m, window)
			p.first = w * len(set.Aggregates)
			l.pairs = append(l.pairs, p)
		}
	}
	return l
}

// renamed returns a copy with each column's name passed through rename.
func (l *layout) renamed(rename func(string) string) layout {
	renamed := *l
	renamed.keys, renamed.pairs, renamed.carry = slices.Clone(l.keys), slices.Clone(l.pairs), slices.Clone(l.carry)
	for i, name := range l.carry {
		renamed.carry[i] = rename(name)
	}
	for i, name := range l.keys {
		renamed.keys[i] = rename(name)
	}
	for i, p := range l.pairs {
		renamed.pairs[i].lo, renamed.pairs[i].width = rename(p.lo), rename(p.width)
	}
	return renamed
}

// forSchema returns a copy with the names and types that Connect and Avro have.
func (l *layout) forSchema() layout {
	typed := l.renamed(measure.SchemaName)
	typed.typed = true
	for i, p := range typed.pairs {
		if p.kind == fractionColumn {
			typed.pairs[i].kind = doubleColumn
		}
	}
	return typed
}

// repeats reports that a pair's window has the same sums as the one before it, as a quiet key's longer windows do.
func (l *layout) repeats(p *pair, row *event.Row) bool {
	n := len(l.set.Aggregates)
	return p.first > 0 && slices.Equal(row.Sums[p.first-n:p.first], row.Sums[p.first:p.first+n])
}

func (l *layout) value(p *pair, row *event.Row) measure.Value {
	return l.set.Value(p.measure, row.Sums[p.first:p.first+len(l.set.Aggregates)])
}
