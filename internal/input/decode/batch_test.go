package decode

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// checkAlike runs examples of settings alone, and again as the job that sums the same field.
func checkAlike(t *testing.T, reg *testRegistry, examples []example) {
	t.Helper()
	var both []jobExample
	for _, ex := range examples {
		s := parseSettings(t, ex.settings)
		job := map[int]string{0: "sum ", 2: "cents "}[s.ValueScale] + `$value["` + s.ValueField + `"]`
		if s.EventsField != "" {
			job = strings.Replace(job, `$value["`+s.ValueField+`"]`, s.ValueField, 1)
		}
		if s.KeyField != "" {
			job += "; key " + s.KeyField
		}
		both = append(both, jobExample{ex.settings, "", ex.key, ex.value, ex.want}, jobExample{ex.settings, job, ex.key, ex.value, ex.want})
	}
	if reg == nil {
		checkJobs(t, nil, both)
	} else {
		checkJobs(t, reg.client, both)
	}
}

func TestEverySpellingOfABatchCountsEachElement(t *testing.T) {
	const one, two = `{"value":1}`, `{"value":2}`
	reg := newTestRegistry(t)
	var examples []example
	for _, value := range []string{
		"[" + one + "," + two + "]", "\ufeff [\n " + one + " ,\n " + two + "\n]\n", "[1,2]", `["1","2"]`,
		one + "\n" + two, one + "\r\n\r\n" + two + "\r\n", one + two, one + " " + two, "{\n \"value\": 1\n}\n{\n \"value\": 2\n}", "1\n+2\n",
		"[" + one + "]\n[" + two + "]", `["{\"value\":1}","{\"value\":2}"]`, `"[1,2]"`, `"{\"value\":1}\n{\"value\":2}"`,
		envelope("", one) + "\n" + envelope("", two),
		`{"schema":{"type":"array","items":{"type":"struct","fields":[` + decimalField("value", 0) + `]}},"payload":[{"value":"AQ=="},{"value":"Ag=="}]}`,
		reg.avro(`{"type":"array","items":` + avroRecord(`value:"int"`) + `}`)("[" + one + "," + two + "]"),
	} {
		examples = append(examples, example{"", "a", value, "#1:a=1 #2:a=2"})
	}
	checkAlike(t, reg, append(examples,
		example{"", "a", "[]", "filtered"},
		example{"", "a", "[" + one + `,{},null,[2],` + two + "]", "#1:a=1 #2:bad_value #3:bad_value #4:bad_value #5:a=2"},
		example{"", "a", one + "\n" + `{"value":` + "\nwords\n" + two + "\n{", "#1:a=1 #2:bad_value #3:bad_value #4:a=2 #5:bad_value"},
		example{"", "a", "{\n\"value\":1}\n{\"cut\":[\n" + two + "\n", "#1:a=1 #2:bad_value"},
		example{"", "a", "[" + one + "," + two, "bad_value cut short"},
		example{"", "a", `{"cut":[` + "\n" + two + "\n", "bad_value cut short"},
		example{"", "a", "404\nNot found", "bad_value neither"},
		example{"", "", "[1,2]", "#1:bad_key #2:bad_key"},
		example{"VALUE_FIELD=0.value", "a", "[" + one + "," + two + "]", "a=1"},
		example{"VALUE_FIELD=1", "a", "[9,1]\n[9,2]", "#1:a=1 #2:a=2"},
		example{"MAX_RECORD_EVENTS=2", "a", "[1,2]", "#1:a=1 #2:a=2"},
		example{"MAX_RECORD_EVENTS=2", "a", "[1,2,3]", "too_large 2 events"},
		example{"KEY_FIELD=k", "", "[" + change("u", `{"k":"x","value":1}`, `{"k":"y","value":2}`) + "]", "#1:x=-1 #1:y=2"},
	))
}

func TestEventsField(t *testing.T) {
	const record = `{"host":"h","n":100,"at":1797728400001,"points":[{"n":"1"},{"n":"x"},{"n":"2"}]}`
	const s, want = "EVENTS_FIELD=points VALUE_FIELD=n KEY_FIELD=host", "#1:h=1 #2:bad_value #3:h=2"
	reg := newTestRegistry(t)
	avro := reg.avro(avroRecord(`points:["null",{"type":"array","items":`+namedAvroRecord("P", `n:"string"`)+`}]`, `host:"string"`, `n:"int"`, `at:"long"`))
	protobuf := reg.protobuf(`message M { repeated P points = 1; string host = 2; int32 n = 3; int64 at = 4; repeated sint32 all = 5; } message P { string n = 1; }`)
	var examples []example
	for _, value := range []string{
		record, envelope("", record), "[" + record + "]", avro(record), protobuf(`host:"h" n:100 at:1797728400001 points{n:"1"} points{n:"x"} points{n:"2"}`),
		`{"host":"h","at":1797728400001,"points":"[{\"n\":1},{},{\"n\":2}]"}`,
	} {
		examples = append(examples, example{s, "", value, want},
			example{s + " TIME_FIELD=$value.at", "", value, "#1:h=1@1797728400001 #2:bad_value #3:h=2@1797728400001"})
	}
	checkAlike(t, reg, append(examples,
		example{s, "", record + "\n{}\n" + record, want + " #4:bad_value #5:h=1 #6:bad_value #7:h=2"},
		example{s, "", `{"host":"h","n":100,"points":[{"host":"own","n":1},{}]}`, "#1:own=1 #2:bad_value"},
		example{s, "", `{"host":"h","points":null}`, "filtered"},
		example{s, "", avro(`{"host":"h","n":1,"at":1,"points":[]}`), "filtered"},
		example{s, "", `{"host":"h"}`, "bad_value points array"},
		example{s, "", `{"host":"h","points":{"n":1}}`, "bad_value points object"},
		example{s, "", protobuf(`host:"h"`) + "\x0a\x02\x0a\x05", "bad_value Protobuf"},
		example{s, "", envelope(`{"field":"points","type":"array","items":{"type":"struct","fields":[`+decimalField("n", 0)+`]}}`, `{"host":"h","points":[{"n":"Bw=="}]}`), "#1:h=7"},
		example{"EVENTS_FIELD=all", "a", protobuf(`all:[1,-2]`) + "\x28\x06", "#1:a=1 #2:a=-2 #3:a=3"},
		example{"EVENTS_FIELD=payload.a.b", "a", envelope("", `{"a":{"b":[4]}}`), "#1:a=4"},
		example{"EVENTS_FIELD=after.all", "a", change("u", `{"all":[1]}`, `{"all":[2]}`), "bad_value Debezium update"},
	))
	const job = `where $value.kind == "m" and id != 2; key $value.id; sum n * $value.rate; sum len($value.tags); carry id; carry $value["odd name"]`
	checkJobs(t, reg.client, []jobExample{
		{"EVENTS_FIELD=p", job, "", `{"kind":"m","id":"b","rate":10,"tags":[1,2],"p":[{"id":1,"n":1,"odd name":0},{"id":2},{"id":3,"n":3}]}`, "#1:b=10,2|1|0 #3:b=30,2|3|null"},
		{"EVENTS_FIELD=p", `where $value.kind == "m"; count`, "k", `{"kind":"heartbeat"}`, "filtered"},
		{"EVENTS_FIELD=p", `sum $value`, "k", `{"p":[1,2]}`, "#1:k=1 #2:k=2"},
		{"EVENTS_FIELD=$value VALUE_FIELD=1", "", "k", `[[9,1],[9,2]]`, "#1:k=1 #2:k=2"},
		{"EVENTS_FIELD=$value VALUE_FORMAT=count", "", "k", `[{},{}]`, "#1:k=1 #2:k=1"},
		{"VALUE_FORMAT=count", "", "k", `[{},{}]`, "k=1"},
		{"VALUE_FIELD=$value", "", "k", `{"$type":"x","$value":5}`, "k=5"},
	})
}

func TestABatchReadsAsItsElementsDoAlone(t *testing.T) {
	rng := rand.New(rand.NewPCG(21, 22))
	const job = `where n != 0; key k; key $key; sum n; count if n > 2; carry k`
	alone, together := newJobDecoder(t, "", job, nil), newJobDecoder(t, "", job, nil)
	for range 300 {
		var elements, want []string
		for i := range 2 + rng.IntN(20) {
			element := fmt.Sprintf(`{"k":%s,"n":%s}`, []string{`"a"`, `"b\ta"`, `"\u00e9"`, "null"}[rng.IntN(4)], []string{"0", "1", "3", "0.5", `"4"`}[rng.IntN(5)])
			elements = append(elements, element)
			if outcome, _, _ := strings.Cut(describeJob(t, alone, jobRecord("own", element)), ": "); outcome != "filtered" {
				want = append(want, fmt.Sprintf("#%d:%s", i+1, outcome))
			}
		}
		for _, value := range []string{strings.Join(elements, "\n"), "[" + strings.Join(elements, ",") + "]"} {
			if got := describeJob(t, together, jobRecord("own", value)); len(want) > 0 && got != strings.Join(want, " ") {
				t.Fatalf("%s:\n got %s\nwant %s", value, got, want)
			}
			together.Release()
		}
	}
}

func TestAPathPassesThroughAStringThatHoldsJSON(t *testing.T) {
	reg := newTestRegistry(t)
	const s = "VALUE_FIELD=msg.n"
	checkAlike(t, reg, []example{
		{"", "a", `{"schema":{"type":"string"},"payload":"{\"value\":5}"}`, "a=5"},
		{"", "a", `"{\"value\":5}"`, "a=5"},
		{"", "a", `"\"{\\\"value\\\":5}\""`, "a=5"},
		{"", "a", reg.avro(`"string"`)(`"{\"value\":5}"`), "a=5"},
		{"", "a", `"{\"value\":5"`, "bad_value cut short"},
		{s, "a", `{"msg":null}`, "bad_value"},
		{s, "a", `{"msg":"{\"n\":5}"}`, "a=5"},
		{s, "a", `{"msg":" {\"n\": 6}\n"}`, "a=6"},
		{s, "a", `{"msg":"\"{\\\"n\\\":7}\""}`, "a=7"},
		{s, "a", `{"msg":"{\"n\":5"}`, "bad_value msg.n"},
		{s, "a", `{"msg":"{\"n\":5} and more"}`, "bad_value msg.n"},
		{s, "a", reg.avro(avroRecord(`msg:["null","string"]`))(`{"msg":"{\"n\":5}"}`), "a=5"},
		{s, "a", reg.protobuf(`message M { bytes msg = 1; }`)(`msg:'{"n":5}'`), "a=5"},
		{"VALUE_FIELD=a.1.b KEY_FIELD=a", "", `{"a":"[0,\"{\\\"b\\\":5}\"]"}`, `[0,"{\"b\":5}"]=5`},
		{s, "a", `{"msg":"{\"n\":1}","op":"x"}`, "a=1"},
		{"", "a", change("u", `"{\"value\":5}"`, `"{\"value\":7}"`), "a=2"},
		{"VALUE_FIELD=after.value", "a", change("u", "null", `"{\"value\":7}"`), "bad_value old row"},
	})
}

func TestWhatWritersAddToJSON(t *testing.T) {
	var examples []example
	for _, unused := range []string{"NaN", "Infinity", "-Infinity", "[nan, -inf, +Inf]", `"\x22GET\x22"`, `"it\'s"`, `"C:\dir"`, "\"a\tb\nc\x1b\""} {
		value := `{"lat":` + unused + `,"value":5}`
		examples = append(examples, example{"", "a", value, "a=5"}, example{"", "a", value[:len(value)-1], "bad_value cut short"})
	}
	checkAlike(t, nil, append(examples,
		example{"", "a", `{"value":NaN}`, "bad_value NaN"},
		example{"KEY_FIELD=k", "", `{"value":5,"k":"\x22caf\xC3\xA9\'"}`, `"café'=5`},
		example{"KEY_FIELD=k", "", `{"value":5,"k":"C:\dir"}`, "bad_key backslash"},
	))
	checkJobs(t, nil, []jobExample{{"", "count; carry a", "k", `{"a":[NaN,"\x22\d",-1]}`, `k=1|["NaN","\"\\d",-1]`}})
}

func TestCompressedValues(t *testing.T) {
	for name, open := range map[string]func(io.Writer) io.WriteCloser{
		"gzip":   func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) },
		"zlib":   func(w io.Writer) io.WriteCloser { return zlib.NewWriter(w) },
		"lz4":    func(w io.Writer) io.WriteCloser { return lz4.NewWriter(w) },
		"snappy": func(w io.Writer) io.WriteCloser { return s2.NewWriter(w, s2.WriterSnappyCompat()) },
		"zstd":   func(w io.Writer) io.WriteCloser { z, _ := zstd.NewWriter(w); return z },
	} {
		pack := func(text string) string {
			var packed bytes.Buffer
			w := open(&packed)
			if _, err := io.WriteString(w, text); err != nil || w.Close() != nil {
				t.Fatal(err)
			}
			return packed.String()
		}
		five := pack(`{"value":5}`)
		checkAlike(t, nil, []example{
			{"", "a", five, "a=5"},
			{"", "a", five[:len(five)-9], "bad_value " + name},
			{"", "a", pack("1\n2\n"), "#1:a=1 #2:a=2"},
			{"", "a", pack(five), "bad_value binary"},
			{"MAX_RECORD_BYTES=1000", "a", pack("5" + strings.Repeat(" ", 999)), "a=5"},
			{"MAX_RECORD_BYTES=1000", "a", pack("5" + strings.Repeat(" ", 1000)), "too_large unpacks " + name},
		})
	}
}
