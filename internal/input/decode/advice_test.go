package decode

import (
	"encoding/binary"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

func double(v float64) string { return string(binary.BigEndian.AppendUint64(nil, math.Float64bits(v))) }

// stamped returns a record whose timestamp is as the Kafka client reads one.
func stamped(key, value string, timestamp int64) *kgo.Record {
	return &kgo.Record{Key: []byte(key), Value: []byte(value), Timestamp: time.Unix(0, timestamp*1e6)}
}

var (
	advised      = regexp.MustCompile(`(?:set|or|and|;) ([A-Z_]+)=([\w$]+)`)
	advisedInJob = regexp.MustCompile(`(?:set|or|and|;) ([a-z_]+): ([\w$]+)`)
)

// Each record is refused or doubted. Following the first advice of the detail once, whole, must count it rightly and
// leave no doubt, with settings alone and in a job.
func TestAdviceWorks(t *testing.T) {
	const at = "TIME_FIELD=t"
	for _, test := range []struct {
		settings, key, value string
		timestamp            int64
		want                 string
	}{
		{"VALUE_SCALE=2", "a", `{"value":10.357019999999999}`, now, "a=1036"},
		{"VALUE_SCALE=2 VALUE_ROUNDING=exact", "a", `434.99999999999994`, now, "a=43500"},
		{"VALUE_SCALE=2", "a", `92233720368547758.08`, now, "a=922337203685477581"},
		{"VALUE_SCALE=2", "a", double(12.34), now, "a=1234"},
		{"VALUE_SCALE=2", "a", "\x41\x45\x70\xa4", now, "a=1234"},
		{"VALUE_SCALE=2 VALUE_FORMAT=int64", "a", "\x41\x45\x70\xa4", now, "a=1234"},
		{"VALUE_FORMAT=int64", "a", double(-7), now, "a=-7"},
		{"VALUE_FORMAT=int64", "a", "12345678", now, "a=12345678"},
		{"VALUE_FORMAT=int64", "a", "123", now, "a=123"},
		{"VALUE_FORMAT=float64 VALUE_ROUNDING=down", "a", "\x00\x00\x00\x00\x00\x00\x00\x05", now, "a=5"},
		{"", "a", "\xff\xff\xff\xff\xff\xff\xff\xfb", now, "a=-5"},
		{"", "a", "\x00\x00\x00\x05", now, "a=5"},
		{"", "a", `{"host":"h","points":[{"value":1},{"value":2}]}`, now, "#1:a=1 #2:a=2"},
		{"", "\xff", "1", now, "ff=1"},
		{"KEY_FIELD=k", "", "{\"k\":\"\xff234\",\"value\":1}", now, "ff323334=1"},
		{"KEY_FORMAT=json", "a", "1", now, "a=1"},
		{"KEY_FORMAT=json", "\xff", "1", now, "ff=1"},
		{"KEY_FORMAT=int64", "a", "1", now, "a=1"},
		{"KEY_FORMAT=int64", "\x00\x00\x00\x07", "1", now, "7=1"},
		{"", "a", "1", now / 1000, "a=1"},
		{"", "a", "1", now * 1000, "a=1"},
		{at, "a", `{"value":1,"t":639333252000000000}`, now, "a=1"},
		{at, "a", `{"value":1,"t":20807}`, now, "a=1@1797724800000"},
		{at + " TIME_ZONE=America/New_York", "a", `{"value":1,"t":20807}`, now, "a=1@1797742800000"},
		{at, "a", `{"value":1,"t":20261220}`, now, "a=1@1797724800000"},
		{at, "a", `{"value":1,"t":202612200100}`, now, "a=1"},
		{at + " TIME_FORMAT=ms", "a", `{"value":1,"t":1797728400}`, now, "a=1"},
		{at + " TIME_FORMAT=s", "a", `{"value":1,"t":1797728400000}`, now, "a=1"},
		{at + " TIME_FORMAT=s", "a", `{"value":1,"t":"2026-12-20T01:00:00Z"}`, now, "a=1"},
	} {
		for _, pattern := range []*regexp.Regexp{advised, advisedInJob} {
			read := func(settings string) string {
				s := parseSettings(t, settings)
				var job *Job
				if pattern == advisedInJob {
					job = parseJob(t, "sum value")
					job.Columns[0].Scale = s.ValueScale
					job.Columns[0].Rounding, _ = decimal.ParseRounding(s.ValueRounding)
				}
				f, err := New(s, job, nil)
				if err != nil {
					return err.Error()
				}
				d := f.NewDecoder()
				outcome := describeJob(t, d, stamped(test.key, test.value, test.timestamp))
				for _, doubt := range d.Stats().Doubts {
					outcome += " " + doubt.Detail
				}
				return outcome
			}
			detail, settings := read(test.settings), test.settings
			for i, advice := range pattern.FindAllStringSubmatch(detail, -1) {
				if i > 0 && !strings.HasPrefix(advice[0], "and") {
					break
				}
				if advice[1] == "scale" || advice[1] == "rounding" {
					advice[1] = "value_" + advice[1]
				}
				settings += " " + strings.ToUpper(advice[1]) + "=" + advice[2]
			}
			if got := read(settings); settings == test.settings || got != test.want {
				t.Errorf("[%s] %q gives %s\nand [%s] gives %s, want %s", test.settings, test.value, detail, settings, got, test.want)
			}
		}
	}
}

func TestAdviceNamesOnlyWhatWouldWork(t *testing.T) {
	for _, ex := range []struct{ settings, value, has, lacks string }{
		{"VALUE_SCALE=2", "10.357019999999999", "VALUE_SCALE=5", ""},
		{"VALUE_SCALE=2", "0.3333333333333333", "VALUE_ROUNDING=half_even", "VALUE_SCALE="},
		{"VALUE_SCALE=2", "1e30", "does not fit", "VALUE_SCALE"},
		{"VALUE_SCALE=2", "words", "neither", "count"},
		{"", double(12.34), "VALUE_FORMAT=int64", ""},
		{"KEY_FIELD=k", double(12.34), "binary", "VALUE_FORMAT"},
		{"KEY_FIELD=shop,sku", `{"shop":1,"sku":2,"value":3}`, "under key in a job file", ""},
	} {
		got := describe(newDecoder(t, ex.settings, nil).sample([]byte("a"), []byte(ex.value), now))
		if !strings.Contains(got, ex.has) || ex.lacks != "" && strings.Contains(got, ex.lacks) {
			t.Errorf("[%s] %q gives %s", ex.settings, ex.value, got)
		}
	}
}

func TestRecordTimestamps(t *testing.T) {
	untimed := DefaultSettings()
	untimed.Untimed = true
	f, err := New(untimed, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		d         *Decoder
		timestamp int64
		want      string
	}{
		{f.NewDecoder(), -1, "a=1@0"},
		{newDecoder(t, "", nil), -1, "bad_time TIME_FIELD LogAppendTime"},
		{newDecoder(t, "TIME_FORMAT=s", nil), now, "a=1"},
		{newDecoder(t, "TIME_FORMAT=us", nil), now, "a=1"},
		{newDecoder(t, "TIME_FORMAT=us", nil), now*1000 + 1999, "a=1@1797728400001"},
	} {
		if got := describeJob(t, test.d, stamped("a", "1", test.timestamp)); !matches(got, test.want) {
			t.Errorf("%d: got %s, want %s", test.timestamp, got, test.want)
		}
	}
}

func TestTimesOfJacksonAndDotNet(t *testing.T) {
	var examples []example
	for text, want := range map[string]string{
		`[2026,12,20,10,0,0,123000000]`: "a=1@1797728400123", `[ 2026, 12, 20, 10, 0 ]`: "a=1", `[2026,12,20,10,0,1]`: "a=1@1797728401000",
		`[2026,12,20]`: "a=1@1797692400000", `"[2026,12,20,10,0]"`: "a=1",
		`"/Date(1797728400000)/"`: "a=1", `"\/Date(1797728400000-0500)\/"`: "a=1", `"/Date(-5)/"`: "bad_time 1970", `"/Date()/"`: "bad_time",
		`[2026,13,20]`: "bad_time array", `[2026,12,20,10]`: "bad_time array", `[2026,12,20,10,0,0,0,0]`: "bad_time array", `[1,2,3]`: "bad_time array",
	} {
		examples = append(examples, example{"TIME_FIELD=t TIME_ZONE=Asia/Tokyo", "a", `{"value":1,"t":` + text + `}`, want})
	}
	checkAlike(t, nil, examples)
}

func TestDoubts(t *testing.T) {
	const (
		maxwell = `{"database":"shop","table":"orders","type":"update","ts":1,"data":{"n":7},"old":{"n":5}}`
		canal   = `{"data":[{"n":"7"}],"database":"shop","isDdl":false,"old":[{"n":"5"}],"table":"orders","type":"UPDATE"}`
		dms     = `{"data":{"n":7},"metadata":{"record-type":"data","operation":"update"}}`
		flat    = `{"schema":{"type":"struct","fields":[],"name":"db.public.orders.Value"},"payload":{"value":5}}`
	)
	reg := newTestRegistry(t)
	flatAvro := reg.avro(`{"type":"record","name":"Value","namespace":"db.public.orders","connect.name":"db.public.orders.Value","fields":[{"name":"value","type":"int"}]}`)
	flatProtobuf := reg.protobuf(`package db.public.orders; message Value { int32 value = 1; }`)
	wallTime := change("c", "null", `{"value":1,"t":1797728400000}`)
	for _, ex := range []jobExample{
		{"VALUE_FIELD=data.n", "", "k", maxwell, "change_stream Maxwell maxwell.yaml"},
		{"VALUE_FIELD=data.0.n", "", "k", canal, "change_stream Canal canal.yaml"},
		{"VALUE_FIELD=n EVENTS_FIELD=data", "", "k", canal, "change_stream Canal"},
		{"", "sum data.n", "k", dms, "change_stream DMS dms.yaml"},
		{"", "count", "k", maxwell, "change_stream"},
		{"", `where type == "insert"; sum data.n`, "k", maxwell, ""},
		{"VALUE_FIELD=data.n DEBEZIUM=off", "", "k", maxwell, ""},
		{"VALUE_FIELD=data.n", "", "k", `{"type":"update","data":{"n":7}}`, ""},
		{"", "", "k", flat, "flattened_changes add.fields=op"},
		{"", "sum value", "k", flatAvro(`{"value":5}`), "flattened_changes debezium: off"},
		{"", "", "k", flatProtobuf(`value:5`), "flattened_changes"},
		{"", "", "k", `{"value":5,"__deleted":"false"}`, "flattened_changes"},
		{"", "", "k", strings.Replace(flat, `5}`, `5,"__op":"c"}`, 1), ""},
		{"DEBEZIUM=off", "", "k", flat, ""},
		{"KEY_FORMAT=json", "", `{"b":2,"a":1}`, "1", "key_order under key job file"},
		{"KEY_FORMAT=json", "", `{"a":1,"b":2}`, "1", ""},
		{"", "", envelope("", `{"b":2,"a":1}`), "1", ""},
		{"VALUE_FORMAT=count", "", "k", `[{"a":1},{"a":2}]`, "batch EVENTS_FIELD=$value"},
		{"", "count", "k", "{}\n{}", "batch events_field: $value"},
		{"VALUE_FORMAT=count", "", "k", `[01:00] {a}`, ""},
		{"TIME_FIELD=t", "", "k", `{"value":1,"t":"1995-07-01"}`, "far_time 1995-07-01 2026-12-20"},
		{"TIME_FIELD=t", "", "k", `{"value":1,"t":"2020-07-01"}`, ""},
		{"TIME_FIELD=t TIME_ZONE=America/New_York", "", "k", wallTime, "wall_time schemas.enable=true"},
		{"TIME_FIELD=t", "", "k", wallTime, ""},
		{"TIME_FIELD=source.ts_ms TIME_ZONE=America/New_York", "", "k", wallTime, ""},
		{"", "count; carry a", "k", `{"a":"` + strings.Repeat("x", MaxCarryBytes) + `"}`, "carry `a` null"},
	} {
		d := newJobDecoder(t, ex.settings, ex.job, reg.client)
		describeJob(t, d, jobRecord(ex.key, ex.value))
		describeJob(t, d, jobRecord(ex.key, ex.value))
		if got := doubtsOf(d); !matches(got, ex.want) || len(d.Stats().Doubts) > 1 {
			t.Errorf("[%s] %s, %.200s: the doubts are %q, want %q", ex.settings, ex.job, ex.value, got, ex.want)
		}
	}
}

func doubtsOf(d *Decoder) string {
	var all Stats
	all.Add(d.Stats())
	all.Add(d.Stats())
	var texts []string
	for doubt := range slices.Values(all.Doubts) {
		texts = append(texts, doubt.Kind+": "+doubt.Detail)
	}
	return strings.Join(texts, "\n")
}
