package rowformat

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/twmb/avro"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// avroToJSON spells a record in Schema Registry framing as the payload of the format connect.
func (p *Parser) avroToJSON(ctx context.Context, value []byte) ([]byte, error) {
	if p.registry == nil {
		return nil, errors.New("the row is in Schema Registry framing: set SLIDESUM_SCHEMA_REGISTRY_URL")
	}
	id := binary.BigEndian.Uint32(value[1:])
	schema, err := p.registry.Fetch(ctx, registry.ID{Number: id})
	if err != nil {
		return nil, fmt.Errorf("schema %d: %w", id, err)
	}
	if schema.Avro == nil {
		return nil, fmt.Errorf("not a row: schema %d is not Avro", id)
	}
	var record map[string]any
	rest, err := schema.Avro.Decode(value[frameSize:], &record)
	names := p.fieldNames(id, schema.Avro)
	if err != nil || len(rest) > 0 || len(names) == 0 {
		return nil, fmt.Errorf("not a row: it does not match schema %d", id)
	}
	var text []byte
	for _, name := range names {
		text = appendAvroValue(append(text, label(name)...), record[name])
	}
	text[0] = '{' // in place of the first label's comma
	return append(text, '}'), nil
}

func (p *Parser) fieldNames(id uint32, schema *avro.Schema) (names []string) {
	if known, ok := p.avroFields.Load(id); ok {
		return known.([]string)
	}
	for _, field := range schema.Root().Fields {
		names = append(names, field.Name)
	}
	p.avroFields.Store(id, names)
	return names
}

// appendAvroValue appends a value as JSON. One of a type that no row has becomes {}, which is valid in no column.
func appendAvroValue(dst []byte, value any) []byte {
	switch v := value.(type) {
	case nil:
		return append(dst, "null"...)
	case bool:
		return strconv.AppendBool(dst, v)
	case string:
		return appendQuoted(dst, []byte(v))
	case int32:
		return strconv.AppendInt(dst, int64(v), 10)
	case int64:
		return strconv.AppendInt(dst, v, 10)
	case time.Time:
		return strconv.AppendInt(dst, v.UnixMilli(), 10)
	case float64:
		return appendDouble(dst, v)
	case registry.Decimal:
		if n := len(v.Unscaled); n > 0 && n <= 8 && v.Scale <= decimal.MaxScale {
			coef := int64(int8(v.Unscaled[0]))
			for _, b := range v.Unscaled[1:] {
				coef = coef<<8 | int64(b)
			}
			return decimal.Fixed{Coef: coef, Exp: -v.Scale}.Append(dst)
		}
	}
	return append(dst, "{}"...)
}
