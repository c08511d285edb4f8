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

var (
	connectTypes = [...]string{
		textField: `"string"`, timeField: `"int64","name":"org.apache.kafka.connect.data.Timestamp","version":1`,
		int32Field: `"int32"`, int64Field: `"int64"`, boolField: `"boolean"`,
	}
	avroTypes = [...]string{
		textField: `"string"`, timeField: `{"type":"long","logicalType":"timestamp-millis"}`,
		int32Field: `"int"`, int64Field: `"long"`, boolField: `"boolean"`,
	}
)

// connectSchema is what Kafka Connect's JsonConverter reads with schemas.enable=true. Even measures that are never null
// are optional, because the JDBC sink adds only optional columns to a table.
func connectSchema(l layout) string {
	fields := l.schemaFields(`{"field":"%s","type":%s}`, `{"field":"%s","type":%s,"optional":true}`, connectTypes[:],
		`"bytes","name":"org.apache.kafka.connect.data.Decimal","version":1,"parameters":{"scale":"%[2]d","connect.decimal.precision":"%[1]d"}`)
	return `{"type":"struct","name":"slidesum.` + recordNames[l.kind] + `","optional":false,"fields":[` + fields + `]}`
}

// avroSchema gives the job's own fields the default null, so that schemas with different windows and measures are fully
// compatible and a column that a row lacks is not read as 0.
func avroSchema(l layout) string {
	fields := l.schemaFields(`{"name":"%s","type":%s}`, `{"name":"%s","type":["null",%s],"default":null}`, avroTypes[:],
		`{"type":"bytes","logicalType":"decimal","precision":%d,"scale":%d}`)
	return `{"type":"record","name":"` + recordNames[l.kind] + `","namespace":"slidesum","fields":[` + fields + `]}`
}

// schemaFields lists every column. required and optional take a name and a type, and decimalType a precision and a scale.
func (l *layout) schemaFields(required, optional string, types []string, decimalType string) string {
	var list []string
	addFields := func(fields []field) {
		for _, f := range fields {
			format := required
			if f.optional {
				format = optional
			}
			list = append(list, fmt.Sprintf(format, f.name, types[f.kind]))
		}
	}
	before, after := l.fields()
	addFields(before)
	for _, p := range l.pairs {
		fieldType := types[int64Field]
		switch p.kind {
		case doubleColumn:
			fieldType = `"double"`
		case decimalColumn:
			fieldType = fmt.Sprintf(decimalType, decimalPrecision, p.scale)
		}
		list = append(list, fmt.Sprintf(optional, p.lo, fieldType), fmt.Sprintf(optional, p.width, fieldType))
	}
	addFields(after)
	return strings.Join(list, ",")
}
