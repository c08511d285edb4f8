package rowformat

import (
	"strconv"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// Row is an output record that was read back.
type Row struct {
	Key         []byte
	KeyColumns  []KeyColumn
	TimestampMs int64
	Pairs       []Pair
	Partition   int32
	Offset      int64
	Complete    bool
	// FromSettings says that the job has no file. Its pairs are those of the measure "sum", in scaled integers.
	FromSettings bool
	// At most one of these is set. An answer's carried fields are in Carried, and not in its Carry.
	Total   *event.Total
	Alert   *event.Alert
	Answer  *event.Answer
	Carried []Carried
}

// Carried is a field that an answer carries. From a format with a schema its value is a string or null.
type Carried struct{ Name, JSON string }

// KeyColumn is one part of a key.
type KeyColumn struct{ Name, Text string }

// Pair is the two columns of one measure in one window. A double is read as its shortest spelling, for which the
// guarantee holds too.
type Pair struct {
	// Window is empty in a total.
	Measure, Window string
	measure.Value
}

// AppendJSON adds the row to dst as the format json has it.
func (r *Row) AppendJSON(dst []byte) []byte {
	dst = appendQuoted(append(dst, `{"key":`...), r.Key)
	for _, column := range r.KeyColumns {
		dst = appendQuoted(append(dst, label(column.Name)...), []byte(column.Text))
	}
	dst = strconv.AppendInt(append(dst, `,"timestamp":`...), r.TimestampMs, 10)
	if r.Total != nil {
		dst = appendTotal(dst, r.Total)
	}
	for _, p := range r.Pairs {
		var suffix string
		if r.Total == nil {
			suffix = "_" + p.Window
		}
		lo := p.Measure + suffix
		width := lo + measure.ErrSuffix
		if r.FromSettings {
			width = errColumn + suffix
		}
		dst = p.AppendLo(append(dst, label(lo)...))
		dst = p.AppendWidth(append(dst, label(width)...))
	}
	dst = strconv.AppendInt(append(dst, `,"partition":`...), int64(r.Partition), 10)
	dst = strconv.AppendInt(append(dst, `,"offset":`...), r.Offset, 10)
	dst = strconv.AppendBool(append(dst, `,"complete":`...), r.Complete)
	switch {
	case r.Alert != nil:
		dst = appendAlert(dst, r.Alert)
	case r.Answer != nil:
		dst = appendSource(dst, r.Answer)
	}
	for _, c := range r.Carried {
		dst = appendSafeJSON(append(dst, label(c.Name)...), []byte(c.JSON))
	}
	return append(dst, '}')
}

func appendQuoted(dst, text []byte) []byte { return append(appendEscaped(append(dst, '"'), text), '"') }
