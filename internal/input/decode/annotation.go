package decode

import (
	"strconv"

	"github.com/tidwall/gjson"
)

// annotations is what a schema says about JSON strings that are base64 in truth.
type annotations struct {
	paths  *pathSet
	binary []binaryField
	// bare is the same for a record that is a lone scalar.
	bare *annotations
}

type binaryField struct {
	slot      slot
	isDecimal bool
	scale     int
}

// schemaDialect is how one kind of schema nests, and how it marks binary fields.
type schemaDialect struct {
	member func(node gjson.Result, name string) gjson.Result
	// describe returns the scale's text for a decimal.
	describe func(node gjson.Result) (binary bool, scale string)
}

func (dialect schemaDialect) annotate(schema string, set *pathSet) *annotations {
	root := gjson.Parse(schema)
	a := &annotations{paths: set, bare: &annotations{}}
	a.bare.note(slotValue, dialect, root)
	for n, path := range set.wanted() {
		a.note(n, dialect, dialect.find(root, path))
	}
	return a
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

func (a *annotations) note(n slot, dialect schemaDialect, node gjson.Result) {
	if binary, scaleText := dialect.describe(node); binary {
		scale, err := strconv.ParseInt(scaleText, 10, 32)
		a.binary = append(a.binary, binaryField{n, err == nil, int(scale)})
	}
}

// applyAnnotations decodes the record's base64 strings. A decimal written as a JSON number stays as it is.
func (d *Decoder) applyAnnotations(a *annotations) {
	r := &d.record
	if r.bare {
		a = a.bare
	}
	for _, b := range a.binary {
		switch n := b.slot; {
		case !r.is(n, kindString):
		case b.isDecimal:
			r.fields[n] = d.base64Decimal(r.fields[n].text, b.scale)
		case n.isValue():
			r.fields[n] = broken("is bytes, and its schema gives no decimal scale")
		}
	}
}
