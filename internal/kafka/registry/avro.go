package registry

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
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
		if _, err := types.Parse(forReading(ref.text), avroOptions...); err != nil {
			return nil, err
		}
	}
	return types.Parse(forReading(text), avroOptions...)
}

// forReading drops what a writer's schema does not need for reading, so that a fault in it, which a registry lets pass,
// cannot make good records unreadable.
func forReading(text string) string {
	var root any
	decoder := json.NewDecoder(strings.NewReader(text))
	if decoder.UseNumber(); decoder.Decode(&root) != nil {
		return text // The parser says what is wrong with it.
	}
	dropInessentials(root)
	lean, _ := json.Marshal(root) // It came from JSON.
	return string(lean)
}

// dropInessentials takes a type, a field, or a list of either.
func dropInessentials(node any) {
	switch node := node.(type) {
	case []any:
		for _, element := range node {
			dropInessentials(element)
		}
	case map[string]any:
		delete(node, "default")
		delete(node, "order")
		delete(node, "doc")
		if node["logicalType"] == "decimal" {
			loosenDecimal(node)
		}
		for _, inner := range []string{"type", "fields", "items", "values"} {
			dropInessentials(node[inner])
		}
	}
}

// LooseScale is the property that holds the scale of a decimal which Avro's rules may not allow, in place of its logical
// type. Databases have such columns: a negative scale, or one above the precision.
const LooseScale = "slidesum.scale"

func loosenDecimal(node map[string]any) {
	const mostDigits = 1000
	scale, isScale := 0, true
	if given, ok := node["scale"]; ok {
		n, err := strconv.ParseInt(fmt.Sprint(given), 10, 32)
		scale, isScale = int(n), err == nil
	}
	_, isText := node["scale"].(string)
	digits, _ := node["precision"].(json.Number)
	precision, _ := strconv.Atoi(digits.String())
	if node["type"] != "fixed" && isScale && !isText && scale >= 0 && max(scale, 1) <= precision && precision <= mostDigits {
		return
	}
	delete(node, "logicalType")
	delete(node, "precision")
	delete(node, "scale")
	if isScale {
		node[LooseScale] = strconv.Itoa(scale)
	}
}
