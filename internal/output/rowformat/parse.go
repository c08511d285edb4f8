package rowformat

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// The columns of a job that has no file.
const (
	sumColumn, errColumn = "sum", "err"
	sumPrefix, errPrefix = sumColumn + "_", errColumn + "_"
)

// periodMark ends a measure's name in the column of a running total, as in spend_this_month.
const periodMark = "_this"

// Parser reads back records of every kind, format and job, telling them apart by their bytes. It is safe for concurrent use.
type Parser struct {
	registry *registry.Client
	// windows maps a window's name in a schema to the window.
	windows map[string]string
	// avroFields maps a schema id to the names of its fields, as a []string.
	avroFields sync.Map
}

// NewParser returns a parser. reg is needed only for Avro. windows, which names periods too, may be empty: it
// restores a name such as 1.5h, which the formats with a schema spell 1_5h.
// Without it, spend_1_5h is read as spend_1 in the window 5h.
func NewParser(reg *registry.Client, windows []string) *Parser {
	p := &Parser{registry: reg, windows: map[string]string{}}
	for _, window := range windows {
		p.windows[windowInSchema(window)] = window
	}
	return p
}

// Read returns the row in a record value, with which it shares no memory. A tombstone is not a row.
func (p *Parser) Read(ctx context.Context, value []byte) (_ Row, err error) {
	if len(value) >= frameSize && value[0] == 0 {
		if value, err = p.avroToJSON(ctx, value); err != nil {
			return Row{}, err
		}
	}
	if !gjson.ValidBytes(value) {
		return Row{}, fmt.Errorf("not a row: %.40q is not JSON", value)
	}
	object := gjson.ParseBytes(value)
	if strings.HasPrefix(object.Raw, `{"schema"`) {
		object = object.Get("payload")
	}
	b := rowBuilder{windows: p.windows}
	for name, member := range object.ForEach {
		if !b.add(name.Str, member) {
			return Row{}, fmt.Errorf("not a row: field %.40q is %.40q", name.Str, member.Raw)
		}
	}
	if b.seen != allSeen || len(b.row.Pairs) == 0 || b.unpaired {
		return Row{}, fmt.Errorf("not a row: it needs %s, and a sum and an err for each window", strings.Join(measure.FixedColumns[:], ", "))
	}
	if len(b.due) > 0 {
		return Row{}, fmt.Errorf("not a row: it lacks %s", b.due[0].name)
	}
	return b.row, nil
}

// Parse is Read for a job that has no file. It returns the row as it was encoded, and the window of each of its sums.
func (p *Parser) Parse(ctx context.Context, value []byte) (row event.Row, windows []string, err error) {
	read, err := p.Read(ctx, value)
	if err != nil {
		return row, nil, err
	}
	if !read.FromSettings {
		return row, nil, errors.New("the row has the measures of a job file, and not one sum")
	}
	row = event.Row{
		Key: read.Key, TimestampMs: read.TimestampMs, Partition: read.Partition, Offset: read.Offset, Complete: read.Complete,
		Total: read.Total, Alert: read.Alert, Answer: read.Answer,
	}
	for _, pair := range read.Pairs {
		row.Sums, windows = append(row.Sums, event.Sum{Sum: pair.Lo.Coef, Err: pair.Width.Coef}), append(windows, pair.Window)
	}
	return row, windows, nil
}

const allSeen = 1<<len(measure.FixedColumns) - 1

type rowBuilder struct {
	row     Row
	windows map[string]string
	seen    uint // a bit for each of measure.FixedColumns
	// lo is the member before, if that may have been a lower bound.
	loName string
	lo     gjson.Result
	// unpaired says that a column that starts with sumPrefix has had no width.
	unpaired bool
	// due is what must come next of the fields of a total, an alert or an answer.
	due []field
}

// add takes one member and reports whether it is of the right type and in its place. It ignores unknown ones.
func (b *rowBuilder) add(name string, member gjson.Result) bool {
	loName, lo := b.loName, b.lo
	b.loName = ""
	switch b.noticeKind(name, member); {
	case len(b.due) > 0:
		return b.addOwn(name, member)
	case b.row.Answer != nil:
		b.row.Carried = append(b.row.Carried, Carried{name, member.Raw})
		return true
	case b.row.Total != nil && loName == sumColumn && name == errColumn:
		return b.addSum("", lo, member)
	}
	window, isSum := strings.CutPrefix(loName, sumPrefix)
	isSum = isSum && b.row.Total == nil
	if base, ok := strings.CutSuffix(name, measure.ErrSuffix); ok && base == loName && loName != "" {
		return b.addPair(loName, lo, member)
	}
	if rest, ok := strings.CutPrefix(name, errPrefix); ok && isSum && rest == window {
		return b.addSum(window, lo, member)
	}
	b.unpaired = b.unpaired || isSum
	if i := slices.Index(measure.FixedColumns[:], name); i >= 0 {
		b.seen |= 1 << i
	}
	var err error
	switch name {
	case "key":
		b.row.Key = []byte(member.Str)
		return member.Type == gjson.String
	case "complete":
		b.row.Complete = member.Type == gjson.True
		return member.IsBool()
	case "partition":
		n, err := strconv.ParseInt(member.Raw, 10, 32)
		b.row.Partition = int32(n)
		return err == nil
	case "timestamp":
		b.row.TimestampMs, err = strconv.ParseInt(member.Raw, 10, 64)
	case "offset":
		b.row.Offset, err = strconv.ParseInt(member.Raw, 10, 64)
	default:
		// Only the key's columns come between the key and the timestamp.
		if member.Type == gjson.String && b.seen == 1 {
			b.row.KeyColumns = append(b.row.KeyColumns, KeyColumn{name, member.Str})
		} else {
			b.loName, b.lo = name, member
		}
	}
	return err == nil
}

func (b *rowBuilder) addSum(window string, sum, width gjson.Result) bool {
	if known, ok := b.windows[window]; ok {
		window = known
	}
	p, mixed := Pair{Measure: string(measure.Sum), Window: window}, len(b.row.Pairs) > 0 && !b.row.FromSettings
	var sumErr, widthErr error
	p.Lo.Coef, sumErr = strconv.ParseInt(sum.Raw, 10, 64)
	p.Width.Coef, widthErr = strconv.ParseInt(width.Raw, 10, 64)
	p.Valid = true
	b.row.Pairs, b.row.FromSettings = append(b.row.Pairs, p), true
	return sumErr == nil && widthErr == nil && !mixed
}

func (b *rowBuilder) addPair(column string, lo, width gjson.Result) bool {
	p, ok := Pair{Measure: column}, true
	if b.row.Total == nil {
		p, ok = b.split(column)
	}
	if lo.Type != gjson.Null || width.Type != gjson.Null {
		var loOK, widthOK bool
		p.Lo, loOK = decimal.ParseFixed([]byte(lo.Raw))
		p.Width, widthOK = decimal.ParseFixed([]byte(width.Raw))
		p.Valid, p.Point = true, strings.Contains(lo.Raw, ".")
		ok = ok && loOK && widthOK
	}
	b.row.Pairs = append(b.row.Pairs, p)
	return ok && !b.row.FromSettings
}

// split finds the measure and the window in a column's name: at the longest known window, or else the last underscore.
func (b *rowBuilder) split(column string) (p Pair, ok bool) {
	for i := 1; i < len(column); i++ {
		if column[i] != '_' {
			continue
		}
		if window, known := b.windows[column[i+1:]]; known {
			return Pair{Measure: column[:i], Window: window}, true
		}
		p, ok = Pair{Measure: column[:i], Window: column[i+1:]}, true
	}
	if name, running := strings.CutSuffix(p.Measure, periodMark); running {
		p = Pair{Measure: name, Window: column[len(name)+1:]}
	}
	return p, ok
}
