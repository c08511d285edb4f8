package rowformat

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/twmb/avro"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

var kindNames = []string{"1m", "this_month"}

func carry(values ...string) (b []byte) {
	for _, value := range values {
		b = wire.AppendBytes(b, []byte(value))
	}
	return b
}

func sampleRecords() []event.Row {
	total, alert, answer := sampleJobRow, sampleJobRow, sampleJobRow
	total.Total, total.Sums = &event.Total{Period: "day", StartMs: 1797638400000, EndMs: 1797724800000, Revision: 2}, total.Sums[3:]
	alert.Alert = &event.Alert{Name: "over_budget", Firing: true, SinceMs: 1797728399000}
	answer.Answer = &event.Answer{Topic: "payments", Partition: 3, Offset: 77, Carry: carry(`"e-17"`, `12.50`)}
	return []event.Row{total, alert, answer}
}

func newKindEncoder(t testing.TB, format string, reg *registry.Client, set *measure.Set, kind event.Kind) Encoder {
	t.Helper()
	e, err := NewEncoder(t.Context(), Settings{Format: format}, reg, recordNames[kind], Shape{kind, set, kindNames, []string{"id", "price"}})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestEveryKindMatchesItsStoredSamples(t *testing.T) {
	server, reg := newRegistry(t)
	for _, row := range sampleRecords() {
		got := map[string][]byte{}
		for _, format := range formats {
			encoder := newKindEncoder(t, format, reg, sampleJob(t), row.Kind())
			got[format] = encoder.Append(nil, &row)
			dst := make([]byte, 0, 8192)
			if n := testing.AllocsPerRun(100, func() { encoder.Append(dst, &row) }); n != 0 {
				t.Errorf("%s: %v allocations a record", format, n)
			}
		}
		registered, _ := server.GetSchema(recordNames[row.Kind()]+"-value", 1)
		got["avsc"] = []byte(registered.Schema.Schema)
		avro.MustParse(registered.Schema.Schema)
		for ext, data := range got {
			name := strings.ToLower(recordNames[row.Kind()]) + "." + ext
			if want, err := os.ReadFile(filepath.Join("testdata", "v1", name)); err != nil || string(data) != string(want) {
				t.Errorf("%s is\n%q, want\n%q (%v)", name, data, want, err)
			}
		}
	}
}

func TestEveryKindParsesBack(t *testing.T) {
	_, reg := newRegistry(t)
	resolved, batched := sampleJobRow, sampleJobRow
	resolved.Alert = &event.Alert{Name: "<a>", Expired: true, SinceMs: -5}
	batched.Answer = &event.Answer{Topic: "in", Index: 1}
	misleading := sampleJob(t)
	misleading.Measures[0].Name, misleading.Measures[1].Name, misleading.Measures[2].Name = "sum", "err", "sum_of_all"
	for _, set := range []*measure.Set{&oneSum, sampleJob(t), misleading} {
		for _, format := range formats {
			for _, row := range append(sampleRecords(), resolved, batched) {
				value := newKindEncoder(t, format, reg, set, row.Kind()).Append(nil, &row)
				got, err := NewParser(reg, nil).Read(t.Context(), value)
				if err != nil {
					t.Fatalf("%q: %v", value, err)
				}
				if got.Answer != nil {
					got.Answer.Carry = row.Answer.Carry
				}
				names := kindNames
				if row.Total != nil {
					names = []string{""}
				}
				if !reflect.DeepEqual([]any{got.Total, got.Alert, got.Answer}, []any{row.Total, row.Alert, row.Answer}) ||
					got.FromSettings != set.FromSettings() || len(got.Pairs) != len(names)*len(set.Measures) {
					t.Fatalf("%q gave %+v", value, got)
				}
				for i, p := range got.Pairs {
					if p.Measure != set.Measures[i/len(names)].Name || p.Window != names[i%len(names)] {
						t.Errorf("%q has the pair %+v", value, p)
					}
				}
				if again := got.AppendJSON(nil); format == FormatJSON && string(again) != string(value) {
					t.Errorf("%s came back as %s", value, again)
				}
			}
		}
	}
}

func TestCarriedValuesStayJSONOrBecomeText(t *testing.T) {
	_, reg := newRegistry(t)
	for _, test := range []struct {
		value, json string
		text        any
	}{
		{`null`, `null`, nil},
		{``, `null`, nil},
		{`""`, `""`, ""},
		{`"null"`, `"null"`, "null"},
		{`12345678901234567890.10`, `12345678901234567890.10`, "12345678901234567890.10"},
		{`true`, `true`, "true"},
		{`"<b>\"\\\u00e9"`, `"\u003cb\u003e\"\\\u00e9"`, `<b>"\é`},
		{"\"a\xffb\"", "\"a\ufffdb\"", "a\ufffdb"},
		{"{\"a\\\\\":\n\t[1, \"<\"]}", `{"a\\":[1, "\u003c"]}`, "{\"a\\\\\":\n\t[1, \"<\"]}"},
	} {
		row := sampleRow
		row.Answer = &event.Answer{Carry: carry(test.value, `"next"`)}
		for _, format := range formats {
			value := newKindEncoder(t, format, reg, &oneSum, event.KindAnswer).Append(nil, &row)
			got, err := NewParser(reg, nil).Read(t.Context(), value)
			if err != nil || len(got.Carried) != 2 || got.Carried[1] != (Carried{"price", `"next"`}) {
				t.Fatalf("%q gave %+v, %v", value, got, err)
			}
			var text any
			err = json.Unmarshal([]byte(got.Carried[0].JSON), &text)
			if err != nil || format == FormatJSON && got.Carried[0].JSON != test.json || format != FormatJSON && text != test.text {
				t.Errorf("%s: %q became %s (%v)", format, test.value, got.Carried[0].JSON, err)
			}
		}
	}
}

func TestAColumnCannotComeTwice(t *testing.T) {
	set := sampleJob(t)
	set.KeyColumns[0], set.Measures[0].Name = "state", "start"
	for kind, want := range map[event.Kind]string{event.KindTotal: "start", event.KindAlert: "state", event.KindAnswer: "card"} {
		_, err := NewEncoder(t.Context(), Settings{Format: FormatJSON}, nil, "", Shape{kind, set, kindNames, []string{"card"}})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want it to name %s", err, want)
		}
	}
}

func TestReadRefusesABrokenKind(t *testing.T) {
	for i, edits := range [][][2]string{
		{{`"revision":2,`, ``}, {`"start":1`, `"start":0.1`}},
		{{`"firing"`, `"pending"`}, {`,"expired":false`, ``}},
		{{`"source_partition":3`, `"source_partition":4294967296`}, {`"source_index":null,`, ``}},
	} {
		row := sampleRecords()[i]
		good := string(newKindEncoder(t, FormatJSON, nil, sampleJob(t), row.Kind()).Append(nil, &row))
		for _, edit := range edits {
			if _, err := NewParser(nil, nil).Read(t.Context(), []byte(strings.Replace(good, edit[0], edit[1], 1))); err == nil {
				t.Errorf("%s in place of %s was read", edit[1], edit[0])
			}
		}
	}
}

func BenchmarkAppendAnswer(b *testing.B) {
	_, reg := newRegistry(b)
	row := sampleRecords()[2]
	for _, format := range formats {
		b.Run(format, func(b *testing.B) {
			encoder := newKindEncoder(b, format, reg, sampleJob(b), event.KindAnswer)
			var dst []byte
			for b.Loop() {
				dst = encoder.Append(dst[:0], &row)
			}
			b.ReportMetric(float64(len(dst)), "bytes/row")
		})
	}
}
