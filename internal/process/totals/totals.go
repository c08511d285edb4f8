// Package totals keeps one key's aggregates exactly for each hour, day or other period that it has an event in.
package totals

import (
	"math"
	"math/bits"
	"slices"
	"sort"
	"unsafe"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// Layout says where a job's aggregates are in a Series.
type Layout struct {
	aggregates []measure.Aggregate
	// list is the place of each min, max and distinct among the lists of a period, and -1 for a sum or a count.
	list  []int
	lists int
}

// NewLayout returns the layout of a job's aggregates.
func NewLayout(aggregates []measure.Aggregate) *Layout {
	l := &Layout{aggregates: aggregates, list: slices.Repeat([]int{-1}, len(aggregates))}
	for a := range aggregates {
		if !aggregates[a].Additive() {
			l.list[a] = l.lists
			l.lists++
		}
	}
	return l
}

// Series is one key's periods, oldest first. The zero value has none.
type Series struct {
	// words has, for each period, a header and then a word for each aggregate: a total, or what a distinct needs beside its list.
	words []int64
	lists [][]sighting
}

// A period's header is its index, above these flags.
const (
	changed  = 1 << iota // it has had an event since it was last reported
	reported             // it has been reported
	flagBits = iota
)

// Total is one period of a series. It is valid until the series gains or loses one.
type Total struct {
	layout *Layout
	words  []int64
	lists  [][]sighting
}

// Len is the number of periods in s.
func (l *Layout) Len(s *Series) int { return len(s.words) / (1 + len(l.list)) }

// At returns the period at a place in s.
func (l *Layout) At(s *Series, i int) Total {
	stride := 1 + len(l.list)
	return Total{l, s.words[i*stride:][:stride], s.lists[i*l.lists:][:l.lists]}
}

// Search returns the place of the first period with at least the given index, and whether it has that one.
func (l *Layout) Search(s *Series, index int64) (i int, found bool) {
	stride, n := 1+len(l.list), l.Len(s)
	if n == 0 || s.words[len(s.words)-stride]>>flagBits < index {
		return n, false
	}
	if s.words[len(s.words)-stride]>>flagBits == index {
		return n - 1, true
	}
	i = sort.Search(n, func(i int) bool { return s.words[i*stride]>>flagBits >= index })
	return i, s.words[i*stride]>>flagBits == index
}

// Overflows returns an aggregate whose total Add would take out of int64, or -1.
func (l *Layout) Overflows(s *Series, index int64, values []int64, present uint64) (aggregate int) {
	i, found := l.Search(s, index)
	for rest := present; found && rest != 0; rest &= rest - 1 {
		a := bits.TrailingZeros64(rest)
		if total := s.words[i*(1+len(l.list))+1+a]; l.list[a] < 0 && (total+values[a] > total) != (values[a] > 0) {
			return a
		}
	}
	return -1
}

// Add counts an event at a tick of the period with the given index. No answer will be wanted for an end before sealed.
func (l *Layout) Add(s *Series, index, tick, sealed int64, values []int64, present uint64) {
	i, found := l.Search(s, index)
	if !found {
		l.insert(s, i, index<<flagBits)
	}
	t := l.At(s, i)
	t.words[0] |= changed
	for rest := present; rest != 0; rest &= rest - 1 {
		a := bits.TrailingZeros64(rest)
		if l.list[a] < 0 {
			t.words[1+a] += values[a]
			continue
		}
		switch list := &t.lists[l.list[a]]; l.aggregates[a].Kind {
		case measure.Distinct:
			t.distinct(a).add(sighting{values[a], tick}, sealed)
		case measure.Min:
			*list = addRecord(*list, sighting{^values[a], tick}, sealed)
		default:
			*list = addRecord(*list, sighting{values[a], tick}, sealed)
		}
	}
}

func (l *Layout) insert(s *Series, i int, header int64) {
	stride := 1 + len(l.list)
	s.words = slices.Insert(s.words, i*stride, make([]int64, stride)...)
	s.lists = slices.Insert(s.lists, i*l.lists, make([][]sighting, l.lists)...)
	s.words[i*stride] = header
}

// Drop forgets the first n periods.
func (l *Layout) Drop(s *Series, n int) {
	if n == l.Len(s) {
		*s = Series{}
	} else if n > 0 {
		s.words, s.lists = slices.Delete(s.words, 0, n*(1+len(l.list))), slices.Delete(s.lists, 0, n*l.lists)
	}
}

// Size is the memory that s holds.
func (s *Series) Size() int {
	size := int(unsafe.Sizeof(*s)) + 8*cap(s.words) + cap(s.lists)*int(unsafe.Sizeof(s.lists))
	for _, list := range s.lists {
		size += cap(list) * int(unsafe.Sizeof(sighting{}))
	}
	return size
}

// Index says which period t is.
func (t Total) Index() int64 { return t.words[0] >> flagBits }

// Changed reports that the period has had an event since Report was last called.
func (t Total) Changed() bool { return t.words[0]&changed != 0 }

// Report notes that readers have the period as it is, and returns whether they had it in some earlier state.
func (t Total) Report() (again bool) {
	again = t.words[0]&reported != 0
	t.words[0] = t.words[0]&^changed | reported
	return again
}

// Whole is the end, for Before, that leaves out no event.
const Whole = math.MaxInt64

// Before returns a min, max or distinct over the period's events before a tick, which is not before any that was given
// as sealed. A sum or a count is over all of them.
func (t Total) Before(aggregate int, to int64) event.Sum {
	list := t.layout.list[aggregate]
	if list < 0 {
		return event.Sum{Sum: t.words[1+aggregate]}
	}
	kind := t.layout.aggregates[aggregate].Kind
	if kind == measure.Distinct {
		return t.distinct(aggregate).before(to)
	}
	n := recordsBefore(t.lists[list], to)
	switch {
	case n == 0:
		return event.Empty
	case kind == measure.Min:
		return event.Sum{Sum: ^t.lists[list][n-1].value}
	}
	return event.Sum{Sum: t.lists[list][n-1].value}
}

// Over is Before for the periods from one index up to another. ok is false if a sum does not fit in int64.
func (l *Layout) Over(s *Series, aggregate int, from, end, to int64) (sum event.Sum, ok bool) {
	first, _ := l.Search(s, from)
	last, _ := l.Search(s, end)
	a := &l.aggregates[aggregate]
	if a.Kind == measure.Distinct && last-first > 1 {
		var sets []valueSet
		for i := first; i < last; i++ {
			sets = append(sets, l.At(s, i).distinct(aggregate))
		}
		return union(sets, to), true
	}
	sum, ok = a.Zero(), true
	for i := first; i < last && ok; i++ {
		sum, ok = a.Merge(sum, l.At(s, i).Before(aggregate, to))
	}
	return sum, ok
}
