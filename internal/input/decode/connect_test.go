package decode

import (
	"fmt"
	"testing"
)

func envelope(fields, payload string) string {
	return `{"schema":{"type":"struct","fields":[` + fields + `],"optional":false},"payload":` + payload + `}`
}

func decimalField(name string, scale int) string {
	return fmt.Sprintf(`{"type":"bytes","optional":true,"name":%q,"version":1,"parameters":{"scale":"%d"},"field":%q}`, connectDecimal, scale, name)
}

func TestConnectEnvelopesAreUnwrapped(t *testing.T) {
	const key = `{"schema":{"type":"string","optional":false},"payload":"a"}`
	checkExamples(t, nil, []example{
		{"", key, `{"schema":{"type":"int64","optional":false},"payload":5}`, "a=5"},
		{"", key, `{"payload":"5","schema":{"type":"string"}}`, "a=5"},
		{"", key, envelope(`{"type":"int64","field":"value"}`, `{"value":5}`), "a=5"},
		{"", key, `{"schema":null,"payload":{"value":5}}`, "a=5"},
		{"", `{"schema":{"type":"int32"},"payload":7}`, "5", "7=5"},
		{"", envelope(`{"type":"int32","field":"id"}`, `{ "id" : 7 }`), "5", `{"id":7}=5`},
		{"", `{"schema":{"type":"string","optional":true},"payload":null}`, "5", "bad_key null"},
		{"", `{"schema":{"type":"string"},"payload":""}`, "5", "bad_key empty"},
		{"", key, `{"schema":null,"payload":null}`, "tombstone"},
		{"", key, `{"schema":{"type":"int64","optional":true},"payload":null}`, "bad_value null"},
		{"", key, `{"schema":{"type":"boolean"},"payload":true}`, "bad_value boolean"},
		{"KEY_FIELD=k TIME_FIELD=t", "", envelope(``, `{"value":5,"k":"b","t":1797728400001}`), "b=5@1797728400001"},

		// A path may start at the payload or at the envelope.
		{"VALUE_FIELD=payload.n KEY_FIELD=k", "", envelope(``, `{"n":5,"k":"b"}`), "b=5"},
		{"VALUE_FIELD=payload.n KEY_FIELD=k", "", envelope(``, `{"payload":{"n":6},"n":5,"k":"b"}`), "b=6"},

		// These only resemble envelopes.
		{"", "a", `{"schema":{},"payload":{"value":1},"value":5}`, "a=5"},
		{"VALUE_FIELD=payload.n", "a", `{"schema":"v1","payload":{"n":5}}`, "a=5"},
		{"", "a", `{"payload":{"value":1},"value":5}`, "a=5"},
	})
}

func TestConnectDecimalsAreDecodedByTheirSchema(t *testing.T) {
	const s = "VALUE_SCALE=2"
	value := func(scale int, json string) string {
		return envelope(decimalField("value", scale), `{"value":`+json+`}`)
	}
	checkExamples(t, nil, []example{
		{s, "a", value(2, `"BNI="`), "a=1234"},
		{s, "a", value(2, `"+y4="`), "a=-1234"},
		{s, "a", value(2, `"BQ=="`), "a=5"},
		{s, "a", value(0, `"BNI="`), "a=123400"},
		{s, "a", value(-1, `"BNI="`), "a=1234000"},
		{s, "a", value(2, `12.34`), "a=1234"},
		{s, "a", value(2, `"1234"`), "a=-2658824"}, // base64 that looks like a number
		{s, "a", value(20, `"+pQ4odKc8AAA"`), "a=-100"},
		{s, "a", value(3, `"BNI="`), "bad_value 1.234 VALUE_SCALE"},
		{s, "a", value(2, `"AQAAAAAAAAAA"`), "out_of_range"},
		{s, "a", value(-2147483648, `"AQ=="`), "out_of_range"},
		{s, "a", value(2, `"12.34"`), "bad_value base64"},
		{s, "a", value(2, `""`), "bad_value decimal"},
		{s, "a", `{"schema":` + decimalField("", 2) + `,"payload":"BNI="}`, "a=1234"},
		{s, "a", envelope(`{"type":"bytes","field":"value"}`, `{"value":"1234"}`), "bad_value bytes scale"},
		{s, "a", `{"value":"BNI="}`, "bad_value base64 schemas.enable=true"},
		{s, "a", `{"value":{"scale":2,"value":"BNI="}}`, "a=1234"},
		{s, "a", `{"value":{"scale":2,"value":"?"}}`, "bad_value base64"},
		{s + " VALUE_FIELD=payload.value", "a", value(2, `"BNI="`), "a=1234"},
		{s + " VALUE_FIELD=lines.1.n KEY_FIELD=id", "", envelope(
			decimalField("id", 0)+`,{"field":"lines","type":"array","items":{"type":"struct","fields":[`+decimalField("n", 1)+`]}}`,
			`{"id":"Bw==","lines":[{"n":"AQ=="},{"n":"Ag=="}]}`), "7=20"},
	})
}

func TestRememberedConnectSchemasAreBounded(t *testing.T) {
	d := newDecoder(t, "", nil)
	for i := range 5000 {
		value := envelope(decimalField("value", 0)+","+decimalField(fmt.Sprint(i), 0), `{"value":"BQ=="}`)
		if got := describe(d.sample([]byte("a"), []byte(value), now)); got != "a=5" || len(d.connectSchemas)*annotationsBytes > maxConnectSchemaBytes {
			t.Fatalf("record %d: got %s, with %d schemas kept", i, got, len(d.connectSchemas))
		}
	}
}
