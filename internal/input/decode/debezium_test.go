package decode

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func change(op, before, after string) string {
	return `{"before":` + before + `,"after":` + after + `,"source":{"table":"orders","ts_ms":1797728400001},"op":"` + op + `","ts_ms":1797728400002}`
}

func TestDebeziumChangesCount(t *testing.T) {
	const five, seven = `{"id":1,"amount":5}`, `{"id":1,"amount":7}`
	var examples []example
	for _, path := range []string{"amount", "after.amount", "before.amount", "payload.after.amount"} {
		for value, want := range map[string]string{
			change("c", "null", five): "a=5", change("r", "null", five): "a=5", change("u", five, seven): "a=2", change("d", seven, "null"): "a=-7",
			`{"op":"c","after":` + five + `}`:    "a=5",
			change("u", `{"amount":null}`, five): "a=5", change("u", five, `{"amount":null}`): "a=-5", change("u", five, five): "a=0",
			change("u", "null", seven): "bad_value REPLICA IDENTITY FULL", change("d", "null", "null"): "bad_value REPLICA IDENTITY FULL",
			change("d", `{"id":1}`, "null"): "bad_value REPLICA", change("u", `{"id":1}`, seven): "bad_value before.amount REPLICA",
			change("c", "null", `{"amount":null}`):                         "a=0",
			change("t", "null", "null"):                                    "bad_value no row",
			change("d", `{"amount":-9223372036854775808}`, "null"):         "out_of_range",
			change("u", `{"amount":-1}`, `{"amount":9223372036854775807}`): "out_of_range",
			change("u", `{"amount":1}`, `{"amount":-9223372036854775808}`): "out_of_range",
		} {
			examples = append(examples, example{"VALUE_FIELD=" + path, "a", envelope("", value), want})
			if path[0] != 'p' {
				examples = append(examples, example{"VALUE_FIELD=" + path, "a", value, want})
			}
		}
	}
	image := func(name string) string {
		return `{"type":"struct","field":"` + name + `","fields":[` + decimalField("value", 2) + `]}`
	}
	checkExamples(t, nil, append(examples,
		example{"VALUE_SCALE=2", "a", envelope(image("before")+","+image("after"), change("u", `{"value":"AfQ="}`, `{"value":"Arw="}`)), "a=200"},
		example{"DEBEZIUM=off VALUE_FIELD=after.amount", "a", change("u", five, seven), "a=7"},
		example{"VALUE_FORMAT=count KEY_FIELD=id", "", change("d", five, "null"), "1=1"},
		example{"", "a", change("c", "null", five), "bad_value after.value VALUE_FIELD DEBEZIUM=off"},
	))
}

func TestDebeziumKeysAndTimes(t *testing.T) {
	const row, later = `{"value":5,"shop":"x","at":1797728410000}`, `{"value":7,"shop":"x","at":1797728420000}`
	const columns = "KEY_FIELD=shop TIME_FIELD=after.at"
	checkExamples(t, nil, []example{
		{columns, "", change("c", "null", row), "x=5@1797728410000"},
		{columns, "", change("u", row, later), "x=2@1797728420000"},
		{columns, "", change("d", later, "null"), "x=-7@1797728420000"},
		{"KEY_FIELD=source.table TIME_FIELD=source.ts_ms", "", change("d", row, "null"), "orders=-5@1797728400001"},
		{"TIME_FIELD=ts_ms", "a", change("c", "null", row), "a=5@1797728400002"},
	})
}

func TestFlattenedDebeziumRowsAreNotCountedTwice(t *testing.T) {
	checkExamples(t, nil, []example{
		{"", "a", `{"value":5,"__op":"c","__deleted":"false"}`, "a=5"},
		{"", "a", `{"value":7,"__op":"u","__deleted":"false"}`, "bad_value ExtractNewRecordState"},
		{"", "a", `{"value":7,"__op":"d"}`, "a=-7"},
		{"", "a", `{"value":7,"__deleted":"true"}`, "a=-7"},
		{"", "a", `{"value":7,"__deleted":true}`, "a=-7"},
		{"DEBEZIUM=off", "a", `{"value":7,"__op":"u"}`, "a=7"},
	})
}

func TestRecordsThatOnlyResembleChangesAreOrdinary(t *testing.T) {
	checkExamples(t, nil, []example{
		{"", "a", `{"op":"d","value":5}`, "a=5"},
		{"", "a", `{"op":"u","before":10,"after":15,"value":5}`, "a=5"},
		{"VALUE_FIELD=after.n", "a", `{"op":"transfer","before":{"n":1},"after":{"n":5}}`, "a=5"},
		{"VALUE_FIELD=after", "a", `{"before":1,"after":5}`, "a=5"},
	})
}

func TestDebeziumEventsAddUpToTheTable(t *testing.T) {
	rng, d := rand.New(rand.NewPCG(5, 6)), newDecoder(t, "", nil)
	table := map[int]int64{}
	var sum int64
	for step := range 3000 {
		id, amount := rng.IntN(20), rng.Int64N(2000)-1000
		old, exists := table[id]
		before, after := fmt.Sprintf(`{"value":%d}`, old), fmt.Sprintf(`{"value":%d}`, amount)
		value := change("u", before, after)
		switch table[id] = amount; {
		case !exists:
			value = change("c", "null", after)
		case rng.IntN(3) == 0:
			value = change("d", before, "null")
			delete(table, id)
		}
		e, err := d.sample([]byte("a"), []byte(value), now)
		var want int64
		for _, amount := range table {
			want += amount
		}
		if sum += e.Value; err != nil || sum != want {
			t.Fatalf("step %d, %s: the sum is %d (%v), the table's %d", step, value, sum, err, want)
		}
	}
}
