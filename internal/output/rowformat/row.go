package rowformat

import (
	"strconv"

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
}

// KeyColumn is one part of a key.
type KeyColumn struct{ Name, Text string }

// Pair is the two columns of one measure in one window. A double is read as its shortest spelling, for which the
// guarantee holds too.
type Pair struct {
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
	for _, p := range r.Pairs {
		lo := p.Measure + "_" + p.Window
		width := lo + measure.ErrSuffix
		if r.FromSettings {
			width = errPrefix + p.Window
		}
		dst = p.AppendLo(append(dst, label(lo)...))
		dst = p.AppendWidth(append(dst, label(width)...))
	}
	dst = strconv.AppendInt(append(dst, `,"partition":`...), int64(r.Partition), 10)
	dst = strconv.AppendInt(append(dst, `,"offset":`...), r.Offset, 10)
	return append(strconv.AppendBool(append(dst, `,"complete":`...), r.Complete), '}')
}

func appendQuoted(dst, text []byte) []byte { return append(appendEscaped(append(dst, '"'), text), '"') }
