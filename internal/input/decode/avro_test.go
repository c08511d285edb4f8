package decode

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/sr"
)

// avro registers a schema and returns a writer of framed records, each given in Avro's JSON encoding.
func (r *testRegistry) avro(text string) func(json string) string {
	id, frame := r.add(sr.Schema{Schema: text})
	r.schema(id)
	schema := avro.MustParse(text)
	return func(json string) string {
		r.t.Helper()
		var v any
		if err := schema.DecodeJSON([]byte(json), &v); err != nil {
			r.t.Fatal(err)
		}
		data, err := schema.Encode(v)
		if err != nil {
			r.t.Fatal(err)
		}
		return frame + string(data)
	}
}

// avroRecord makes a record of fields written as name:type.
func avroRecord(fields ...string) string { return namedAvroRecord("R", fields...) }

func namedAvroRecord(name string, fields ...string) string {
	var declared []string
	for _, field := range fields {
		name, fieldType, _ := strings.Cut(field, ":")
		declared = append(declared, fmt.Sprintf(`{"name":%q,"type":%s}`, name, fieldType))
	}
	return fmt.Sprintf(`{"type":"record","name":%q,"namespace":"shop","fields":[%s]}`, name, strings.Join(declared, ","))
}

const avroDecimal = `{"type":"bytes","logicalType":"decimal","precision":30,"scale":2}`

var (
	avroOrder = avroRecord(
		`note:["null","string"]`,
		`lines:{"type":"array","items":`+namedAvroRecord("Line", `price:`+avroDecimal)+`}`,
		`tags:{"type":"map","values":"string"}`,
		`buyer:["null",`+namedAvroRecord("Buyer", `id:"long"`, `tier:{"type":"enum","name":"Tier","symbols":["FREE","GOLD"]}`, `referrer:["null","Buyer"]`)+`]`,
		`at:{"type":"long","logicalType":"timestamp-micros"}`,
		`value:"int"`,
	)
	avroOrderJSON = `{"note":"x","lines":[{"price":"\u0004\u00d2"}],"tags":{"region":"eu","a.b":"dotted"},` +
		`"buyer":{"id":7,"tier":"GOLD","referrer":{"id":8,"tier":"FREE","referrer":null}},"at":1797728400001999,"value":5}`
	avroChange = namedAvroRecord("Envelope",
		`before:["null",`+namedAvroRecord("Value", `value:["null","long"]`)+`]`, `after:["null","Value"]`,
		`source:`+namedAvroRecord("Source", `table:"string"`, `ts_ms:"long"`), `op:"string"`, `ts_ms:["null","long"]`)
)

func TestAvroPaths(t *testing.T) {
	reg := newTestRegistry(t)
	write := reg.avro(avroOrder)
	order, empty := write(avroOrderJSON), write(`{"note":null,"lines":[],"tags":{},"buyer":null,"at":0,"value":-1}`)
	const deep = "VALUE_FIELD=lines.0.price VALUE_SCALE=2 KEY_FIELD=tags.region TIME_FIELD=at"
	checkExamples(t, reg.client, []example{
		{"", "a", order, "a=5"},
		{"", "a", empty, "a=-1"},
		{deep, "", order, "eu=1234@1797728400001"},
		{deep, "", empty, "bad_value lines.0.price"},
		{"KEY_FIELD=tags.a.b", "", order, "dotted=5"},
		{"KEY_FIELD=tags.a.b", "", empty, "bad_key"},
		{"KEY_FIELD=buyer.tier VALUE_FIELD=buyer.referrer.id", "", order, "GOLD=8"},
		{"KEY_FIELD=buyer.id", "", empty, "bad_key buyer.id"},
		{"KEY_FIELD=buyer", "", order, "bad_key object"},
		{"KEY_FIELD=note", "", empty, "bad_key null"},
		{"VALUE_FIELD=lines", "a", order, "bad_value array"},
		{"VALUE_FIELD=buyer", "a", order, "bad_value object"},
		{"VALUE_FIELD=missing", "a", order, "bad_value VALUE_FIELD"},
		{"TIME_FIELD=at TIME_FORMAT=s", "a", order, "a=5@1797728400001"},
		{"", "a", order[:len(order)-1], "bad_value Avro"},
		{"", "a", order[:frameSize], "bad_value Avro"},
		{"", "a", order + "\x00", "bad_value left over"},
		{"", "a", order[:frameSize] + "\x00" + string(binary.AppendVarint(nil, 1<<40)), "bad_value Avro"},
	})
}

func TestAvroNestingIsBounded(t *testing.T) {
	reg := newTestRegistry(t)
	_, frame := reg.add(sr.Schema{Schema: avroRecord(`next:["null","R"]`, `value:"int"`)})
	chain := func(depth int) string {
		return frame + strings.Repeat("\x02", depth) + "\x00" + strings.Repeat("\x0a", depth+1)
	}
	checkExamples(t, reg.client, []example{{"", "a", chain(maxDepth), "a=5"}, {"", "a", chain(1001), "bad_value Avro"}, {"", "a", chain(1 << 20), "bad_value Avro"}})
}

func TestAvroTypes(t *testing.T) {
	reg := newTestRegistry(t)
	var examples []example
	for _, test := range [][3]string{
		{`"long"`, `9007199254740993`, "a=900719925474099300"},
		{`"float"`, `12.34`, "a=1234"},
		{`"double"`, `-0.29`, "a=-29"},
		{`"double"`, `0.125`, "bad_value VALUE_SCALE"},
		{`"double"`, `"NaN"`, "bad_value NaN"},
		{`"double"`, `1e300`, "out_of_range"},
		{`"string"`, `"12.34"`, "a=1234"},
		{`"boolean"`, `true`, "bad_value boolean"},
		{`"bytes"`, `"12"`, "bad_value bytes"},
		{`["null","long"]`, `null`, "bad_value null"},
		{`["long","null"]`, `3`, "a=300"},
		{`["null","string","long"]`, `3`, "a=300"},
		{avroDecimal, `"\u00fb\u002e"`, "a=-1234"},
		{`{"type":"fixed","name":"F","size":9,"logicalType":"decimal","precision":20,"scale":1}`, `"` + strings.Repeat(`\u00ff`, 9) + `"`, "a=-10"},
		{namedAvroRecord("VariableScaleDecimal", `scale:"int"`, `value:"bytes"`), `{"scale":1,"value":"\u0007"}`, "a=70"},
		{`{"type":"int","logicalType":"time-millis"}`, `3`, "bad_value duration"},
	} {
		examples = append(examples, example{"VALUE_SCALE=2", "a", reg.avro(avroRecord("value:" + test[0]))(`{"value":` + test[1] + `}`), test[2]})
		if !strings.Contains(test[0], `"record"`) {
			examples = append(examples, example{"VALUE_SCALE=2", "a", reg.avro(test[0])(test[1]), test[2]})
		}
	}
	for _, test := range [][3]string{
		{`"long"`, `1797728400`, "a=1"},
		{`{"type":"long","logicalType":"timestamp-millis"}`, `5`, "a=1@5"},
		{`{"type":"long","logicalType":"timestamp-nanos"}`, `1797728400000000001`, "a=1"},
		{`{"type":"long","logicalType":"local-timestamp-micros"}`, `1797732000000000`, "a=1"},
		{`{"type":"int","logicalType":"date"}`, `20807`, "a=1@1797724800000"},
		{`{"type":"long","logicalType":"timestamp-millis"}`, `9223372036854775807`, "bad_time"},
	} {
		value := reg.avro(avroRecord("t:" + test[0]))(`{"t":` + test[1] + `}`)
		examples = append(examples, example{"VALUE_FORMAT=count TIME_FIELD=t TIME_ZONE=Europe/Paris", "a", value, test[2]})
	}
	checkExamples(t, reg.client, examples)
}

func TestAvroSchemasMayEvolveAndShareATopic(t *testing.T) {
	reg := newTestRegistry(t)
	union := reg.avro(`[` + namedAvroRecord("Sale", `value:"int"`) + `,` + namedAvroRecord("Visit", `page:"string"`) + `]`)
	_, referenced := reg.add(sr.Schema{Schema: namedAvroRecord("Price", `cents:"long"`)})
	_, referring := reg.add(sr.Schema{
		Schema:     avroRecord(`list:"shop.Price"`, `paid:["null","shop.Price"]`),
		References: []sr.SchemaReference{{Name: "shop.Price", Subject: fmt.Sprint("s", reg.lastID), Version: 1}},
	})
	checkExamples(t, reg.client, []example{
		{"", "a", reg.avro(avroRecord(`value:"int"`))(`{"value":1}`), "a=1"},
		{"", "a", reg.avro(avroRecord(`added:"string"`, `value:["null","long"]`))(`{"added":"x","value":2}`), "a=2"},
		{"", "a", reg.avro(avroRecord(`amount:"long","aliases":["value"]`))(`{"amount":3}`), "a=3"},
		{"", "a", reg.avro(avroRecord(`amount:"long"`))(`{"amount":4}`), "bad_value VALUE_FIELD"},
		{"", "a", union(`{"shop.Sale":{"value":5}}`), "a=5"},
		{"", "a", union(`{"shop.Visit":{"page":"/"}}`), "bad_value VALUE_FIELD"},
		{"VALUE_FIELD=cents", "a", referenced + "\x0c", "a=6"},
		{"VALUE_FIELD=paid.cents", "a", referring + "\x0c\x02\x0e", "a=7"},
	})
}

func TestAvroDebezium(t *testing.T) {
	reg := newTestRegistry(t)
	write := reg.avro(avroChange)
	const s = "KEY_FIELD=source.table TIME_FIELD=source.ts_ms"
	checkExamples(t, reg.client, []example{
		{s, "", write(change("c", "null", `{"value":5}`)), "orders=5@1797728400001"},
		{s, "", write(change("u", `{"value":5}`, `{"value":7}`)), "orders=2@1797728400001"},
		{s, "", write(change("u", "null", `{"value":7}`)), "bad_value REPLICA"},
		{s, "", write(change("d", `{"value":7}`, "null")), "orders=-7@1797728400001"},
	})
}

func TestAvroKeys(t *testing.T) {
	reg := newTestRegistry(t)
	text, pair := reg.avro(`"string"`), reg.avro(avroRecord(`shop:"string"`, `id:"long"`, `hash:["null","bytes"]`))
	checkExamples(t, reg.client, []example{
		{"", text(`"a"`), "1", "a=1"},
		{"", reg.avro(`["null","string"]`)(`"a"`), "1", "a=1"},
		{"", reg.avro(`"long"`)(`-7`), "1", "-7=1"},
		{"", reg.avro(`{"type":"fixed","name":"U","size":16,"logicalType":"uuid"}`)(`"0123456789abcdef"`), "1", "30313233-3435-3637-3839-616263646566=1"},
		{"", pair(`{"shop":"<x>","id":7,"hash":"\u00ff"}`), "1", `{"hash":"ff","id":7,"shop":"<x>"}=1`},
		{"", strings.Replace(pair(`{"shop":"x","id":7,"hash":null}`), "x", "\xff", 1), "1", "bad_key KEY_FORMAT=hex"},
		{"", text(`""`), "1", "bad_key empty"},
		{"", text(`"ab"`)[:frameSize+2], "1", "bad_key Avro"},
	})
}
