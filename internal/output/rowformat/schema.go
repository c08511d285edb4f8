package rowformat

import (
	"fmt"
	"slices"
	"strings"
)

const (
	sumPrefix = "sum_"
	errPrefix = "err_"
)

// columnName spells a window so that sum_<name> is a valid name in Avro and in SQL: 1.5h becomes 1_5h.
func columnName(window string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == 'µ' || r == 'μ':
			return 'u'
		case r >= '0' && r <= '9', r >= 'a' && r <= 'z', r >= 'A' && r <= 'Z':
			return r
		}
		return '_'
	}, window)
}

func columnNames(windows []string) ([]string, error) {
	names := make([]string, len(windows))
	for i, window := range windows {
		name := columnName(window)
		if j := slices.Index(names[:i], name); j >= 0 {
			return nil, fmt.Errorf("SLIDESUM_WINDOWS has %q and %q, which would both be the field %s%s", windows[j], window, sumPrefix, name)
		}
		names[i] = name
	}
	return names, nil
}

// newConnectEncoder writes what Kafka Connect's JsonConverter reads with schemas.enable=true.
func newConnectEncoder(columns []string) *jsonEncoder {
	var schema strings.Builder
	schema.WriteString(`{"type":"struct","name":"slidesum.Row","optional":false,"fields":[{"field":"key","type":"string"},` +
		`{"field":"timestamp","type":"int64","name":"org.apache.kafka.connect.data.Timestamp","version":1},`)
	// Optional, because the JDBC sink adds only optional columns to a table when WINDOWS grows.
	for _, name := range columns {
		fmt.Fprintf(&schema, `{"field":"%s%s","type":"int64","optional":true},{"field":"%s%[2]s","type":"int64","optional":true},`, sumPrefix, name, errPrefix)
	}
	schema.WriteString(`{"field":"partition","type":"int32"},{"field":"offset","type":"int64"},{"field":"complete","type":"boolean"}]}`)
	return newJSONEncoder(`{"schema":`+schema.String()+`,"payload":`, columns, "}")
}

// avroSchema gives each window's fields the default null, so that schemas with different WINDOWS are fully compatible
// and a window that a row lacks is not read as 0.
func avroSchema(columns []string) string {
	var schema strings.Builder
	schema.WriteString(`{"type":"record","name":"Row","namespace":"slidesum","fields":[{"name":"key","type":"string"},` +
		`{"name":"timestamp","type":{"type":"long","logicalType":"timestamp-millis"}},`)
	for _, name := range columns {
		fmt.Fprintf(&schema, `{"name":"%s%s","type":["null","long"],"default":null},{"name":"%s%[2]s","type":["null","long"],"default":null},`, sumPrefix, name, errPrefix)
	}
	schema.WriteString(`{"name":"partition","type":"int"},{"name":"offset","type":"long"},{"name":"complete","type":"boolean"}]}`)
	return schema.String()
}
