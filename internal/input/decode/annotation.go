package decode

import (
	"strconv"

	"github.com/tidwall/gjson"
)

// annotations is what a schema says about JSON strings that are base64 in truth, and about numbers that are times.
type annotations struct {
	paths  *pathSet
	fields []annotatedField
	// isRow is true for the schema that Debezium gives a table's rows.
	isRow bool
	// bare is the same for a value that is a lone scalar, items for the items of one that is an array, and events for
	// the elements of its EVENTS_FIELD. The last two may be nil.
	bare, items, events *annotations
}

// annotatedField is a time if time is set, and otherwise bytes.
type annotatedField struct {
	slot      slot
	time      *timeType
	isDecimal bool
	scale     int
}

// schemaDialect is how one kind of schema nests, and how it states Connect's types.
type schemaDialect struct {
	member   func(node gjson.Result, name string) gjson.Result
	describe func(node gjson.Result) connectType
}

type connectType struct {
	name    string
	isBytes bool
	scale   string
}

func (dialect schemaDialect) annotate(schema string, f *Format, set *pathSet) *annotations {
	root := gjson.Parse(schema)
	a := dialect.annotateValue(root, f, set)
	a.items = dialect.annotateValue(dialect.member(root, "0"), f, f.top.paths)
	return a
}

func (dialect schemaDialect) annotateValue(node gjson.Result, f *Format, set *pathSet) *annotations {
	a := &annotations{paths: set, bare: &annotations{}, isRow: isRowName(dialect.describe(node).name)}
	a.bare.note(slotValue, dialect.describe(node))
	for n, path := range set.wanted() {
		if found := dialect.find(node, path); n == slotEvents {
			a.events = dialect.annotateValue(dialect.member(found, "0"), f, f.element.paths)
		} else {
			a.note(n, dialect.describe(found))
		}
	}
	return a
}

func (a *annotations) ofItems() *annotations {
	if a == nil {
		return nil
	}
	return a.items
}

func (a *annotations) ofEvents() *annotations {
	if a == nil {
		return nil
	}
	return a.events
}

// find follows a path, in which a name may itself hold dots.
func (dialect schemaDialect) find(node gjson.Result, path string) gjson.Result {
	for name, rest := range splits(path) {
		member := dialect.member(node, name)
		if member.Exists() && rest != "" {
			member = dialect.find(member, rest)
		}
		if member.Exists() {
			return member
		}
	}
	return gjson.Result{}
}

func (a *annotations) note(n slot, t connectType) {
	switch {
	case t.name == connectDecimal:
		scale, err := strconv.ParseInt(t.scale, 10, 32)
		a.fields = append(a.fields, annotatedField{slot: n, isDecimal: err == nil, scale: int(scale)})
	case t.isBytes:
		a.fields = append(a.fields, annotatedField{slot: n})
	case n.isTime() && connectTimes[t.name] != nil:
		a.fields = append(a.fields, annotatedField{slot: n, time: connectTimes[t.name]})
	}
}

// applyAnnotations converts the record's times and base64 strings. A decimal written as a JSON number stays as it is.
func (d *Decoder) applyAnnotations(a *annotations) {
	r := &d.record
	if d.schema, d.hasRowSchema = a, a.isRow; r.bare {
		a = a.bare
	}
	for _, f := range a.fields {
		switch n := f.slot; {
		case f.time != nil && r.found.has(n):
			r.fields[n] = f.time.retype(d, r.fields[n])
		case !r.is(n, kindString):
		case f.isDecimal:
			r.fields[n] = d.base64Decimal(r.fields[n].text, f.scale)
		case n.isValue():
			r.fields[n] = broken("is bytes, and its schema gives no decimal scale")
		}
	}
}
