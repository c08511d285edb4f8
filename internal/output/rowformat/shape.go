package rowformat

import (
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// Shape says what the records of one topic hold.
type Shape struct {
	Kind event.Kind
	Set  *measure.Set
	// Names stand for the windows and periods in the columns. A total has none.
	Names []string
	// Carry names the fields that an answer carries.
	Carry []string
}

// The values of an alert's state.
const (
	stateFiring   = "firing"
	stateResolved = "resolved"
)

// field is a column that is not a measure's.
type field struct {
	name     string
	kind     fieldKind
	optional bool
}

type fieldKind uint8

const (
	textField fieldKind = iota
	timeField
	int32Field
	int64Field
	boolField
)

// ownFields are what each kind of record has beside a row's columns: a total after its timestamp, the others at the end.
var ownFields = [event.Kinds][]field{
	event.KindTotal: {{name: "period"}, {name: "start", kind: timeField}, {name: "end", kind: timeField}, {name: "revision", kind: int64Field}},
	event.KindAlert: {{name: "alert"}, {name: "state"}, {name: "since", kind: timeField}, {name: "expired", kind: boolField}},
	event.KindAnswer: {
		{name: "source_topic"}, {name: "source_partition", kind: int32Field}, {name: "source_offset", kind: int64Field},
		{name: "source_index", kind: int32Field, optional: true},
	},
}

var recordNames = [event.Kinds]string{event.KindSums: "Row", event.KindTotal: "Total", event.KindAlert: "Alert", event.KindAnswer: "Answer"}

// fields returns the columns before the measures', and those after them.
func (l *layout) fields() (before, after []field) {
	before = []field{{name: "key"}}
	for _, name := range l.keys {
		before = append(before, field{name: name, optional: true})
	}
	before = append(before, field{name: "timestamp", kind: timeField})
	after = []field{{name: "partition", kind: int32Field}, {name: "offset", kind: int64Field}, {name: "complete", kind: boolField}}
	if l.kind == event.KindTotal {
		return append(before, ownFields[l.kind]...), after
	}
	after = append(after, ownFields[l.kind]...)
	for _, name := range l.carry {
		after = append(after, field{name: name, optional: true})
	}
	return before, after
}

// RepeatedColumn returns a name that two of the shape's columns would have in a format with a schema.
func (s Shape) RepeatedColumn() (string, bool) {
	l := newLayout(s)
	l = l.forSchema()
	return l.repeatedColumn()
}

func (l *layout) repeatedColumn() (string, bool) {
	var names []string
	before, after := l.fields()
	for _, f := range append(before, after...) {
		names = append(names, f.name)
	}
	for _, p := range l.pairs {
		names = append(names, p.lo, p.width)
	}
	taken := map[string]bool{}
	for _, name := range names {
		if taken[name] {
			return name, true
		}
		taken[name] = true
	}
	return "", false
}

// columns names a measure's two columns. Those of a total have no window in their names.
func columns(set *measure.Set, m int, window string) (lo, width string) {
	switch {
	case window != "":
		return set.Columns(m, window)
	case set.FromSettings():
		return sumColumn, errColumn
	}
	return set.Measures[m].Name, set.Measures[m].Name + measure.ErrSuffix
}
