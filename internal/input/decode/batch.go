package decode

import (
	"bytes"
	"errors"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
)

// A batch is a record of many events. Its value may be several lines, each line an array, and each of its items an
// object with an EVENTS_FIELD. The elements are whatever is innermost, numbered through the whole record.

// batch holds the events of the current record, if it has elements.
type batch struct {
	isOpen   bool
	elements int32
	events   []event.Event
	values   []int64
	keys     []byte
	// around has what the elements of one EVENTS_FIELD take from the value that holds it.
	around []aroundField
}

type aroundField struct {
	inheritance
	field      field
	wire       wireValue
	isRepeated bool
}

// maxKeptEvents is the most events that a decoder keeps room for once its records are released.
const maxKeptEvents = 1024

func (b *batch) release() {
	if clear(b.around[:cap(b.around)]); cap(b.events) > maxKeptEvents || cap(b.keys) > maxKeptBytes {
		*b = batch{}
	}
}

func (d *Decoder) isBatch() bool {
	return d.lines != nil || d.format.eventsPath != "" || d.holdsArray()
}

func (d *Decoder) holdsArray() bool {
	return d.record.fields[slotWhole].kind == kindArray && d.format.splitsArrays && !d.record.bare
}

func (d *Decoder) batchEvents(r *kgo.Record) (_ []event.Event, err error) {
	b := &d.batch
	*b = batch{isOpen: true, events: b.events[:0], values: b.values[:0], keys: b.keys[:0], around: b.around}
	switch {
	case d.lines != nil:
		err = d.addLines(r, d.lines)
	case d.holdsArray():
		err = d.addItems(r)
	default:
		var list itemList
		if list, err = d.openEvents(r); err == nil {
			err = d.addEvents(r, list)
		}
	}
	switch b.isOpen = false; {
	case err != nil:
		return nil, err
	case len(b.events) == 0:
		return nil, ErrFiltered
	}
	return b.events, nil
}

// The methods that add something return an error only if it concerns the whole record.

func (d *Decoder) addLines(r *kgo.Record, text []byte) error {
	level, kept, isIndented := &d.format.top, len(d.record.text), false
	for i := 0; i < len(text); {
		end := d.aside.value(text, i, nil, 1)
		if end < 0 || !endsLine(text, end) {
			// A damaged value ends with its line, unless values have been seen to take several.
			if end = i + bytes.IndexByte(text[i:], '\n'); end < i || isIndented {
				end = len(text)
			}
		}
		isIndented = isIndented || bytes.IndexByte(text[i:end], '\n') >= 0
		d.record.text, d.wrappings, d.schema = d.record.text[:kept], 0, nil
		err := d.pickPlain(text[i:end], level)
		if err == nil && d.holdsArray() {
			err = d.addItems(r)
		} else {
			err = d.addValue(r, err)
		}
		if err != nil {
			return err
		}
		i = skipSpace(text, end)
	}
	return nil
}

// endsLine reports whether a value that ends at i is the last, or is followed by a line break or at once by an object.
func endsLine(text []byte, i int) bool {
	next := skipSpace(text, i)
	return next == len(text) || text[next] == '{' && text[i-1] == '}' || bytes.IndexByte(text[i:next], '\n') >= 0
}

// addItems adds the items of a value that is an array.
func (d *Decoder) addItems(r *kgo.Record) error {
	for list := d.openList(slotWhole, d.schema.ofItems()); ; {
		more, err := list.pickNext(d, &d.format.top)
		if more {
			err = d.addValue(r, err)
		}
		if !more || err != nil {
			return err
		}
	}
}

// addValue adds a line or an item, which was picked unless there is a failure.
func (d *Decoder) addValue(r *kgo.Record, failure error) error {
	if failure == nil && d.format.eventsPath != "" {
		var list itemList
		if list, failure = d.openEvents(r); failure == nil {
			return d.addEvents(r, list)
		}
	}
	return d.addElement(r, failure)
}

// openEvents returns the list in EVENTS_FIELD, and notes what its elements take from around it.
func (d *Decoder) openEvents(r *kgo.Record) (list itemList, err error) {
	f, picked := d.format, &d.record
	d.begin(r)
	if picked.mayBeChange() {
		if c, err := d.readChange(r); err != nil {
			return list, err
		} else if c.takesOut {
			return list, event.Refuse(event.BadValue, "the events in EVENTS_FIELD cannot follow a Debezium update or delete; set DEBEZIUM=off to count every version")
		}
	}
	if events := &picked.fields[slotEvents]; d.usable(slotEvents, 1<<kindString|1<<kindBytes) {
		if text := bytes.TrimSpace(events.text); len(text) > 0 && text[0] == '[' && d.aside.scan(text, envelopePaths) < 0 {
			*events = field{kindArray, text}
		}
	}
	if !d.usable(slotEvents, 1<<kindArray|1<<kindNull) {
		if d.isFilteredFromOutside() {
			return list, ErrFiltered
		}
		return list, d.refuseField(slotEvents, eventsRole)
	}
	d.batch.around = d.batch.around[:0]
	for _, from := range f.inherited {
		if n := from.slot; picked.found.has(n) {
			d.batch.around = append(d.batch.around, aroundField{from, picked.fields[n], d.wires[n], picked.repeated.has(n)})
		}
	}
	return d.openList(slotEvents, d.schema.ofEvents()), nil
}

func (d *Decoder) addEvents(r *kgo.Record, list itemList) error {
	picked := &d.record
	for {
		more, err := list.pickNext(d, &d.format.element)
		if !more {
			return err
		}
		for i := range d.batch.around {
			if a := &d.batch.around[i]; a.comesFirst || !picked.found.has(a.slot) {
				picked.found.add(a.slot)
				picked.repeated.set(a.slot, a.isRepeated)
				picked.fields[a.slot], d.wires[a.slot] = a.field, a.wire
			}
		}
		if err = d.addElement(r, err); err != nil {
			return err
		}
	}
}

// addElement adds the events of the element in d.record, or else its failure.
func (d *Decoder) addElement(r *kgo.Record, failure error) error {
	b, limit := &d.batch, d.format.settings.MaxRecordEvents
	if b.elements++; int(b.elements) > limit {
		return event.Refuse(event.TooLarge, "the record has more than the %d events of MAX_RECORD_EVENTS", limit)
	}
	var events []event.Event
	if failure == nil {
		events, failure = d.pickedEvents(r)
	}
	if refusal, ok := failure.(*event.Refusal); ok {
		b.events = append(b.events, event.Event{Index: b.elements, Refusal: d.format.reword(refusal)})
	} else if failure != nil && !errors.Is(failure, ErrFiltered) && !errors.Is(failure, ErrTombstone) {
		return failure
	}
	for _, e := range events {
		if !bytes.HasSuffix(b.keys, e.Key) {
			b.keys = append(b.keys, e.Key...)
		}
		b.values = append(b.values, e.Values...)
		e.Index, e.Key, e.Values = b.elements, b.keys[len(b.keys)-len(e.Key):], b.values[len(b.values)-len(e.Values):]
		b.events = append(b.events, e)
	}
	return nil
}

// itemList steps through an array in any format. The zero value is empty.
type itemList struct {
	// text is a JSON array that is known to be valid, and text[at] a bracket or a comma.
	text   []byte
	at     int
	schema *annotations

	wire   wireType
	cursor wireCursor

	// kept is how much of the record's buffer outlasts each item.
	kept int
}

func (d *Decoder) openList(n slot, schema *annotations) itemList {
	list := itemList{schema: schema, kept: len(d.record.text)}
	if f := d.record.fields[n]; f.isWire() {
		list.wire, list.cursor.rest = d.wires[n].wireType, d.wires[n].data
	} else if f.kind == kindArray {
		list.text = bytes.TrimSpace(f.text)
	}
	return list
}

// pickNext fills d.record from the next item. With more, an error concerns that item; without, the whole record.
func (l *itemList) pickNext(d *Decoder, level *pathLevel) (more bool, err error) {
	d.record.text, d.wrappings, d.schema = d.record.text[:min(l.kept, len(d.record.text))], 0, nil
	if l.wire != nil {
		d.record.start(level.schemaPaths)
		if l.cursor, more, err = l.wire.pickItem(d, l.cursor, level.schemaPaths.root); err != nil {
			return false, event.Refuse(event.BadValue, "the value's events cannot be read with its schema: %v", err)
		}
		if !more {
			return false, nil
		}
		return true, d.settleWire(level)
	}
	start := skipSpace(l.text, l.at+1)
	if start >= len(l.text)-1 {
		return false, nil
	}
	end := d.aside.value(l.text, start, nil, 1)
	l.at = skipSpace(l.text, end)
	return true, d.pickJSON(l.text[start:end], level, l.schema)
}
