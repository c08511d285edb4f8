package decode

import (
	"encoding/hex"
	"errors"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/job/expr"
)

// jobFields shows a job's programs the decoder's current record and image.
type jobFields struct {
	d       *Decoder
	topic   string
	rawKey  []byte
	headers []kgo.RecordHeader
	// key is $key, once hasKey. keyErr says why it could not be read.
	key    expr.Value
	hasKey bool
	keyErr error
	// carrying asks for objects and arrays with their JSON, and for bytes in hex.
	carrying bool
}

var (
	valueKinds = [...]expr.Kind{
		kindNull: expr.KindNil, kindBool: expr.KindBool, kindNumber: expr.KindNumber, kindString: expr.KindText, kindBytes: expr.KindText,
		kindInstant: expr.KindText, kindObject: expr.KindObject, kindArray: expr.KindList, kindBroken: expr.KindInvalid,
	}
	repeatedField = expr.Value{Kind: expr.KindInvalid, Text: []byte("appears more than once")}
)

// Field implements expr.Record.
func (j *jobFields) Field(index int) expr.Value {
	d := j.d
	f := &d.format.fields[index]
	switch f.Source {
	case expr.SourceKey:
		return j.ownKey()
	case expr.SourceTopic:
		return expr.Value{Kind: expr.KindText, Text: d.keep(kindString, append(d.record.text, j.topic...)).text}
	case expr.SourceHeader:
		if header := j.header(f.Path); header != nil && header.Value != nil {
			return expr.Value{Kind: expr.KindText, Text: header.Value}
		}
		return expr.Value{}
	}
	switch n := j.slotOf(f); {
	case f.Path == "" && !d.record.bare && j.carrying:
		return j.value(j.withJSON(slotWhole))
	case f.Path == "" && !d.record.bare:
		return expr.Value{Kind: expr.KindObject}
	case !d.record.found.has(n):
		return expr.Value{}
	case d.record.repeated.has(n):
		return repeatedField
	default:
		if picked := d.record.fields[n]; picked.kind == kindObject && d.openVariableDecimal(&picked) {
			d.record.fields[n] = picked
		}
		if j.carrying {
			return j.value(j.withJSON(n))
		}
		return j.value(d.record.fields[n])
	}
}

// withJSON returns a slot's field, with its JSON if it is an object or an array.
func (j *jobFields) withJSON(n slot) field {
	d := j.d
	f := d.record.fields[n]
	if f.text == nil && (f.kind == kindObject || f.kind == kindArray) {
		start := len(d.aside.text)
		d.aside.text = d.appendTreeJSON(d.aside.text, d.lists[n])
		f.text = d.aside.text[start:]
	}
	return f
}

func (j *jobFields) slotOf(f *jobField) slot {
	if f.inRow {
		return f.slot.in(j.d.image)
	}
	return j.d.locate(f.slot)
}

func (j *jobFields) value(f field) expr.Value {
	if d := j.d; f.kind == kindBytes && (d.format.keyFormat == keyHex || j.carrying) {
		f = d.keep(kindString, hex.AppendEncode(d.record.text, f.text))
	}
	return expr.Value{Kind: valueKinds[f.kind], Text: f.text}
}

// Item implements expr.Record. A position is an offset in JSON text, and otherwise an index.
func (j *jobFields) Item(index, at int) (v expr.Value, next int, ok bool) {
	d := j.d
	n := j.slotOf(&d.format.fields[index])
	if text := d.record.fields[n].text; text != nil {
		// The text is valid, and text[at] is a bracket or a comma.
		if at = skipSpace(text, at+1); at >= len(text)-1 {
			return v, 0, false
		}
		end := d.aside.value(text, at, bareNode, 0)
		return j.value(d.aside.fields[slotValue]), skipSpace(text, end), true
	}
	switch list := d.lists[n].(type) {
	case []any:
		if at < len(list) {
			return j.value(d.treeField(list[at])), at + 1, true
		}
	case protobufList:
		if at < list.list.Len() {
			return j.value(d.treeField(valueTree(list.field, list.list.Get(at)))), at + 1, true
		}
	}
	return v, 0, false
}

func (j *jobFields) ownKey() expr.Value {
	if !j.hasKey {
		j.hasKey = true
		switch text, err := j.d.ownKey(j.rawKey); {
		case err == nil:
			j.key = expr.Value{Kind: expr.KindText, Text: j.d.keep(kindString, append(j.d.record.text, text...)).text}
		case !errors.Is(err, errNoKey):
			j.key, j.keyErr = expr.Value{Kind: expr.KindInvalid}, err
		}
	}
	return j.key
}

// header returns the last header of a name, as Kafka's clients do, or nil.
func (j *jobFields) header(name string) *kgo.RecordHeader {
	for i := len(j.headers) - 1; i >= 0; i-- {
		if j.headers[i].Key == name {
			return &j.headers[i]
		}
	}
	return nil
}
