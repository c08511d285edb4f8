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
	// keyErr says why $key could not be read.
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
	base64Field   = expr.Value{Kind: expr.KindInvalid, Text: []byte(base64Advice)}
)

// Field implements expr.Record.
func (j *jobFields) Field(index int) (expr.Kind, []byte) {
	d := j.d
	f := &d.format.fields[index]
	// A number, or a text that cannot be taken for one, needs none of the care below.
	if n := f.slot; f.Source == expr.SourceValue && f.Path != "" && d.image == wholeValue && !j.carrying {
		if d.usable(n, 1<<kindNumber) {
			return expr.KindNumber, d.record.fields[n].text
		}
		if !f.isNumber && d.usable(n, 1<<kindString) {
			return expr.KindText, d.record.fields[n].text
		}
	}
	v := j.read(f)
	return v.Kind, v.Text
}

func (j *jobFields) read(f *jobField) expr.Value {
	d := j.d
	switch f.Source {
	case expr.SourceKey:
		return j.ownKey()
	case expr.SourceTopic:
		return expr.Value{Kind: expr.KindText, Text: d.keep(kindString, append(d.record.text, j.topic...)).text}
	case expr.SourceHeader:
		if header := lastHeader(j.headers, f.Path); header != nil && header.Value != nil {
			return expr.Value{Kind: expr.KindText, Text: header.Value}
		}
		return expr.Value{}
	}
	n := j.slotOf(f)
	switch picked := &d.record.fields[n]; {
	case f.Path == "" && !d.record.bare:
		n = slotWhole
		if d.record.fields[n].kind == kindNull { // the value could not be read, and the job can do without
			return expr.Value{}
		}
	case !d.record.found.has(n):
		return expr.Value{}
	case d.record.repeated.has(n):
		return repeatedField
	case picked.kind == kindString && f.isNumber && !j.carrying && d.mayBeBase64(n):
		return base64Field
	case picked.kind == kindObject:
		if opened := *picked; d.openVariableDecimal(&opened) {
			*picked = opened
		}
	}
	switch picked := d.record.fields[n]; {
	case j.carrying:
		return j.value(d.jsonOf(n, spellWhole))
	case picked.kind == kindArray:
		return j.value(d.jsonOf(n, spellOutline))
	default:
		return j.value(picked)
	}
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

// Item implements expr.Record. A position is the offset of a bracket or a comma in the array's JSON.
func (j *jobFields) Item(index, at int) (v expr.Value, next int, ok bool) {
	d, n := j.d, slotWhole
	if f := &d.format.fields[index]; f.Path != "" || d.record.bare {
		n = j.slotOf(f)
	}
	text := d.jsonOf(n, spellOutline).text
	if at = skipSpace(text, at+1); at >= len(text)-1 {
		return v, 0, false
	}
	end := d.aside.value(text, at, bareNode, 1)
	if end < 0 {
		return v, 0, false
	}
	return j.value(d.aside.fields[slotValue]), skipSpace(text, end), true
}

func (j *jobFields) ownKey() expr.Value {
	text, err := j.d.cachedOwnKey(j.rawKey)
	switch {
	case err == nil:
		return expr.Value{Kind: expr.KindText, Text: text}
	case errors.Is(err, errNoKey):
		return expr.Value{}
	}
	j.keyErr = err
	return expr.Value{Kind: expr.KindInvalid}
}

// lastHeader returns the last header of a name, as Kafka's clients do, or nil.
func lastHeader(headers []kgo.RecordHeader, name string) *kgo.RecordHeader {
	for i := len(headers) - 1; i >= 0; i-- {
		if headers[i].Key == name {
			return &headers[i]
		}
	}
	return nil
}
