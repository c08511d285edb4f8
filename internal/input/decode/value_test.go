package decode

import "testing"

func TestEverySpellingOfANumberCountsTheSame(t *testing.T) {
	var examples []example
	for _, value := range []string{
		`89`, `"89"`, " 89\r\n", `+89`, `89.0`, `89.`, `089`, `8.9e1`, `8.9E+1`, `8900e-2`, `.89e2`, "\t89\u00a0", `" +89.00 "`, `"\u00389"`,
		`{"value":89}`, `{"value":"89"}`, `{"value":8.9e1}`, "\r\n{ \"value\" :\t89 }\n", `{"\u0076alue":89}`,
		`{"x":{"value":1},"y":[{"value":2}],"z":"\"value\":3","values":4,"valu":5,"":6,"value":89}`,
	} {
		examples = append(examples, example{"", "a", value, "a=89"}, example{"", "a", "\ufeff" + value, "a=89"}, example{"VALUE_SCALE=2", "a", value, "a=8900"})
	}
	checkExamples(t, nil, examples)
}

func TestNumbersAreNeverRoundedOrWrapped(t *testing.T) {
	var examples []example
	for number, want := range map[string]string{
		`1.5`: "bad_value VALUE_SCALE", `1e-1`: "bad_value VALUE_SCALE", `1.00000000000001`: "bad_value VALUE_SCALE",
		`NaN`: "bad_value", `Infinity`: "bad_value", `-Infinity`: "bad_value", `true`: "bad_value", `0x10`: "bad_value",
		`1,5`: "bad_value", `1,000`: "bad_value", `1_000`: "bad_value", `1 000`: "bad_value", `12abc`: "bad_value", `-`: "bad_value", `1e`: "bad_value", `٥`: "bad_value",
		`1234567890123456789012`: "out_of_range", `9223372036854775808`: "out_of_range", `-9223372036854775809`: "out_of_range",
		`18446744073709551621`: "out_of_range", `1e19`: "out_of_range",
		`9007199254740993`: "a=9007199254740993", `9223372036854775807`: "a=9223372036854775807", `-9223372036854775808`: "a=-9223372036854775808",
		`-0`: "a=0", `0e999999999999999999999`: "a=0",
	} {
		for _, value := range []string{number, `"` + number + `"`, `{"value":` + number + `}`, `{"value":"` + number + `"}`} {
			examples = append(examples, example{"", "a", value, want})
		}
	}
	checkExamples(t, nil, append(examples,
		example{"VALUE_SCALE=2", "a", `12.34`, "a=1234"},
		example{"VALUE_SCALE=2", "a", `-0.29`, "a=-29"},
		example{"VALUE_SCALE=2", "a", `12.345`, "bad_value VALUE_SCALE"},
		example{"VALUE_SCALE=2", "a", `92233720368547758.08`, "out_of_range VALUE_SCALE"},
	))
}

func TestValueRounding(t *testing.T) {
	var examples []example
	for number, outcomes := range map[string][5]string{
		`434.99999999999994`:           {"43500", "", "43500", "43500", "43499"},
		`-0.30000000000000004`:         {"-30", "", "-30", "-30", "-30"},
		`0.10000000000000000555111512`: {"10", "", "10", "10", "10"},
		`0.125`:                        {"", "", "12", "13", "12"},
		`-0.135`:                       {"", "", "-14", "-14", "-13"},
		`12345678901234567.895`:        {"", "", "1234567890123456790", "1234567890123456790", "1234567890123456789"},
		`1e-30`:                        {"", "", "0", "0", "0"},
	} {
		for i, rounding := range []string{"auto", "exact", "half_even", "half_up", "down"} {
			want := "a=" + outcomes[i]
			if outcomes[i] == "" {
				want = "bad_value VALUE_SCALE VALUE_ROUNDING"
			}
			examples = append(examples, example{"VALUE_SCALE=2 VALUE_ROUNDING=" + rounding, "a", number, want})
		}
	}
	checkExamples(t, nil, examples)
}

func TestMalformedJSONIsRefusedWhole(t *testing.T) {
	var examples []example
	const whole = `{"value":7,"a":[1,true,null,"x\n\u00e9"],"b":{"c":-1.5e3}}`
	for size := 1; size < len(whole); size++ {
		examples = append(examples, example{"", "a", whole[:size], "bad_value JSON"})
	}
	for _, value := range []string{`{"value":7}x`, `{"value":7},{"value":8}`, `{"value":7,}`, `{'value':7}`, `{"value":07}`, `{"value":7,"a":"\"}`, `{"value":7,"a":NaNa}`} {
		examples = append(examples, example{"", "a", value, "bad_value JSON byte"})
	}
	checkExamples(t, nil, append(examples, example{"", "a", whole, "a=7"}))
}

func TestValueField(t *testing.T) {
	checkExamples(t, nil, []example{
		{"VALUE_FIELD=a.b.c", "a", `{"a":{"b":{"c":1}}}`, "a=1"},
		{"VALUE_FIELD=a.b.c", "a", `{"a.b":{"c":2}}`, "a=2"},
		{"VALUE_FIELD=a.b.c", "a", `{"a.b.c":3,"a":{"c":9,"b":[9]}}`, "a=3"},
		{"VALUE_FIELD=a.b.c", "a", `{"a.b.c":3,"a":{"b.c":4}}`, "bad_value more than once"},
		{"VALUE_FIELD=a.b.c", "a", `{"a":{"b":5}}`, "bad_value a.b.c VALUE_FIELD"},
		{"VALUE_FIELD=a.b.c", "a", `5`, "a=5"},
		{"VALUE_FIELD=items.1.price", "a", `{"items":[{"price":1},{"price":2}]}`, "a=2"},
		{"VALUE_FIELD=1", "a", `[4,5]`, "a=5"},
		{"VALUE_FIELD=größe", "a", `{"gr\u00f6ße":6}`, "a=6"},
		{"", "a", `{"value":1,"value":2}`, "bad_value more than once"},
		{"", "a", `{"Value":1}`, "bad_value VALUE_FIELD"},
		{"", "a", `{"value":{"long":1}}`, "bad_value object VALUE_FIELD"},
		{"", "a", `{"value":[1]}`, "bad_value array VALUE_FIELD EVENTS_FIELD=value"},
		{"", "a", "{\"value\":1,\"name\":\"caf\xe9\"}", "a=1"},
	})
}

func TestBigEndianValues(t *testing.T) {
	checkExamples(t, nil, []example{
		{"", "a", "\x00\x00\x00\x00\x00\x00\x00\x05", "bad_value VALUE_FORMAT=int64"},
		{"", "a", "\x00\x00\x00\x00\x00\x00\x00\x35", "bad_value VALUE_FORMAT=int64"},
		{"", "a", "\x00\x00\x00\x00\x0c123", "bad_value VALUE_FORMAT=int64"},
		{"", "a", "\xff\xff\xff\xff\xff\xff\xff\xfb", "bad_value VALUE_FORMAT=int64"},
		{"", "a", "\x00\x00\x01\xa2\x91\x00\x00\x00", "bad_value VALUE_FORMAT=int64"},
		{"", "a", "{\x00\x00\x00\x00\x00\x00\x00", "bad_value VALUE_FORMAT=int64"},
		{"", "a", "\x00\x00\x00\x05", "bad_value VALUE_FORMAT=int32"},
		{"", "a", "\xff\xfe8\x009\x00", "bad_value binary UTF-8"},
		{"VALUE_FORMAT=int64", "a", "\xff\xff\xff\xff\xff\xff\xff\xfb", "a=-5"},
		{"VALUE_FORMAT=int64", "a", "\x00\x00\x00\x05", "bad_value VALUE_FORMAT=int32"},
		{"VALUE_FORMAT=int32", "a", "\xff\xff\xff\xfb", "a=-5"},
		{"VALUE_FORMAT=int32", "a", "5", "bad_value VALUE_FORMAT"},
		{"VALUE_FORMAT=int32 VALUE_SCALE=2", "a", "\x00\x00\x00\x05", "a=500"},
		{"VALUE_FORMAT=int64 VALUE_SCALE=1", "a", "\x7f\x00\x00\x00\x00\x00\x00\x00", "out_of_range"},
	})
}

func TestCountReadsOnlyTheFieldsThatItIsAskedFor(t *testing.T) {
	const s = "VALUE_FORMAT=count"
	checkExamples(t, nil, []example{
		{"", "a", "GET /index.html", "bad_value VALUE_FORMAT=count"},
		{s, "a", "GET /index.html", "a=1"},
		{s, "a", "", "a=1"},
		{s, "a", "\x00\x00\x00\x00\x01\x02", "a=1"},
		{s, "", "x", "bad_key"},
		{s + " KEY_FIELD=k", "", `{"k":"b","value":"x"}`, "b=1"},
		{s + " KEY_FIELD=k", "", `{"k":"b"`, "bad_value JSON"},
		{s + " KEY_FIELD=k", "", `GET /`, "bad_value KEY_FIELD"},
	})
}
