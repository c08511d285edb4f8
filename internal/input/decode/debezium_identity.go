package decode

import (
	"errors"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
)

const identityAdvice = "have the database log whole rows (REPLICA IDENTITY FULL in PostgreSQL)"

// changeHistory is what one partition's change events have shown so far.
type changeHistory struct {
	topic     string
	partition int32
	// logsKeysOnly and logsWholeRows say what the latest telling change showed. Neither is true before there is one.
	logsKeysOnly, logsWholeRows bool
	// The first change that was no snapshot's.
	hasStreamed bool
	streamedAt  int64
	// The first row of a snapshot.
	hasSnapshot  bool
	snapshotAt   int64
	snapshotHash uint64
}

// historyOf returns the history of a record's partition. An operator's decoder has only one; a tool's starts afresh.
func (d *Decoder) historyOf(r *kgo.Record) *changeHistory {
	if h := &d.history; h.partition != r.Partition || h.topic != r.Topic {
		*h = changeHistory{topic: r.Topic, partition: r.Partition}
	}
	return &d.history
}

// noteSnapshots doubts a snapshot that follows changes, or that repeats the first row of an earlier one.
func (d *Decoder) noteSnapshots(r *kgo.Record, c rowChange) {
	h := d.historyOf(r)
	if !c.isSnapshot {
		if !h.hasStreamed {
			h.hasStreamed, h.streamedAt = true, r.Offset
		}
		return
	}
	if !d.doubts(doubtSnapshot) {
		return
	}
	n := slotAfter
	if c.new == wholeValue {
		n = slotWhole
	}
	row := d.record.fields[n].text
	if d.record.fields[n].isWire() {
		row = d.wires[n].data
	}
	hash := xxhash.Sum64(row) ^ xxhash.Sum64(r.Key)
	if h.hasStreamed && r.Offset >= h.streamedAt || h.hasSnapshot && r.Offset > h.snapshotAt && hash == h.snapshotHash {
		d.doubt(doubtSnapshot, "Debezium is taking another snapshot, at offset %d of partition %d, and so rows are counted again; "+
			"DEBEZIUM_SNAPSHOTS=skip leaves snapshots out", r.Offset, r.Partition)
	}
	if !h.hasSnapshot {
		h.hasSnapshot, h.snapshotAt, h.snapshotHash = true, r.Offset, hash
	}
}

// noteKeysOnly learns from a change that is being refused for having no old row.
func (d *Decoder) noteKeysOnly(r *kgo.Record) {
	if h := d.historyOf(r); !d.batch.isOpen {
		h.logsKeysOnly, h.logsWholeRows = true, false
	}
}

// checkDeletedRow refuses a delete whose old row holds only its primary key. PostgreSQL logs no more by default, and
// Debezium fills the other columns with nulls, or with zeros where they cannot be null.
func (d *Decoder) checkDeletedRow(r *kgo.Record, row image) error {
	h := d.historyOf(r)
	if !d.readsPlaceholders(row) {
		h.logsKeysOnly, h.logsWholeRows = false, true
		return nil
	}
	whole := gjson.ParseBytes(d.jsonOf(slotWhole, spellWhole).text)
	columns, connector := whole, whole.Get("source.connector").Str
	if row == oldRow {
		if columns = whole.Get("before"); columns.Type == gjson.String {
			columns = gjson.Parse(columns.Str)
		}
	}
	all, filled := 0, 0
	for name, column := range columns.ForEach {
		if row == oldRow || !strings.HasPrefix(name.Str, "__") {
			if all++; !isPlaceholderJSON(column) {
				filled++
			}
		}
	}
	if connector != "" && connector != "postgresql" || !columns.IsObject() || all == 1 && filled == 0 {
		return nil
	}
	key, err := d.cachedOwnKey(r.Key)
	if errors.Is(err, ErrUnavailable) {
		return err
	}
	primaryKey := gjson.ParseBytes(key).Map()
	holdsMore := filled > max(len(primaryKey), 1)
	for _, column := range d.format.rowColumns {
		n := column.slot.in(row)
		_, isPrimary := primaryKey[strings.TrimPrefix(d.record.set.paths[n], "before.")]
		if d.record.found.has(n) && !isPlaceholder(d.record.fields[n]) && !isPrimary && (holdsMore || !column.isKey) {
			return nil
		}
	}
	if holdsMore && !h.logsKeysOnly {
		if connector != "" && !h.logsWholeRows { // a column's DEFAULT takes the place of a zero
			d.doubt(doubtOldRow, "the old row of a Debezium delete, at offset %d of partition %d, has zeros or nulls where it is read; "+
				"unless they are real, %s", r.Offset, r.Partition, identityAdvice)
		}
		return nil
	}
	if d.image = row; d.isFilteredFromOutside() {
		return ErrFiltered
	}
	return event.Refuse(event.BadValue, "the old row of the Debezium delete holds only its key, with zeros or nulls for the other columns, "+
		"so there is nothing to subtract; %s", identityAdvice)
}

// readsPlaceholders reports whether some column that is read in a row may be a placeholder, and every amount may be.
func (d *Decoder) readsPlaceholders(row image) (some bool) {
	picked := &d.record
	for _, column := range d.format.rowColumns {
		switch n := column.slot.in(row); {
		case !picked.found.has(n):
			some = some || !picked.found.has(column.slot)
		case isPlaceholder(picked.fields[n]):
			some = true
		case column.isAmount:
			return false
		}
	}
	return some
}

func isPlaceholder(f field) bool {
	switch f.kind {
	case kindNull:
		return true
	case kindObject, kindArray:
		return isPlaceholderJSON(gjson.ParseBytes(f.text))
	}
	if number, ok := decimal.Split(f.text); ok {
		n, exact, fits := number.Shift(0)
		return n == 0 && exact && fits
	}
	switch string(f.text) {
	case "", "false", "AA==", "{}", "00000000-0000-0000-0000-000000000000":
		return true
	}
	return len(f.text) >= 10 && string(f.text[:10]) == "1970-01-01"
}

func isPlaceholderJSON(column gjson.Result) bool {
	switch {
	case column.IsObject() || column.IsArray():
		for name, part := range column.ForEach {
			if name.Str != "scale" && !isPlaceholderJSON(part) {
				return false
			}
		}
		return true
	case column.Type == gjson.String:
		return isPlaceholder(field{kindString, []byte(column.Str)})
	}
	return column.Type == gjson.Null || isPlaceholder(field{kindString, []byte(column.Raw)})
}
