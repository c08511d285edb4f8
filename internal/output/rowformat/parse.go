package rowformat

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// Parser reads back rows of every format, telling them apart by their bytes. It is safe for concurrent use.
type Parser struct {
	registry *registry.Client
	// windows maps a column name to the window that it stands for.
	windows map[string]string
}

// NewParser returns a parser. reg is needed only for Avro. windows may be empty: it serves only to restore a name such
// as 1.5h, which the formats with a schema spell 1_5h.
func NewParser(reg *registry.Client, windows []string) *Parser {
	p := &Parser{registry: reg, windows: map[string]string{}}
	for _, window := range windows {
		p.windows[columnName(window)] = window
	}
	return p
}

// Parse returns the row in a record value, and the window of each of its sums. The row shares no memory with the value.
// A tombstone is not a row.
func (p *Parser) Parse(ctx context.Context, value []byte) (row event.Row, windows []string, err error) {
	if len(value) >= frameSize && value[0] == 0 {
		if value, err = p.avroToJSON(ctx, value); err != nil {
			return row, nil, err
		}
	}
	if !gjson.ValidBytes(value) {
		return row, nil, fmt.Errorf("not a row: %.40q is not JSON", value)
	}
	object := gjson.ParseBytes(value)
	if strings.HasPrefix(object.Raw, `{"schema"`) {
		object = object.Get("payload")
	}
	var b rowBuilder
	for name, member := range object.ForEach {
		if !b.add(name.Str, member) {
			return row, nil, fmt.Errorf("not a row: field %.40q is %.40q", name.Str, member.Raw)
		}
	}
	if b.seen != 1<<len(fixedFields)-1 || len(b.windows) == 0 || b.errs != len(b.windows) {
		return row, nil, fmt.Errorf("not a row: it needs %s, and a sum and an err for each window", strings.Join(fixedFields[:], ", "))
	}
	for i, column := range b.windows {
		if window, ok := p.windows[column]; ok {
			b.windows[i] = window
		}
	}
	return b.row, b.windows, nil
}

func (p *Parser) avroToJSON(ctx context.Context, value []byte) ([]byte, error) {
	if p.registry == nil {
		return nil, errors.New("the row is in Schema Registry framing: set SLIDESUM_SCHEMA_REGISTRY_URL")
	}
	id := binary.BigEndian.Uint32(value[1:])
	schema, err := p.registry.Fetch(ctx, id)
	if err != nil {
		return nil, fmt.Errorf("schema %d: %w", id, err)
	}
	if schema.Avro == nil {
		return nil, fmt.Errorf("not a row: schema %d is not Avro", id)
	}
	var record any
	rest, err := schema.Avro.Decode(value[frameSize:], &record)
	if err != nil || len(rest) > 0 {
		return nil, fmt.Errorf("not a row: it does not match schema %d", id)
	}
	return schema.Avro.EncodeJSON(record)
}

var fixedFields = [...]string{"key", "timestamp", "partition", "offset", "complete"}

type rowBuilder struct {
	row     event.Row
	windows []string
	errs    int  // how many of the windows have their err
	seen    uint // a bit for each of fixedFields
}

// add takes one member and reports whether it is of the right type and in its place. It ignores unknown ones.
func (b *rowBuilder) add(name string, member gjson.Result) bool {
	if i := slices.Index(fixedFields[:], name); i >= 0 {
		b.seen |= 1 << i
	}
	var target *int64
	switch {
	case name == "key":
		b.row.Key = []byte(member.Str)
		return member.Type == gjson.String
	case name == "complete":
		b.row.Complete = member.Type == gjson.True
		return member.IsBool()
	case name == "partition":
		n, err := strconv.ParseInt(member.Raw, 10, 32)
		b.row.Partition = int32(n)
		return err == nil
	case name == "timestamp":
		target = &b.row.TimestampMs
	case name == "offset":
		target = &b.row.Offset
	case strings.HasPrefix(name, sumPrefix):
		b.windows, b.row.Sums = append(b.windows, name[len(sumPrefix):]), append(b.row.Sums, event.Sum{})
		target = &b.row.Sums[len(b.windows)-1].Sum
	case strings.HasPrefix(name, errPrefix):
		if b.errs == len(b.windows) || b.windows[b.errs] != name[len(errPrefix):] {
			return false
		}
		target = &b.row.Sums[b.errs].Err
		b.errs++
	default:
		return true
	}
	var err error
	*target, err = strconv.ParseInt(member.Raw, 10, 64)
	return err == nil
}
