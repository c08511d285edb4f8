package decode

import (
	"strconv"

	"github.com/tidwall/gjson"
)

// annotations is what a schema says about JSON strings that are base64 in truth.
type annotations struct {
	paths  *pathSet
	binary slotSet
	// decimal is the binary slots that are decimals, each with its scale.
	decimal slotSet
	scales  [slotCount]int
	// bare is the same for a record that is a lone scalar.
	bare *annotations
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
	for slots := set.wanted; slots != 0; slots &= slots - 1 {
		n := slots.first()
		a.note(n, dialect, dialect.find(root, set.paths[n]))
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
	binary, scaleText := dialect.describe(node)
	if !binary {
		return
	}
	a.binary |= 1 << n
	if scale, err := strconv.ParseInt(scaleText, 10, 32); err == nil {
		a.decimal |= 1 << n
		a.scales[n] = int(scale)
	}
}

// applyAnnotations decodes the record's base64 strings. A decimal written as a JSON number stays as it is.
func (d *Decoder) applyAnnotations(a *annotations) {
	r := &d.record
	if r.bare {
		a = a.bare
	}
	for slots := a.binary & r.found; slots != 0; slots &= slots - 1 {
		switch n := slots.first(); {
		case r.fields[n].kind != kindString:
		case a.decimal.has(n):
			r.fields[n] = d.base64Decimal(r.fields[n].text, a.scales[n])
		case valueSlots.has(n):
			r.fields[n] = broken("is bytes, and its schema gives no decimal scale")
		}
	}
}
