package registry

import (
	"time"

	"github.com/twmb/avro"
)

// Decimal is what an Avro decimal decodes to: a big-endian two's-complement integer, times 10^-Scale.
type Decimal struct {
	Unscaled []byte
	Scale    int
}

// LocalTime is what an Avro local timestamp decodes to: a clock reading, in a zone that the record does not state.
type LocalTime struct{ Clock time.Time }

var avroOptions = []avro.SchemaOpt{
	avro.WithLaxNames(nil), // the registry has accepted the names already
	avro.CustomType{LogicalType: "decimal", Decode: func(v any, node *avro.SchemaNode) (any, error) {
		unscaled, ok := v.([]byte)
		if !ok || !node.OkLogicalType() {
			return nil, avro.ErrSkipCustomType
		}
		return Decimal{unscaled, node.Scale}, nil
	}},
	localTimestamp("millis", 1),
	localTimestamp("micros", 1e3),
	localTimestamp("nanos", 1e6),
}

func localTimestamp(unit string, perMillisecond int64) avro.CustomType {
	return avro.CustomType{LogicalType: "local-timestamp-" + unit, AvroType: "long", Decode: func(v any, _ *avro.SchemaNode) (any, error) {
		n, ok := v.(int64)
		if !ok {
			return nil, avro.ErrSkipCustomType
		}
		return LocalTime{time.UnixMilli(n / perMillisecond).UTC()}, nil
	}}
}

func compileAvro(text string, references []namedText) (*avro.Schema, error) {
	var types avro.SchemaCache
	parsed := map[string]bool{}
	for _, ref := range references {
		if parsed[ref.text] {
			continue // one schema, reached through two subjects
		}
		parsed[ref.text] = true
		if _, err := types.Parse(ref.text, avroOptions...); err != nil {
			return nil, err
		}
	}
	return types.Parse(text, avroOptions...)
}
