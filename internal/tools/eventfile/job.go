package eventfile

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// jobNeeds is what a job asks of a file whose rows it gets whole.
type jobNeeds struct {
	// fields are the paths that the job reads, and amounts those of them that go into a number.
	fields, amounts []string
	// ownKey and ownTime say that the job reads the record's key or timestamp, which a column must then give.
	ownKey, ownTime bool
	// locator reads just the job's key and time. It is nil if there is no job yet.
	locator *decode.Format
	// spreadByKey says that the job's key can be the record's, which keeps each key's events in order.
	spreadByKey bool
}

// Whole makes the reader give each row as a JSON object in event.Sample.Record, with no key or time.
func (o *Options) Whole() { o.job = &jobNeeds{} }

// ForJob is Whole for a job's input. Each sample has the job's key and time, as far as its row gives them. job is nil
// if the settings alone say what to read.
func (o *Options) ForJob(source decode.Settings, job *decode.Job) (err error) {
	if job == nil {
		job = &decode.Job{Columns: []decode.Column{{Arg: expr.FieldAt(source.ValueField)}}}
	}
	needs := &jobNeeds{
		fields:      []string{source.KeyField, source.TimeField},
		ownKey:      o.KeyColumn != "" || o.Total || len(job.Key) == 0 && source.KeyField == "",
		ownTime:     source.TimeField == "",
		spreadByKey: source.KeyFormat == "auto",
	}
	read := append([]*expr.Expr{job.Where}, job.Key...)
	for _, column := range job.Columns {
		read = append(read, column.Arg, column.Where)
		if column.Kind == decode.Number {
			for _, field := range column.Arg.Fields() {
				needs.amounts = append(needs.amounts, field.Path)
			}
		}
	}
	for _, e := range slices.DeleteFunc(read, func(e *expr.Expr) bool { return e == nil }) {
		for _, field := range e.Fields() {
			needs.fields, needs.ownKey = append(needs.fields, field.Path), needs.ownKey || field.Source == expr.SourceKey
		}
	}
	source.KeyFormat = "auto"
	needs.locator, err = decode.New(source, &decode.Job{Key: job.Key, Columns: []decode.Column{{Kind: decode.One, Additive: true}}}, nil)
	o.job = needs
	return err
}

// known counts the names that the job reads.
func (j *jobNeeds) known(names []string) (count int) {
	for _, name := range names {
		if name != "" && slices.Contains(j.fields, name) {
			count++
		}
	}
	return count
}

// complete adds the whole row to a sample, and the key and time that the job finds in it. A row in which it finds none
// keeps its place in time, for the operator to skip or refuse.
func (r *Reader) complete(sample *event.Sample, fields []string) (err error) {
	if lines, isJSON := r.rows.(*jsonLines); isJSON {
		sample.Record = []byte(lines.object)
	} else if sample.Record, err = r.rowObject(fields); err != nil {
		return err
	}
	if r.locator == nil {
		return nil
	}
	job := r.options.job
	events, refusal := r.locator.Decode(&kgo.Record{Key: sample.Key, Value: sample.Record, Timestamp: time.UnixMilli(sample.TimeMs)})
	if first := slices.IndexFunc(events, func(e event.Event) bool { return e.Refusal == nil }); refusal == nil && first >= 0 {
		r.lastMs = events[first].TimeMs
		if !job.ownKey && job.spreadByKey {
			sample.Key = events[first].Key
		}
	}
	if !job.ownTime {
		sample.TimeMs = r.lastMs
	}
	return nil
}

// bareCell matches the cells that JSON spells without quotes. An id such as 007 or 12e3 stays text.
var bareCell = regexp.MustCompile(`^(true|false|-?(0|[1-9]\d*)(\.\d+)?)$`)

// rowObject writes a table's row as a JSON object of its named columns.
func (r *Reader) rowObject(fields []string) (object []byte, err error) {
	object = []byte{'{'}
	for i, name := range r.names {
		if name == "" {
			continue
		}
		var cell string
		if i < len(fields) {
			cell = fields[i]
		}
		if !r.isText(name) || !r.isText(cell) {
			return nil, fmt.Errorf("%s under %s cannot be read as text: %s", quote(cell), quote(name), nameTheCodePage)
		}
		if slices.Contains(r.options.job.amounts, name) {
			if cell, err = r.numbers.plain(cell); err != nil {
				return nil, err
			}
		}
		if len(object) > 1 {
			object = append(object, ',')
		}
		switch object = append(appendString(object, name), ':'); {
		case cell == "":
			object = append(object, "null"...)
		case bareCell.MatchString(cell):
			object = append(object, cell...)
		default:
			object = appendString(object, cell)
		}
	}
	return append(object, '}'), nil
}

func appendString(dst []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // A string always can be.
	return append(dst, quoted...)
}
