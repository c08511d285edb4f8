package decode

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// parseJob reads clauses such as "where a > 1; key b; sum c if d; cents e; count; max f; distinct g". The columns are
// named m0, m1 and so on.
func parseJob(t testing.TB, clauses string) *Job {
	t.Helper()
	parse := func(source string) *expr.Expr {
		if source == "" {
			return nil
		}
		e, err := expr.Parse(source)
		if err != nil {
			t.Fatalf("%s: %v", source, err)
		}
		return e
	}
	job := &Job{}
	for clause := range strings.SplitSeq(clauses, "; ") {
		clause, where, _ := strings.Cut(clause, " if ")
		word, arg, _ := strings.Cut(clause, " ")
		switch word {
		case "where":
			job.Where = parse(arg)
		case "key":
			job.Key = append(job.Key, parse(arg))
		case "unique":
			job.UniqueBy = parse(arg)
		case "carry":
			job.Carry = append(job.Carry, parse(arg))
		default:
			c := map[string]Column{
				"sum": {Additive: true}, "cents": {Additive: true, Scale: 2}, "rounded": {Additive: true, Rounding: decimal.HalfEven},
				"count": {Additive: true, Kind: One}, "max": {}, "distinct": {Kind: Hash},
			}[word]
			c.Name, c.Arg, c.Where = fmt.Sprint("m", len(job.Columns)), parse(arg), parse(where)
			job.Columns = append(job.Columns, c)
		}
	}
	return job
}

func newJobDecoder(t testing.TB, settings, clauses string, reg *registry.Client) *Decoder {
	t.Helper()
	if clauses == "" {
		return newDecoder(t, settings, reg)
	}
	f, err := New(parseSettings(t, settings), parseJob(t, clauses), reg)
	if err != nil {
		t.Fatal(err)
	}
	return f.NewDecoder()
}

func jobRecord(key, value string) *kgo.Record {
	return &kgo.Record{Topic: "orders", Key: []byte(key), Value: []byte(value), Timestamp: time.UnixMilli(now), Headers: []kgo.RecordHeader{
		{Key: "n", Value: []byte("1")}, {Key: "null"}, {Key: "n", Value: []byte("2")},
	}}
}

// describeJob spells events as "key=1,-,3", where - is a column that is not present.
func describeJob(t testing.TB, d *Decoder, r *kgo.Record) string {
	events, err := d.Decode(r)
	for ; errors.Is(err, registry.ErrFetching); events, err = d.Decode(r) {
		time.Sleep(time.Millisecond)
	}
	if err != nil {
		if _, refused := err.(*event.Refusal); !refused && !errors.Is(err, ErrFiltered) && !errors.Is(err, ErrTombstone) {
			t.Fatalf("unexpected error %v", err)
		}
		return err.Error()
	}
	var all []string
	for _, e := range events {
		if e.Refusal != nil {
			all = append(all, fmt.Sprintf("#%d:%s", e.Index, e.Refusal.Reason))
			continue
		}
		var values []string
		for i, v := range e.Values {
			if values = append(values, fmt.Sprint(v)); e.Present&(1<<i) == 0 {
				values[i] = "-"
			}
		}
		text := string(e.Key) + "=" + strings.Join(values, ",")
		if e.Index > 0 {
			text = fmt.Sprintf("#%d:%s", e.Index, text)
		}
		if e.TimeMs != now {
			text += fmt.Sprint("@", e.TimeMs)
		}
		for carried := wire.NewReader(e.Carry); carried.Len() > 0; {
			text += "|" + string(carried.Bytes())
		}
		all = append(all, text)
	}
	return strings.Join(all, " ")
}

type jobExample struct{ settings, job, key, value, want string }

func checkJobs(t *testing.T, reg *registry.Client, examples []jobExample) {
	t.Helper()
	decoders := map[string]*Decoder{}
	for range 2 {
		for _, ex := range examples {
			name := ex.settings + ex.job
			if decoders[name] == nil {
				decoders[name] = newJobDecoder(t, ex.settings, ex.job, reg)
			}
			if got := describeJob(t, decoders[name], jobRecord(ex.key, ex.value)); !matches(got, ex.want) {
				t.Errorf("[%s] %s, value %.300q:\n got %.400s\nwant %.400s", ex.settings, ex.job, ex.value, got, ex.want)
			}
		}
		if t.Failed() {
			return
		}
	}
}

const (
	cardsJob = `where type == "charge"; key merchant.id; key card; cents price * quantity; count; count if status == "declined"; cents price; distinct geo.city`
	charge   = `{"type":"charge","merchant":{"id":"m1"},"card":"c9","price":0.1,"quantity":3,"status":"ok","geo":{"city":"Paris"}}`
)

func hashOf(text string) string { return fmt.Sprint(int64(xxhash.Sum64String(text))) }

func TestARecordCountsInAllItsMeasuresOrInNone(t *testing.T) {
	with := func(old, replacement string) string { return strings.Replace(charge, old, replacement, 1) }
	paris := hashOf("Paris")
	checkJobs(t, nil, []jobExample{
		{"", cardsJob, "", charge, `["m1","c9"]=30,1,-,10,` + paris},
		{"", cardsJob, "", with(`"ok"`, `"declined"`), `["m1","c9"]=30,1,1,10,` + paris},
		{"", cardsJob, "", with(`0.1`, `"434.99999999999994"`), `["m1","c9"]=130500,1,-,43500,` + paris},
		{"TIME_FIELD=at", cardsJob, "", `{"type":"refund"}`, "filtered"},
		{"TIME_FIELD=at", cardsJob, "", charge, "bad_time time_field"},
		{"", cardsJob, "", with(`"quantity":3,`, ""), "bad_value m0 `quantity` absent where ??"},
		{"", cardsJob, "", with(`"Paris"`, "null"), "bad_value m4 geo.city"},
		{"", cardsJob, "", with(`"Paris"`, "{}"), "bad_value m4 object"},
		{"", cardsJob, "", with(`0.1`, `0.001`), "bad_value m0 0.003 scale rounding"},
		{"", cardsJob, "", with(`0.1`, `"free"`), `bad_value m0 price "free"`},
		{"", cardsJob, "", with(`0.1`, `1e17`), "out_of_range m0"},
		{"", cardsJob, "", with(`0.1`, `1e99999999999`), "out_of_range m0 digits"},
		{"", cardsJob, "", with(`"ok"`, `5`), "bad_value where m2 compare"},
		{"", cardsJob, "", with(`"ok"`, `"ok","type":"x"`), "bad_value job's more than once"},
		{"", cardsJob, "", charge[:40], "bad_value JSON"},
		{"", "sum a if b", "k", `{}`, "k=-"},
		{"", "rounded a / b", "k", `{"a":5,"b":2}`, "k=2"},
		{"", "rounded a / b", "k", `{"a":5,"b":0}`, "bad_value division ??"},
		{"", "distinct a; distinct b; distinct c", "k", `{"a":5,"b":5.0,"c":"5"}`, "k=" + strings.Repeat(hashOf("5")+",", 2) + hashOf("5")},
	})
}

func TestJobKeys(t *testing.T) {
	const pair = "key a; key b; count"
	checkJobs(t, nil, []jobExample{
		{"", `key "all"; count`, "", "anything", "all=1"},
		{"", "key a; count", "", `{"a":7.0}`, "7=1"},
		{"", `key lower(a) + ":" + b; count`, "", `{"a":"É","b":80}`, "é:80=1"},
		{"", pair, "", `{"a":"x\",\"\\\n\u0001<é","b":true}`, `["x\",\"\\\n\u0001<é","true"]=1`},
		{"", pair, "", `{"a":1}`, "bad_key `b` nil"},
		{"", pair, "", `{"a":1,"b":""}`, "bad_key `b` empty"},
		{"", pair, "", `{"a":1,"b":[]}`, "bad_key array"},
		{"", pair, "", `{"a":1,"b":"\ud800"}`, "bad_key UTF-8"},
		{"MAX_KEY_BYTES=9", pair, "", `{"a":1,"b":2}`, `["1","2"]=1`},
		{"MAX_KEY_BYTES=9", pair, "", `{"a":1,"b":22}`, "too_large max_key_bytes"},
		{"", "count", "", `{}`, "bad_key set key"},
		{"KEY_FIELD=a", "count", "", `{"a":"x"}`, "x=1"},
	})
}

func TestTheRecordsOwnParts(t *testing.T) {
	checkJobs(t, nil, []jobExample{
		{"", `key $topic; key $key; sum $headers["n"]; sum $value["odd name"]`, `{"schema":null,"payload":"k"}`, `{"odd name":4}`, `["orders","k"]=2,4`},
		{"", `key $key ?? "none"; count if $headers["null"] == nil and $headers["absent"] == nil`, "", "x", "none=1"},
		{"", `key $key; count`, "\xff\x00\x00\x01", "x", "bad_key key_format: int32"},
		{"KEY_FORMAT=int32", `where $key > 1; count`, "\x00\x00\x00\x05", "x", "5=1"},
		{"", "sum $value; sum value; count if other == nil", "k", "89", "k=89,89,1"},
		{"", "sum $value", "k", `"89"`, "k=89"},
		{"", "sum $value", "k", `{"value":89}`, "bad_value object"},
		{"", "sum value", "k", `{"value":89}`, "k=89"},
		{"", "sum value", "k", `GET /`, "bad_value $value"},
		{"VALUE_FORMAT=int32", "sum $value * 2", "k", "\x00\x00\x00\x05", "k=10"},
		{"", `count if $value contains "ERROR"`, "k", "[01:00] ERROR no disk", "k=1"},
		{"", "count", "k", `{"cut short`, "k=1"},
	})
}

func TestJobsReadEveryFormatAlike(t *testing.T) {
	const job = `where paid and "b" in tags; key user.name; key id; cents price * len(tags); distinct price; count if note == nil`
	const record = `{"id":7,"paid":true,"price":2.5,"tags":["a","b"],"user":{"name":"Zoë"},"note":null}`
	reg := newTestRegistry(t)
	var examples []jobExample
	for _, value := range []string{
		record,
		strings.NewReplacer(",", " , ", "[", "[ ", "]", " ]").Replace(record),
		envelope(decimalField("price", 2), strings.Replace(record, "2.5", `"APo="`, 1)),
		strings.Replace(record, "2.5", `{"scale":2,"value":"APo="}`, 1),
		reg.avro(avroRecord(`id:"int"`, `paid:"boolean"`, `price:"double"`, `tags:{"type":"array","items":"string"}`,
			`user:{"type":"record","name":"U","fields":[{"name":"name","type":"string"}]}`, `note:["null","string"]`))(record),
		reg.protobuf(`message M { int32 id = 1; bool paid = 2; float price = 3; repeated string tags = 4; U user = 5; optional string note = 6; }
			message U { string name = 1; }`)(`id:7 paid:true price:2.5 tags:["a","b"] user:{name:"Zoë"}`),
	} {
		examples = append(examples, jobExample{"", job, "", value, `["Zoë","7"]=500,` + hashOf("2.5") + ",1"})
	}
	checkJobs(t, reg.client, append(examples, jobExample{"", "sum len(a); sum len(b)", "k", `{"a":[ ],"b":[[1,2],{"c":3},4]}`, "k=0,3"}))
}

func TestAJobsLimits(t *testing.T) {
	var clauses, members, values []string
	for i := range maxFields {
		clauses, members, values = append(clauses, fmt.Sprint("sum f", i)), append(members, fmt.Sprintf(`"f%d":%[1]d`, i)), append(values, fmt.Sprint(-i))
	}
	job := strings.Join(clauses, "; ")
	checkJobs(t, nil, []jobExample{{"", job, "k", change("d", "{"+strings.Join(members, ",")+"}", "null"), "k=" + strings.Join(values, ",")}})
	for _, bad := range [][3]string{{"", job + "; key x", "65 different fields"}, {"", job + "; count", "1 to 64"}, {"VALUE_FORMAT=int64", "sum x", "$value"}} {
		if _, err := New(parseSettings(t, bad[0]), parseJob(t, bad[1]), nil); err == nil || !strings.Contains(err.Error(), bad[2]) {
			t.Errorf("got %v, want an error with %q", err, bad[2])
		}
	}
}

func TestJobsOnDebeziumChanges(t *testing.T) {
	const job = `where open; key shop; sum amount; count; count if amount > 5`
	row := func(shop string, amount any, open bool) string {
		return fmt.Sprintf(`{"shop":%q,"amount":%v,"open":%t}`, shop, amount, open)
	}
	checkJobs(t, nil, []jobExample{
		{"", job, "", change("u", row("x", 5, true), row("x", 7, true)), "x=2,0,1"},
		{"TIME_FIELD=source.ts_ms", job, "", change("u", row("x", 5, true), row("y", 7, true)), "x=-5,-1,-@1797728400001 y=7,1,1@1797728400001"},
		{"", job, "", change("u", row("x", 5, true), `{"open":false}`), "x=-5,-1,-"},
		{"", job, "", change("u", row("x", 5, false), row("y", 5, false)), "filtered"},
		{"", job, "", change("u", row("x", "null", true), row("y", 5, true)), "bad_value old row ??"},
		{"", job, "", change("u", row("x", 5, true), row("", 5, true)), "bad_key"},
		{"", job, "", change("u", "null", row("x", 5, true)), "bad_value REPLICA debezium: off"},
		{"", job, "", `{"shop":"x","amount":7,"open":true,"__deleted":"true"}`, "x=-7,-1,-1"},
		{"", "count", "k", change("d", `{}`, "null"), "k=-1"},
		{"", "sum after.n ?? 0", "k", change("u", `{}`, `{"n":3}`), "k=3"},
		{"", `where source.table == "orders"; count; max n`, "k", change("c", "null", `{"n":3}`), "bad_value m1 Debezium debezium: off"},
		{"", `where source.table == "users"; count; max n`, "k", change("c", "null", `{"n":3}`), "filtered"},
		{"", "max n", "k", `{"op":"c","n":3}`, "k=3"},
		{"DEBEZIUM=off", "max after.n", "k", change("u", `{"n":1}`, `{"n":3}`), "k=3"},
	})
}

func TestAJobsChangesAddUpToTheTable(t *testing.T) {
	type row struct{ shop, amount, state int }
	rng, d := rand.New(rand.NewPCG(11, 12)), newJobDecoder(t, "", `where state > 0; key "s" + "-" + shop; sum amount; count if state == 2`, nil)
	spell := func(r row) string {
		return fmt.Sprintf(`{"shop":%d,"amount":%d,"state":%d}`, r.shop, r.amount, r.state)
	}
	table, got := map[int]row{}, map[string][2]int64{}
	for step := range 3000 {
		id, next := rng.IntN(20), row{rng.IntN(3), rng.IntN(200) - 100, rng.IntN(3)}
		old, exists := table[id]
		value := change("u", spell(old), spell(next))
		switch table[id] = next; {
		case !exists:
			value = change("c", "null", spell(next))
		case rng.IntN(3) == 0:
			value = change("d", spell(old), "null")
			delete(table, id)
		}
		events, err := d.Decode(jobRecord("", value))
		for _, e := range events {
			sums := got[string(e.Key)]
			for i := range sums {
				sums[i] += e.Values[i] * int64(e.Present>>i&1)
			}
			got[string(e.Key)] = sums
		}
		want := map[string][2]int64{}
		for key := range got {
			want[key] = [2]int64{}
		}
		for _, r := range table {
			if key := fmt.Sprint("s-", r.shop); r.state > 0 {
				want[key] = [2]int64{want[key][0] + int64(r.amount), want[key][1] + int64(r.state/2)}
			}
		}
		if err != nil && !errors.Is(err, ErrFiltered) || !maps.Equal(got, want) {
			t.Fatalf("step %d, %s: the sums are %v (%v), the table's %v", step, value, got, err, want)
		}
	}
}

func TestStatsShowIdleFiltersAndUnseenFields(t *testing.T) {
	const job = `where a > 0 or typo == 1; count if b == 1 and $headers["n"] == $headers["x"]; sum c ?? 0`
	first, second := newJobDecoder(t, "", job, nil), newJobDecoder(t, "", job, nil)
	for _, value := range []string{`{"a":1,"b":null}`, `{"a":0}`, `{`} {
		describeJob(t, first, jobRecord("k", value))
	}
	describeJob(t, second, jobRecord("k", change("u", `{"a":1,"c":1}`, `{"a":0}`)))
	var got Stats
	got.Add(first.Stats())
	got.Add(second.Stats())
	want := Stats{Records: 3, Where: FilterStats{4, 2}, Columns: []FilterStats{{2, 0}, {}}, Unseen: []expr.Field{{Path: "typo"}, {Source: expr.SourceHeader, Path: "x"}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// commonJobs must not allocate, and are the benchmark's.
var commonJobs = map[string]jobExample{
	"one-sum":  {job: "key user; sum value", value: `{"user":"user-123456","value":1250,"ts":1797728400000}`},
	"cards":    {job: cardsJob, value: charge},
	"filtered": {job: cardsJob, value: strings.Replace(charge, "charge", "refund", 1)},
	"text":     {job: `key lower($key) + "/" + $topic; rounded n / 3 if "b" in tags and len(tags) in [1, 2]`, key: "K", value: `{"n":7,"tags":["a","b"]}`},
	"debezium": {job: "key id; sum value; count", value: change("u", `{"id":1,"value":5}`, `{"id":2,"value":7}`)},
	"labelled": {job: cardsJob + "; unique card; carry merchant; carry price", value: charge},
}

func TestCommonJobsDoNotAllocate(t *testing.T) {
	for name, ex := range commonJobs {
		d, r := newJobDecoder(t, "", ex.job, nil), jobRecord(ex.key, ex.value)
		if n := testing.AllocsPerRun(1000, func() { _, _ = d.Decode(r) }); n != 0 {
			t.Errorf("%s: %v allocations a record, giving %s", name, n, describeJob(t, d, r))
		}
	}
}

func TestFlatAvroAndProtobufDoNotAllocate(t *testing.T) {
	reg := newTestRegistry(t)
	for _, value := range []string{
		reg.avro(avroRecord(`user:"string"`, `n:"long"`, `price:"double"`))(`{"user":"user-1","n":1250,"price":0.5}`),
		reg.protobuf(`message M { string user = 1; int64 n = 2; optional double price = 3; }`)(`user:"user-1" n:1250 price:0.5`),
	} {
		d, r := newJobDecoder(t, "", "key user; sum n * price", reg.client), jobRecord("", value)
		got := describeJob(t, d, r)
		if n := testing.AllocsPerRun(100, func() { _, _ = d.Decode(r) }); n != 0 || got != "user-1=625" {
			t.Errorf("%q gives %s, with %v allocations a record", value, got, n)
		}
	}
}

func TestProtobufScalarsReadAsTheyWereWritten(t *testing.T) {
	reg := newTestRegistry(t)
	signed32, signed64 := []string{"0", "-2147483648", "2147483647"}, []string{"0", "-9223372036854775808", "9223372036854775807"}
	for kind, values := range map[string][]string{
		"int32": signed32, "sint32": signed32, "sfixed32": signed32, "int64": signed64, "sint64": signed64, "sfixed64": signed64,
		"uint32": {"4294967295"}, "fixed32": {"4294967295"}, "uint64": {"18446744073709551615"}, "fixed64": {"18446744073709551615"},
		"float": {"0", "-12.34"}, "double": {"0.1"}, "bool": {"true", "false"}, "string": {`""`, `"é"`}, "bytes": {`"ab"`},
		"E": {"A", "B", "-7"}, "optional int32": {"0", "5"},
	} {
		write := reg.protobuf(`message M { ` + kind + ` a_b = 1; M m = 2; } enum E { A = 0; B = 1; }`)
		examples := []jobExample{{"", "count if a_b == m.a_b", "k", write("m:{}"), "k=1"}}
		for _, value := range values {
			examples = append(examples, jobExample{"", "key a_b + \"!\"; count if a_b == m.a_b and aB == a_b", "", write("a_b:" + value + " m:{a_b:" + value + "}"), strings.Trim(value, `"`) + "!=1"})
		}
		checkJobs(t, reg.client, examples)
	}
}

func BenchmarkDecodeJob(b *testing.B) {
	for name, ex := range commonJobs {
		b.Run(name, func(b *testing.B) {
			d, r := newJobDecoder(b, "", ex.job, nil), jobRecord(ex.key, ex.value)
			b.ReportAllocs()
			for b.Loop() {
				_, _ = d.Decode(r)
			}
		})
	}
}

func FuzzDecodeJob(f *testing.F) {
	var decoders []*Decoder
	for _, ex := range commonJobs {
		decoders = append(decoders, newJobDecoder(f, "", ex.job, nil))
		f.Add(ex.key, ex.value)
	}
	decoders = append(decoders, newJobDecoder(f, "", "distinct $value", nil), newJobDecoder(f, "", "count", nil))
	f.Fuzz(func(t *testing.T, key, value string) {
		for _, d := range decoders {
			if got, want := describeJob(t, d, jobRecord(key, value)), describeJob(t, d.format.NewDecoder(), jobRecord(key, value)); got != want && !isLearnt(got) {
				t.Fatalf("a used decoder gives %s, a new one %s", got, want)
			}
		}
	})
}
