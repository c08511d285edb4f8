package decode

import (
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// The tests here follow orders(id, customer_id NOT NULL, amount numeric(10,2) NOT NULL), summed by customer.
const byCustomer = "KEY_FIELD=customer_id VALUE_FIELD=amount VALUE_SCALE=2"

func order(id, customer, amount any) string {
	return fmt.Sprintf(`{"id":%v,"customer_id":%v,"amount":%v}`, id, customer, amount)
}

func postgres(op, before, after string) string {
	return strings.Replace(change(op, before, after), `"table"`, `"connector":"postgresql","table"`, 1)
}

// checkStory gives records to one decoder in turn, with settings alone and in a job. Each step is a value and its outcome.
func checkStory(t *testing.T, settings, wantDoubt string, steps ...[2]string) {
	t.Helper()
	for _, job := range []string{"", "key customer_id; cents amount"} {
		d := newJobDecoder(t, byCustomer+" "+settings, job, nil)
		for offset, step := range steps {
			r := jobRecord(`{"id":1}`, step[0])
			r.Offset = int64(offset)
			if got := describeJob(t, d, r); !matches(got, step[1]) {
				t.Errorf("[%s] step %d, %s: got %s, want %s", job, offset, step[0], got, step[1])
			}
		}
		if got := doubtsOf(d); !matches(got, wantDoubt) {
			t.Errorf("[%s] the doubts are %q, want %q", job, got, wantDoubt)
		}
	}
}

func TestADeleteThatHoldsOnlyItsKeyIsRefused(t *testing.T) {
	const refused = "bad_value REPLICA IDENTITY FULL"
	reg := newTestRegistry(t)
	row := `{"type":"struct","field":"before","fields":[` + decimalField("amount", 2) + `]}`
	avro := reg.avro(namedAvroRecord("Envelope",
		`before:["null",`+namedAvroRecord("Value", `id:"int"`, `customer_id:"int"`, `amount:`+avroDecimal)+`]`, `after:["null","Value"]`, `op:"string"`))
	protobuf := reg.protobuf(`message Envelope { Value before = 1; Value after = 2; string op = 3; message Value { int32 id = 1; int32 customer_id = 2; double amount = 3; } }`)
	for _, ex := range []example{
		{key: `{"id":1}`, value: postgres("d", order(1, 0, 0), "null"), want: refused},
		{value: change("d", order(1, 0, `"0.00"`), "null"), want: refused},
		{value: postgres("d", order(0, 0, `"AA=="`), "null"), want: refused},
		{value: postgres("d", order(1, "null", "null"), "null"), want: refused},
		{value: postgres("d", order(`"u-1"`, `""`, `{"scale":0,"value":"AA=="}`), "null"), want: refused},
		{value: postgres("d", `{"id":1,"customer_id":0,"amount":0,"paid":false,"at":"1970-01-01T00:00:00Z","tags":[]}`, "null"), want: refused},
		{key: `{"customer_id":7,"id":1}`, value: postgres("d", order(1, 7, 0), "null"), want: refused},
		{value: envelope(row, postgres("d", order(1, 0, `"AA=="`), "null")), want: refused},
		{value: avro(`{"before":` + order(1, 0, `"\u0000"`) + `,"after":null,"op":"d"}`), want: refused},
		{value: protobuf(`op:"d" before{id:1}`), want: refused},
		{value: `{"id":1,"customer_id":0,"amount":0,"__op":"d","__deleted":"true"}`, want: refused},

		{key: `{"id":1}`, value: postgres("d", order(1, 7, 0), "null"), want: "7=0"},
		{value: postgres("d", order(0, 0, 7.77), "null"), want: "0=-777"},
		{value: strings.Replace(postgres("d", order(1, 0, 0), "null"), "postgresql", "mysql", 1), want: "0=0"},
	} {
		ex.settings = byCustomer
		checkAlike(t, reg, []example{ex})
	}
	placeholders := postgres("d", order(1, 0, 0), "null")
	checkJobs(t, nil, []jobExample{
		{"", "key customer_id; count", "", placeholders, refused},
		{"", "where amount > 5; count", "k", placeholders, refused},
		{"", "key id; count", "", placeholders, "1=-1"},
		{"", `where source.table == "other"; sum amount`, "k", placeholders, "filtered"},
		{"", `where source.table == "other"; sum amount`, "k", postgres("u", "null", order(1, 7, 5)), "filtered"},
	})

	withDefault := postgres("d", `{"id":1,"customer_id":0,"amount":0,"status":"new"}`, "null")
	checkStory(t, "", "old_row REPLICA", [2]string{withDefault, "0=0"})
	checkStory(t, "", "", [2]string{postgres("u", "null", order(1, 7, 5)), refused}, [2]string{withDefault, refused},
		[2]string{postgres("u", order(1, 7, 5), order(1, 7, 6)), "7=100"}, [2]string{withDefault, "0=0"})
}

func TestARowMovesBetweenKeys(t *testing.T) {
	checkStory(t, "", "",
		[2]string{postgres("c", "null", order(1, 7, 20.25)), "7=2025"},
		[2]string{postgres("u", order(1, 7, 20.25), order(1, 8, 20.25)), "7=-2025 8=2025"},
		[2]string{postgres("d", order(1, 8, 20.25), "null"), "8=-2025"})
}

func TestANullAmountIsZeroInEveryChange(t *testing.T) {
	null := order(1, 7, "null")
	var examples []jobExample
	for value, want := range map[string]string{
		postgres("c", "null", null): "7=0", postgres("u", null, order(1, 7, 5)): "7=500", postgres("d", null, "null"): "7=0",
	} {
		examples = append(examples, jobExample{byCustomer, "", "", value, want}, jobExample{"", "key customer_id; cents amount ?? 0", "", value, want},
			jobExample{"", "key customer_id; cents amount", "", value, "bad_value ??"})
	}
	checkJobs(t, nil, examples)
}

func TestSnapshots(t *testing.T) {
	first, second := postgres("r", "null", order(1, 7, 1)), postgres("r", "null", order(2, 7, 2))
	insert := [2]string{postgres("c", "null", order(3, 7, 3)), "7=300"}
	checkStory(t, "", "", [2]string{first, "7=100"}, [2]string{second, "7=200"}, insert)
	checkStory(t, "", "snapshot offset 2 skip", [2]string{first, "7=100"}, [2]string{second, "7=200"}, [2]string{first, "7=100"})
	checkStory(t, "", "snapshot offset 1 skip", insert, [2]string{second, "7=200"})
	checkStory(t, "DEBEZIUM_SNAPSHOTS=skip", "", insert, [2]string{second, "filtered"}, [2]string{`{"customer_id":7,"amount":1,"__op":"r"}`, "filtered"})
	checkJobs(t, nil, []jobExample{{"DEBEZIUM_SNAPSHOTS=skip VALUE_FORMAT=count", "", "k", first, "filtered"}})
}

func TestBase64IsNeverReadAsTheNumberThatItSpells(t *testing.T) {
	const refused = "bad_value base64 decimal.format=NUMERIC"
	insert := func(amount string) string { return postgres("c", "null", order(1, 7, `"`+amount+`"`)) }
	checkStory(t, "", "", [2]string{insert("+999"), refused}, [2]string{insert("12e4"), refused}, [2]string{insert("1234"), "7=123400"},
		[2]string{insert("AMNQ"), refused}, [2]string{insert("1234"), refused}, [2]string{insert("12.50"), "7=1250"}, [2]string{insert("1234"), "7=123400"})
	plain := func(amount string) string { return order(1, 7, `"`+amount+`"`) }
	checkStory(t, "", "", [2]string{plain("None"), "bad_value number"}, [2]string{plain("+999"), "7=99900"},
		[2]string{plain("BNI="), refused}, [2]string{plain("+999"), refused}, [2]string{plain("999"), "7=99900"})
	// A replay reads a batch again, so nothing is learnt from one.
	checkStory(t, "", "", [2]string{"[" + plain("BNI=") + "]", "#1:bad_value"}, [2]string{plain("1234"), "7=123400"})
}

func TestTheSchemaSaysWhatATimeIs(t *testing.T) {
	const settings = "TIME_FIELD=t TIME_ZONE=America/New_York TIME_FORMAT=s"
	reg := newTestRegistry(t)
	var examples []example
	for _, test := range [][3]string{
		{"io.debezium.time.Timestamp", "1797710400000", "a=1"},
		{"io.debezium.time.MicroTimestamp", "1797710400001999", "a=1@1797728400001"},
		{"io.debezium.time.NanoTimestamp", "1797710400000000000", "a=1"},
		{"io.debezium.time.Date", "20807", "a=1@1797742800000"},
		{"io.debezium.time.ZonedTimestamp", `"2026-12-20T01:00:00Z"`, "a=1"},
		{"io.debezium.time.IsoTimestamp", `"2026-12-19T20:00:00Z"`, "a=1"},
		{"org.apache.kafka.connect.data.Timestamp", "1797728400000", "a=1"},
		{"io.debezium.time.MicroTime", "72000000000", "bad_time time of day"},
		{"io.debezium.time.Date", "9223372036854775807", "bad_time 9999"},
	} {
		name, row, avroType := test[0], `{"value":1,"t":`+test[1]+`}`, "long"
		if test[1][0] == '"' {
			avroType = "string"
		}
		column := fmt.Sprintf(`{"type":"int64","name":%q,"field":"t"}`, name)
		examples = append(examples,
			example{settings, "a", envelope(column, row), test[2]},
			example{settings, "a", envelope(`{"type":"struct","field":"after","fields":[`+column+`]}`, postgres("c", "null", row)), test[2]},
			example{settings, "a", reg.avro(avroRecord(`value:"int"`, fmt.Sprintf(`t:["null",{"type":%q,"connect.name":%q}]`, avroType, name)))(row), test[2]})
	}
	date := envelope(`{"type":"int32","name":"io.debezium.time.Date","field":"t"}`, `{"value":1,"t":20807}`)
	checkAlike(t, reg, append(examples, example{"KEY_FIELD=t TIME_FIELD=t", "", date, "20807=1@1797724800000"}))
}

func TestRowsFromExtractNewRecordState(t *testing.T) {
	const named = "bad_value Debezium ExtractNewRecordState"
	reg := newTestRegistry(t)
	checkAlike(t, reg, []example{
		{"", "a", "null", named},
		{"", "a", envelope("", "null"), named},
		{"", "a", reg.avro(`["null",` + avroRecord(`value:"int"`) + `]`)("null"), named},
	})
	context := kgo.RecordHeader{Key: "__debezium.context.connectorName", Value: []byte("postgresql")}
	for _, test := range []struct {
		job, value, op, want, doubt string
	}{
		{"", `{"value":5}`, "", "k=5", "flattened_changes add.fields=op"},
		{"", postgres("c", "null", `{"value":5}`), "", "k=5", ""},
		{"", `{"value":5}`, "c", "k=5", ""},
		{"", `{"value":5}`, "u", named, ""},
		{"sum value", `{"value":5}`, `"d"`, "k=-5", ""},
		{"count", "null", "", named, ""},
	} {
		d, r := newJobDecoder(t, "", test.job, nil), jobRecord("k", test.value)
		if r.Headers = append(r.Headers, context); test.op != "" {
			r.Headers = append(r.Headers, kgo.RecordHeader{Key: "__op", Value: []byte(test.op)})
		}
		if got := describeJob(t, d, r); !matches(got, test.want) || !matches(doubtsOf(d), test.doubt) {
			t.Errorf("%+v: got %s, with the doubts %q", test, got, doubtsOf(d))
		}
	}
}
