package decode

import (
	"bytes"

	"github.com/slidesum/slidesum/internal/base/event"
)

// changeSlots are found only in records that may be Debezium events.
const changeSlots slotSet = 1<<slotOp | 1<<slotFlatOp | 1<<slotFlatDeleted

// changeValue reads a record that may be a Debezium event. A change counts as the new row minus the old, so that the
// events of a table add up to its column's total. It also moves the row's key and time into their plain slots.
func (d *Decoder) changeValue() (int64, error) {
	op := d.changeOp()
	if op != 0 {
		d.useRowImage(op)
	}
	switch {
	case d.format.count:
		return 1, nil
	case op == 0:
		return d.flattenedValue()
	case op == 'c' || op == 'r':
		return d.number(slotAfterValue)
	case op != 'u' && op != 'd':
		return 0, event.Refuse(event.BadValue, "a Debezium event with op %q holds no row, so sums cannot follow it", op)
	case !d.record.is(slotBefore, kindObject):
		return 0, event.Refuse(event.BadValue, "the Debezium event has no old row to subtract; have the database log whole rows "+
			"(REPLICA IDENTITY FULL in PostgreSQL), or set DEBEZIUM=off and a VALUE_FIELD under after to sum every version")
	case op == 'd':
		return d.negated(slotBeforeValue)
	}
	return d.updateValue()
}

// changeOp returns the letter of a Debezium event's operation, or 0 for any other record.
func (d *Decoder) changeOp() byte {
	r := &d.record
	if !r.is(slotOp, kindString) || len(r.fields[slotOp].text) != 1 {
		return 0
	}
	switch op := r.fields[slotOp].text[0]; op {
	case 'c', 'r', 'u', 'd':
		if r.is(slotBefore, kindObject) || r.is(slotAfter, kindObject) || (r.is(slotBefore, kindNull) && r.is(slotAfter, kindNull)) {
			return op
		}
	case 't':
		if r.is(slotAfter, kindNull) {
			return op
		}
	}
	return 0
}

// useRowImage prefers the row's columns to the envelope's members, which remain for paths such as source.ts_ms.
func (d *Decoder) useRowImage(op byte) {
	r, image := &d.record, slotAfterValue
	if op == 'd' {
		image = slotBeforeValue
	}
	for _, n := range [...]slot{slotKey, slotTime} {
		if r.found.has(image + n) {
			r.found |= 1 << n
			r.fields[n] = r.fields[image+n]
			if r.repeated.has(image + n) {
				r.repeated |= 1 << n
			}
		}
	}
}

func (d *Decoder) updateValue() (int64, error) {
	r := &d.record
	if r.found.has(slotBeforeKey) && r.found.has(slotAfterKey) && !bytes.Equal(r.fields[slotBeforeKey].text, r.fields[slotAfterKey].text) {
		return 0, event.Refuse(event.BadKey, "the Debezium update moves its row from key %s to %s, and one event cannot change two sums; "+
			"KEY_FIELD must name a column that never changes", quote(r.fields[slotBeforeKey].text), quote(r.fields[slotAfterKey].text))
	}
	var amounts [2]int64
	for i, n := range [...]slot{slotBeforeValue, slotAfterValue} {
		if r.is(n, kindNull) {
			continue // as in SQL's SUM
		}
		var err error
		if amounts[i], err = d.number(n); err != nil {
			return 0, err
		}
	}
	return difference(amounts[1], amounts[0])
}

// flattenedValue reads an ordinary record, or a row that Debezium's ExtractNewRecordState took out of its envelope.
func (d *Decoder) flattenedValue() (int64, error) {
	says := func(n slot, text string) bool {
		return d.record.found.has(n) && string(d.record.fields[n].text) == text
	}
	switch {
	case says(slotFlatOp, "d") || says(slotFlatDeleted, "true"):
		return d.negated(slotValue)
	case says(slotFlatOp, "u"):
		return 0, event.Refuse(event.BadValue, "a flattened Debezium update has no old row to subtract; "+
			"read the events without ExtractNewRecordState, or set DEBEZIUM=off to sum every version")
	}
	return d.number(slotValue)
}

func (d *Decoder) negated(n slot) (int64, error) {
	before, err := d.number(n)
	if err != nil {
		return 0, err
	}
	return difference(0, before)
}

func difference(after, before int64) (int64, error) {
	change := after - before
	if (change < after) != (before > 0) {
		return 0, event.Refuse(event.OutOfRange, "the change from %d to %d does not fit in a 64-bit integer", before, after)
	}
	return change, nil
}
