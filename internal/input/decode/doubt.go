package decode

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Doubt says that records are being counted, but perhaps not as their producer meant.
type Doubt struct {
	// Kind names the cause, in a word.
	Kind string
	// Detail is a sentence with the first example, and what would mend it.
	Detail string
}

type doubtKind uint8

const (
	doubtFarTime doubtKind = iota
	doubtTimestamp
	doubtWallTime
	doubtBinary
	doubtKeyOrder
	doubtBatch
	doubtForeignChanges
	doubtFlattened
	doubtOldRow
	doubtSnapshot
	doubtCarry
)

var doubtNames = [...]string{
	doubtFarTime: "far_time", doubtTimestamp: "timestamp", doubtWallTime: "wall_time", doubtBinary: "binary_value", doubtKeyOrder: "key_order",
	doubtBatch: "batch", doubtForeignChanges: "change_stream", doubtFlattened: "flattened_changes", doubtOldRow: "old_row",
	doubtSnapshot: "snapshot", doubtCarry: "carry",
}

// doubts reports whether a kind of doubt is still to be noted. A decoder notes each once.
func (d *Decoder) doubts(kind doubtKind) bool { return d.doubted&(1<<kind) == 0 }

func (d *Decoder) doubt(kind doubtKind, format string, args ...any) {
	if d.doubts(kind) {
		d.doubted |= 1 << kind
		d.stats.Doubts = append(d.stats.Doubts, Doubt{doubtNames[kind], d.format.inOwnSpelling(fmt.Sprintf(format, args...))})
	}
}

// What marks every record of a topic is looked for in a decoder's first records, and then now and again.
const (
	surveyFirst = 32
	surveyEvery = 1024
)

// survey looks for signs that a record, whose fields have been picked, is not what the settings take it for.
func (d *Decoder) survey(r *kgo.Record) {
	f := d.format
	if f.keyFormat <= keyJSON && f.keyFormat != keyText && f.readsOwnKey() && d.doubts(doubtKeyOrder) {
		d.surveyKey(r.Key)
	}
	switch {
	case f.binarySize != 0:
		d.surveyBinary(r.Value)
	case !f.hasFields && d.doubts(doubtBatch) && d.isLikeBatch(r.Value):
		d.doubt(doubtBatch, "a value holds several JSON objects, but counts as one event, since no field is read; to count each, set EVENTS_FIELD=$value")
	case d.lines == nil && f.seeksChanges && !f.countsRecords():
		d.surveyFlattened(r)
		d.surveyForeignChanges()
		d.surveyWallTime()
	}
}

func (f *Format) readsOwnKey() bool { return len(f.key) == 0 && f.settings.KeyField == "" }

// surveyKey doubts a JSON key whose names are out of order. Of two orders of the same names, at least one is.
func (d *Decoder) surveyKey(key []byte) {
	if len(key) == 0 || key[0] != '{' || d.aside.scan(key, envelopePaths) >= 0 || d.aside.members < 2 || d.aside.isEnvelope() {
		return
	}
	var names []string
	for name := range gjson.ParseBytes(key).ForEach {
		names = append(names, name.Str)
	}
	if !slices.IsSorted(names) {
		d.doubt(doubtKeyOrder, "the key %s is taken as it is spelt, so the same members in another order are another key; "+
			"if producers differ in that, list the value's fields under key in a job file", quote(key))
	}
}

func (d *Decoder) isLikeBatch(value []byte) bool {
	text, s := bytes.TrimSpace(value), &d.aside
	if len(text) < 2 || text[0] != '[' && text[0] != '{' {
		return false
	}
	if bad := s.scan(text, envelopePaths); bad >= 0 {
		return s.firstEnd > 0 && text[bad] == '{'
	}
	return text[0] == '[' && text[skipSpace(text, 1)] == '{'
}

// foreignStream is a format of change events other than Debezium's.
type foreignStream struct {
	name, example string
	// operation is the path of a member that has one of operations, beside which stand the members in marks.
	operation  string
	operations []string
	marks      []string
	paths      *pathSet
}

var foreignStreams = func() []foreignStream {
	streams := []foreignStream{
		{name: "Canal", example: "canal", operation: "type", operations: []string{"INSERT", "UPDATE", "DELETE"}, marks: []string{"data.0", "table"}},
		{
			name: "Maxwell", example: "maxwell", operation: "type", operations: []string{"insert", "update", "delete", "bootstrap-insert"},
			marks: []string{"data", "table"},
		},
		{name: "AWS DMS", example: "dms", operation: "metadata.operation", operations: []string{"load", "insert", "update", "delete"}, marks: []string{"data"}},
	}
	for i, s := range streams {
		streams[i].paths = newPathSet(append(append(make([]string, slotValue), s.operation), s.marks...))
	}
	return streams
}()

// surveyForeignChanges doubts change events that are taken for plain records. A job that reads their operation does not.
func (d *Decoder) surveyForeignChanges() {
	whole, s := d.record.fields[slotWhole], &d.aside
	if !d.doubts(doubtForeignChanges) || d.record.bare || whole.kind != kindObject || !bytes.Contains(whole.text, []byte(`"data"`)) {
		return
	}
	for _, stream := range foreignStreams {
		s.scan(whole.text, stream.paths)
		matches := s.is(slotValue, kindString) && slices.Contains(stream.operations, string(s.fields[slotValue].text))
		for i := range stream.marks {
			matches = matches && s.found.has(slotValue+1+slot(i))
		}
		if matches && !slices.ContainsFunc(d.format.fields[:d.format.needed], func(f jobField) bool { return f.Path == stream.operation }) {
			d.doubt(doubtForeignChanges, "the records are %s's change events, and each is counted in full, also an update or a delete; "+
				"to count net changes, use a job file like examples/changes/%s.yaml", stream.name, stream.example)
		}
	}
}

func hasDebeziumHeader(r *kgo.Record) bool {
	return slices.ContainsFunc(r.Headers, func(h kgo.RecordHeader) bool { return strings.HasPrefix(h.Key, "__debezium.") })
}

// isRowName reports whether a schema has the name that Debezium gives a table's rows: server.schema.table.Value.
func isRowName(name string) bool { return strings.HasSuffix(name, ".Value") }

// surveyFlattened doubts a row of Debezium's that does not say whether it is new.
func (d *Decoder) surveyFlattened(r *kgo.Record) {
	picked := &d.record
	if d.pickOpHeader(r); d.changeOp() == 0 && !picked.found.has(slotFlatOp) && (d.hasRowSchema || picked.found.has(slotFlatDeleted) || hasDebeziumHeader(r)) {
		d.doubt(doubtFlattened, "the records seem to be rows from Debezium's ExtractNewRecordState, where an update looks like an insert and is counted again in full, "+
			"and a delete may not be subtracted; read the events without that transform, or give it add.fields=op so that updates are refused; "+
			"if rows never change, DEBEZIUM=off ends this warning")
	}
}

// surveyWallTime doubts a column of Debezium's that is a bare number, though TIME_ZONE says that clocks are not in UTC.
func (d *Decoder) surveyWallTime() {
	picked, zone := &d.record, d.format.times.zone
	if unit := d.format.times.epoch; zone == time.UTC || unit != nil && unit.wall || d.changeOp() == 0 || !picked.is(slotTime.in(newRow), kindNumber) {
		return
	}
	if d.schema == nil && !picked.fields[slotWhole].isWire() {
		d.doubt(doubtWallTime, "a Debezium column gives the time %s with no schema, so it is read as UTC and not in TIME_ZONE; if the column has no zone, "+
			"give the converter schemas.enable=true", quote(picked.fields[slotTime.in(newRow)].text))
	}
}
