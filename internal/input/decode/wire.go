package decode

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strconv"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// Avro and Protobuf are read straight from the wire, and what no path names is skipped. The libraries, which compile
// the schemas, would decode a collection whole, at hundreds of times its size.

// wireType is the schema's type of an object or an array.
type wireType interface {
	// spell writes the value in data as JSON.
	spell(s *speller, data []byte)
	// pickItem fills the slots at and below node from an array's next item. It returns false past the last.
	pickItem(d *Decoder, at wireCursor, node *pathNode) (next wireCursor, ok bool, err error)
}

// wireCursor is a place in an array. At its start, only rest is set.
type wireCursor struct {
	rest []byte
	// left counts the items of an Avro block, and packed is what remains of a run of Protobuf numbers.
	left   int64
	packed []byte
}

// wireValue is an object or an array that has not been read. Its field has no text.
type wireValue struct {
	wireType
	data []byte
	// items is the array's outline, once it has been asked for.
	items []byte
}

func (f field) isWire() bool { return f.text == nil && (f.kind == kindObject || f.kind == kindArray) }

func (d *Decoder) putWire(slots []slot, k kind, t wireType, data []byte) {
	for _, n := range slots {
		d.record.putOne(n, field{kind: k})
		d.wires[n] = wireValue{wireType: t, data: data}
	}
}

// passThrough follows the paths that go on into a text. A whole value that is a text is opened later, like any JSON.
func (d *Decoder) passThrough(text []byte, node *pathNode) {
	if len(node.members) > 0 && !node.isRoot() {
		d.record.passThrough(text, node, 0)
	}
}

// settleWire completes d.record once a whole value or item has been picked from the wire.
func (d *Decoder) settleWire(level *pathLevel) error {
	r := &d.record
	// A Protobuf type that stands for a scalar has fields too, and a path to one that is a number wins.
	if f := &r.fields[slotWhole]; f.kind != kindObject && f.kind != kindArray && !r.is(slotValue, kindNumber) {
		r.bare, r.fields[slotValue] = true, *f
		r.found.add(slotValue)
		return d.openString(level)
	}
	return nil
}

// keep takes the record's buffer with something appended, and makes a field of what was appended.
func (d *Decoder) keep(k kind, extended []byte) field {
	f := field{k, extended[len(d.record.text):]}
	d.record.text = extended
	return f
}

func (d *Decoder) integer(n int64) field {
	return d.keep(kindNumber, strconv.AppendInt(d.record.text, n, 10))
}

// float spells the shortest decimal that reads back as v.
func (d *Decoder) float(v float64, bits int) field {
	return d.keep(kindNumber, strconv.AppendFloat(d.record.text, v, 'f', -1, bits))
}

var trueField, falseField = field{kindBool, []byte("true")}, field{kindBool, []byte("false")}

func boolean(b bool) field {
	if b {
		return trueField
	}
	return falseField
}

// spelling is a purpose for which Avro or Protobuf is written as JSON. Bytes are always in hex.
type spelling uint8

const (
	spellWhole spelling = iota
	// spellOutline empties the objects and arrays inside an array.
	spellOutline
	// spellKey writes a decimal or a time that is a structure as that structure, and fails rather than lose anything.
	// State is stored under these spellings, so they never change.
	spellKey
)

// The most JSON that is written for a whole value or a key, and for an outline.
const (
	maxSpeltBytes   = 1 << 20
	maxOutlineBytes = 64 << 20
)

var (
	errTooLongToSpell = errors.New("is too large to read whole")
	errLossy          = errors.New("holds something that JSON cannot spell")
)

// speller writes Avro or Protobuf as JSON.
type speller struct {
	d       *Decoder
	purpose spelling
	out     []byte
	depth   int
	// lone is a value that turned out to be a scalar.
	lone field
	err  error
}

func (d *Decoder) spell(v wireValue, purpose spelling) ([]byte, error) {
	s := &d.speller
	*s = speller{d: d, purpose: purpose, out: s.out[:0]}
	v.spell(s, v.data)
	return s.out, s.err
}

// jsonOf returns a slot's field, with its JSON if it is an object or an array.
func (d *Decoder) jsonOf(n slot, purpose spelling) field {
	f := d.record.fields[n]
	if !f.isWire() {
		return f
	}
	v := &d.wires[n]
	if purpose == spellOutline && v.items != nil {
		return field{f.kind, v.items}
	}
	text, err := d.spell(*v, purpose)
	if err != nil {
		return broken(err.Error())
	}
	if f = d.keep(f.kind, append(d.record.text, text...)); purpose == spellOutline {
		v.items = f.text
	}
	return f
}

// wireKey spells a whole key: a scalar as its text, and a structure as compact JSON with its names in order.
func (d *Decoder) wireKey(t wireType, data []byte) ([]byte, error) {
	text, err := d.spell(wireValue{wireType: t, data: data}, spellKey)
	switch {
	case errors.Is(err, errLossy) || errors.Is(err, errTooLongToSpell):
		return d.fieldAsKey(broken(err.Error()))
	case err != nil:
		return nil, err
	case len(text) == 0:
		return d.fieldAsKey(d.speller.lone)
	}
	var tree any
	decoder, sorted := json.NewDecoder(bytes.NewReader(text)), bytes.NewBuffer(d.key[:0])
	decoder.UseNumber()
	encoder := json.NewEncoder(sorted)
	encoder.SetEscapeHTML(false)
	if decoder.Decode(&tree) != nil || encoder.Encode(tree) != nil {
		return nil, event.Refuse(event.BadKey, "the key %v; set KEY_FORMAT=hex", errLossy)
	}
	d.key = bytes.TrimSuffix(sorted.Bytes(), []byte("\n"))
	return d.key, nil
}

// collapses reports whether a structure that stands for a scalar is written as that scalar.
func (s *speller) collapses() bool { return s.purpose != spellKey || s.depth == 0 }

func (s *speller) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// begin starts a value or a name.
func (s *speller) begin() {
	if len(s.out) > maxSpeltBytes && (s.purpose != spellOutline || len(s.out) > maxOutlineBytes) {
		s.fail(errTooLongToSpell)
	}
	if last := len(s.out) - 1; last >= 0 && s.out[last] != '[' && s.out[last] != '{' && s.out[last] != ':' {
		s.out = append(s.out, ',')
	}
}

// open starts an object or an array. If it returns true, the caller writes what is inside and calls close.
func (s *speller) open(brackets string) bool {
	if s.begin(); s.depth > maxAvroDepth {
		s.fail(errTooLongToSpell)
	}
	if s.err != nil || s.purpose == spellOutline && s.depth > 0 {
		s.out = append(s.out, brackets...)
		return false
	}
	s.out, s.depth = append(s.out, brackets[0]), s.depth+1
	return true
}

func (s *speller) close(brackets string) { s.out, s.depth = append(s.out, brackets[1]), s.depth-1 }

func (s *speller) name(name []byte) {
	s.scalar(field{kindString, name})
	s.out = append(s.out, ':')
}

func (s *speller) scalar(f field) {
	if s.depth == 0 {
		s.lone = f
		return
	}
	if s.begin(); s.purpose == spellKey && (f.kind == kindBroken || f.kind == kindString && !utf8.Valid(f.text)) {
		s.fail(errLossy)
	}
	if f.kind == kindBytes {
		s.out = append(hex.AppendEncode(append(s.out, '"'), f.text), '"')
	} else {
		s.out = appendValueJSON(s.out, expr.Value{Kind: valueKinds[f.kind], Text: f.text})
	}
}
