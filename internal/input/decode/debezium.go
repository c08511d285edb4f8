package decode

import (
	"bytes"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
)

// mayBeChange reports whether the record has a member that marks a Debezium event.
func (p *picked) mayBeChange() bool {
	return p.found[0]&(1<<slotOp|1<<slotFlatOp|1<<slotFlatDeleted) != 0
}

// rowChange is the rows that a record takes out and puts in. It does at least one of the two.
type rowChange struct {
	takesOut, putsIn bool
	old, new         image
	// isChange is false for a record that only resembles a change event.
	isChange, isSnapshot bool
}

// readChange tells what a record that may be a Debezium event does.
func (d *Decoder) readChange(record *kgo.Record) (rowChange, error) {
	r, op, counts := &d.record, d.changeOp(), d.format.countsRecords()
	says := func(n slot, text string) bool { return r.found.has(n) && string(r.fields[n].text) == text }
	isSnapshot := op == 'r' || op == 0 && says(slotFlatOp, "r")
	switch {
	case isSnapshot && d.format.settings.DebeziumSnapshots == snapshotsSkip:
		return rowChange{}, ErrFiltered
	case counts && op == 'd':
		return rowChange{putsIn: true, new: oldRow}, nil
	case op == 'c' || op == 'r' || counts && op != 0:
		return rowChange{putsIn: true, new: newRow, isChange: true, isSnapshot: isSnapshot}, nil
	case op == 't':
		return rowChange{}, event.Refuse(event.BadValue, "a Debezium event with op %q holds no row, so sums cannot follow it", op)
	case op != 0 && !r.isRow(slotBefore):
		if d.image = newRow; d.isFilteredFromOutside() {
			return rowChange{}, ErrFiltered
		}
		d.noteKeysOnly(record)
		return rowChange{}, event.Refuse(event.BadValue, "the Debezium event has no old row to subtract; %s, "+
			"or to sum every version set DEBEZIUM=off and name fields under after", identityAdvice)
	case op != 0:
		return rowChange{takesOut: true, putsIn: op == 'u', old: oldRow, new: newRow, isChange: true}, nil
	case counts:
	// What follows is a row that Debezium's ExtractNewRecordState took out of its envelope, or an ordinary record.
	case says(slotFlatOp, "d") || says(slotFlatDeleted, "true"):
		return rowChange{takesOut: true, isChange: true}, nil
	case says(slotFlatOp, "u"):
		return rowChange{}, event.Refuse(event.BadValue, "a flattened Debezium update has no old row to subtract; "+
			"read the events without ExtractNewRecordState, or set DEBEZIUM=off to sum every version")
	}
	return rowChange{putsIn: true, isChange: says(slotFlatOp, "c") || isSnapshot || says(slotFlatDeleted, "false"), isSnapshot: isSnapshot}, nil
}

// pickOpHeader takes the operation from where ExtractNewRecordState's add.headers=op puts it.
func (d *Decoder) pickOpHeader(r *kgo.Record) {
	if header := lastHeader(r.Headers, "__op"); header != nil && !d.record.found.has(slotFlatOp) {
		d.record.putOne(slotFlatOp, field{kindString, bytes.Trim(header.Value, `"`)})
	}
}

// isRow reports whether a slot holds an object. The MongoDB connector writes one into a string.
func (p *picked) isRow(n slot) bool {
	return p.is(n, kindObject) || p.is(n, kindString) && bytes.HasPrefix(p.fields[n].text, []byte("{"))
}

// changeOp returns the letter of a Debezium event's operation, or 0 for any other record.
func (d *Decoder) changeOp() byte {
	r := &d.record
	if !r.is(slotOp, kindString) || len(r.fields[slotOp].text) != 1 {
		return 0
	}
	switch op := r.fields[slotOp].text[0]; op {
	case 'c', 'r', 'u', 'd':
		if r.isRow(slotBefore) || r.isRow(slotAfter) || (r.is(slotBefore, kindNull) && r.is(slotAfter, kindNull)) {
			return op
		}
	case 't':
		if r.is(slotAfter, kindNull) {
			return op
		}
	}
	return 0
}

// changeEvents reads a record that may be a Debezium event. A change counts as the new row minus the old, so that the
// events of a table add up to its columns' totals.
func (d *Decoder) changeEvents(r *kgo.Record) ([]event.Event, error) {
	c, err := d.readChange(r)
	if err != nil {
		return nil, err
	}
	latest := c.old
	if c.putsIn {
		latest = c.new
	}
	if d.isChange = c.isChange; c.isChange && !d.format.countsRecords() {
		d.noteSnapshots(r, c)
	}
	if c.takesOut && c.putsIn {
		h := d.historyOf(r)
		h.logsKeysOnly, h.logsWholeRows = false, true
	} else if c.takesOut || c.new == oldRow {
		if err = d.checkDeletedRow(r, latest); err != nil {
			return nil, err
		}
	}
	out, in := &d.events[0], &d.events[1]
	if c.takesOut {
		if c.takesOut, err = d.changedRow(c, c.old, out); err != nil {
			return nil, err
		}
	}
	if c.putsIn {
		if c.putsIn, err = d.changedRow(c, c.new, in); err != nil {
			return nil, err
		}
	}
	events, err := d.netEvents(c, r.Key)
	if err != nil {
		return nil, err
	}
	d.image = latest
	if out.TimeMs, err = d.eventTime(r); err != nil {
		return nil, err
	}
	in.TimeMs = out.TimeMs
	for i := len(events) - 1; i >= 0 && d.format.hasLabels; i-- {
		if err = d.label(&events[i]); err != nil {
			return nil, err
		}
		d.image = c.old
	}
	return events, nil
}

// changedRow fills e's values from one row, and reports whether the row passes the job's where.
func (d *Decoder) changedRow(c rowChange, row image, e *event.Event) (bool, error) {
	d.image = row
	if passes, err := d.passes(); !passes {
		return false, err
	}
	if column := d.format.firstNotAdditive; column != nil && c.isChange {
		return false, event.Refuse(event.BadValue, "the measure %s cannot follow Debezium's changes, since only a sum or a count can have an old row "+
			"taken out; set DEBEZIUM=off and name fields under after to measure every version", column.Name)
	}
	if d.format.uniqueBy != nil && c.isChange {
		return false, event.Refuse(event.BadValue, "unique_by cannot follow Debezium's changes, since each change of a row repeats its id; "+
			"remove unique_by, or set DEBEZIUM=off and name fields under after to count each id once")
	}
	return true, d.fillValues(e)
}

// netEvents gives the rows that passed their keys, negates the old one, and merges the two if they share a key.
func (d *Decoder) netEvents(c rowChange, recordKey []byte) (_ []event.Event, err error) {
	out, in := &d.events[0], &d.events[1]
	switch {
	case !c.takesOut && !c.putsIn:
		return nil, ErrFiltered
	case !c.takesOut:
		d.image = c.new
		in.Key, err = d.eventKey(recordKey)
		return d.events[1:], err
	}
	// Settings alone take a key that the old row lacks to have stayed.
	mayMove := !d.format.readsOwnKey() && (d.format.job != nil || d.record.found.has(slotKey.in(oldRow)))
	if d.image = c.old; c.putsIn && !mayMove {
		d.image = c.new
	}
	if out.Key, err = d.eventKey(recordKey); err != nil {
		return nil, err
	}
	events := d.events[:1]
	if c.putsIn && mayMove {
		d.oldKey = append(d.oldKey[:0], out.Key...)
		out.Key, d.image = d.oldKey, c.new
		if in.Key, err = d.eventKey(recordKey); err != nil {
			return nil, err
		}
		if !bytes.Equal(out.Key, in.Key) {
			events = d.events[:]
		}
	}
	merges := c.putsIn && len(events) == 1
	for i, before := range out.Values {
		var after int64
		if merges {
			after = in.Values[i]
		}
		if out.Values[i], err = difference(after, before); err != nil {
			return nil, err
		}
	}
	if merges {
		out.Present |= in.Present
	}
	return events, nil
}

func difference(after, before int64) (int64, error) {
	change := after - before
	if (change < after) != (before > 0) {
		return 0, event.Refuse(event.OutOfRange, "the change from %d to %d does not fit in a 64-bit integer", before, after)
	}
	return change, nil
}
