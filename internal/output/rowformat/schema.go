package rowformat

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slidesum/slidesum/internal/job/measure"
)

// decimalPrecision is the most that common warehouses take. It leaves room to add a bound and its width.
const decimalPrecision = 38

// windowInSchema is how a window ends a column's name in the formats with a schema.
func windowInSchema(window string) string { return measure.SchemaName("_" + window)[1:] }

func checkSchemaNames(set *measure.Set, windows []string) error {
	for i, window := range windows {
		if j := slices.IndexFunc(windows[:i], func(w string) bool { return windowInSchema(w) == windowInSchema(window) }); j >= 0 {
			column, _ := set.Columns(0, window)
			return fmt.Errorf("SLIDESUM_WINDOWS has %q and %q, which would both be the field %s", windows[j], window, measure.SchemaName(column))
		}
	}
	return set.CheckColumns(windows)
}

// connectSchema is what Kafka Connect's JsonConverter reads with schemas.enable=true. Even columns that are never null
// are optional, because the JDBC sink adds only optional columns to a table.
func connectSchema(l layout) string {
	var schema strings.Builder
	schema.WriteString(`{"type":"struct","name":"slidesum.Row","optional":false,"fields":[{"field":"key","type":"string"},`)
	for _, name := range l.keys {
		fmt.Fprintf(&schema, `{"field":"%s","type":"string","optional":true},`, name)
	}
	schema.WriteString(`{"field":"timestamp","type":"int64","name":"org.apache.kafka.connect.data.Timestamp","version":1},`)
	for _, p := range l.pairs {
		fieldType := `"int64"`
		switch p.kind {
		case doubleColumn:
			fieldType = `"double"`
		case decimalColumn:
			fieldType = fmt.Sprintf(`"bytes","name":"org.apache.kafka.connect.data.Decimal","version":1,"parameters":{"scale":"%d","connect.decimal.precision":"%d"}`, p.scale, decimalPrecision)
		}
		fmt.Fprintf(&schema, `{"field":"%s","type":%s,"optional":true},{"field":"%s","type":%[2]s,"optional":true},`, p.lo, fieldType, p.width)
	}
	schema.WriteString(`{"field":"partition","type":"int32"},{"field":"offset","type":"int64"},{"field":"complete","type":"boolean"}]}`)
	return schema.String()
}

// avroSchema gives the layout's fields the default null, so that schemas with different windows and measures are fully
// compatible and a column that a row lacks is not read as 0.
func avroSchema(l layout) string {
	var schema strings.Builder
	optional := func(name, fieldType string) {
		fmt.Fprintf(&schema, `{"name":"%s","type":["null",%s],"default":null},`, name, fieldType)
	}
	schema.WriteString(`{"type":"record","name":"Row","namespace":"slidesum","fields":[{"name":"key","type":"string"},`)
	for _, name := range l.keys {
		optional(name, `"string"`)
	}
	schema.WriteString(`{"name":"timestamp","type":{"type":"long","logicalType":"timestamp-millis"}},`)
	for _, p := range l.pairs {
		fieldType := `"long"`
		switch p.kind {
		case doubleColumn:
			fieldType = `"double"`
		case decimalColumn:
			fieldType = fmt.Sprintf(`{"type":"bytes","logicalType":"decimal","precision":%d,"scale":%d}`, decimalPrecision, p.scale)
		}
		optional(p.lo, fieldType)
		optional(p.width, fieldType)
	}
	schema.WriteString(`{"name":"partition","type":"int"},{"name":"offset","type":"long"},{"name":"complete","type":"boolean"}]}`)
	return schema.String()
}
