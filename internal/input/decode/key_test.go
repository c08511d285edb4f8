package decode

import "testing"

func TestKeysAreTakenAsTheyAre(t *testing.T) {
	var examples []example
	for _, key := range []string{"0", " ", " a", "A", `"a"`, `a"b`, "a/b", "a\nb", "a\x00", "<script>", "é", "e\u0301", "\ufffd", "\ufeffa", "null", "{", `{"id": 1}`, `{"schema":1,"payload":2}`} {
		examples = append(examples, example{"", key, "1", key + "=1"})
	}
	checkExamples(t, nil, examples)
}

func TestKeyFormats(t *testing.T) {
	const wrapped = `{"schema":{"type":"string"},"payload":"a"}`
	checkExamples(t, nil, []example{
		{"", "", "1", "bad_key KEY_FIELD"},
		{"KEY_FORMAT=hex", "", "1", "bad_key KEY_FIELD"},
		{"", "\xff", "1", "bad_key KEY_FORMAT=hex"},
		{"", "caf\xe9s", "1", "bad_key KEY_FORMAT=hex"},
		{"KEY_FORMAT=text", "\xfe", "1", "bad_key KEY_FORMAT=hex"},
		{"KEY_FORMAT=hex", "\xff", "1", "ff=1"},
		{"KEY_FORMAT=hex", "\xfe", "1", "fe=1"},
		{"KEY_FORMAT=hex", "\x00\x00\x00\x00\x01", "1", "0000000001=1"},

		// A small big-endian integer is valid UTF-8 and a larger one is not. Both must meet the same fate.
		{"", "\x00\x00\x00\x00\x00\x00\x00\x05", "1", "bad_key KEY_FORMAT=int64"},
		{"", "\x00\x00\x00\x00\x00\x00\x00\xc8", "1", "bad_key KEY_FORMAT=int64"},
		{"", "\x00\x00\x01\x02\x03\x04\x05\x06", "1", "bad_key KEY_FORMAT=int64"},
		{"", "\x00\x00\x00\x05", "1", "bad_key KEY_FORMAT=int32"},
		{"KEY_FORMAT=int64", "\xff\xff\xff\xff\xff\xff\xff\xfb", "1", "-5=1"},
		{"KEY_FORMAT=int32", "\x00\x00\x00\x00", "1", "0=1"},
		{"KEY_FORMAT=int64", "\x00\x00\x00\x05", "1", "bad_key KEY_FORMAT=int32"},

		{"KEY_FORMAT=text", wrapped, "1", wrapped + "=1"},
		{"KEY_FORMAT=json", wrapped, "1", "a=1"},
		{"KEY_FORMAT=json", `"a\/b"`, "1", "a/b=1"},
		{"KEY_FORMAT=json", ` 7 `, "1", "7=1"},
		{"KEY_FORMAT=json", `{"id": 1}`, "1", `{"id":1}=1`},
		{"KEY_FORMAT=json", `""`, "1", "bad_key empty"},
		{"KEY_FORMAT=json", `null`, "1", "bad_key null"},
		{"KEY_FORMAT=json", `a`, "1", "bad_key KEY_FORMAT=text"},
	})
}

func TestKeyField(t *testing.T) {
	var examples []example
	for key, want := range map[string]string{
		`"b"`: "b=1", `"\u0062"`: "b=1", `0`: "0=1", `12345678901234567890123`: "12345678901234567890123=1", `true`: "true=1",
		`"\ud83d\ude00"`: "😀=1", `"a\"\/\n"`: "a\"/\n=1", `"{\"schema\":null,\"payload\":1}"`: `{"schema":null,"payload":1}=1`,
		`"\ud83d"`: "bad_key UTF-8", `"\ude00x"`: "bad_key UTF-8", "\"\xff\"": "bad_key UTF-8",
		`""`: "bad_key empty KEY_FIELD", `null`: "bad_key null KEY_FIELD", `{"id":1}`: "bad_key object KEY_FIELD", `[1]`: "bad_key array KEY_FIELD",
	} {
		examples = append(examples, example{"KEY_FIELD=user.id", "\xffignored", `{"value":1,"user":{"id":` + key + `}}`, want})
	}
	checkExamples(t, nil, append(examples,
		example{"KEY_FIELD=user.id", "a", `{"value":1}`, "bad_key user.id KEY_FIELD"},
		example{"KEY_FIELD=value", "", `{"value":4}`, "4=4"},
		example{"KEY_FIELD=k KEY_FORMAT=hex", "", "{\"value\":1,\"k\":\"\xff\"}", "ff=1"},
	))
}
