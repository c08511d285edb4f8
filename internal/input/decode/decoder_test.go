package decode

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/caarlos0/env/v10"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// now is the timestamp of the tests' records, 2026-12-20T01:00:00Z.
const now = 1797728400000

// parseSettings reads settings written as "VALUE_SCALE=2 KEY_FIELD=user".
func parseSettings(t testing.TB, assignments string) Settings {
	t.Helper()
	var s Settings
	if err := env.ParseWithOptions(&s, env.Options{Environment: env.ToMap(strings.Fields(assignments))}); err != nil {
		t.Fatal(err)
	}
	return s
}

func newDecoder(t testing.TB, assignments string, reg *registry.Client) *Decoder {
	t.Helper()
	f, err := New(parseSettings(t, assignments), nil, reg)
	if err != nil {
		t.Fatal(err)
	}
	return f.NewDecoder()
}

// decodeWaiting tries a record again while its schemas are on their way, as the operator does.
func decodeWaiting(d *Decoder, key, value []byte) (event.Sample, error) {
	for {
		e, err := d.sample(key, value, now)
		if !errors.Is(err, registry.ErrFetching) {
			return e, err
		}
		time.Sleep(time.Millisecond)
	}
}

// example is a record and its outcome: "key=value", with "@time" unless that is now; "tombstone"; or a reason followed
// by words that the detail must hold.
type example struct{ settings, key, value, want string }

func checkExamples(t *testing.T, reg *registry.Client, examples []example) {
	t.Helper()
	decoders := map[string]*Decoder{} // shared, so that anything left over from one record shows in the next
	for range 2 {
		for _, ex := range examples {
			if decoders[ex.settings] == nil {
				decoders[ex.settings] = newDecoder(t, ex.settings, reg)
			}
			e, err := decodeWaiting(decoders[ex.settings], []byte(ex.key), []byte(ex.value))
			checkOutcome(t, e, err)
			if got := describe(e, err); !matches(got, ex.want) {
				t.Errorf("[%s] key %.80q, value %.300q:\n got %.400s\nwant %.400s", ex.settings, ex.key, ex.value, got, ex.want)
			}
		}
		if t.Failed() {
			return
		}
	}
}

func describe(e event.Sample, err error) string {
	switch {
	case err != nil:
		return err.Error()
	case e.TimeMs != now:
		return fmt.Sprintf("%s=%d@%d", e.Key, e.Value, e.TimeMs)
	}
	return fmt.Sprintf("%s=%d", e.Key, e.Value)
}

func matches(got, want string) bool {
	reason, words, _ := strings.Cut(want, " ")
	if !strings.HasPrefix(got, reason+": ") {
		return got == want
	}
	for word := range strings.FieldsSeq(words) {
		if !strings.Contains(got, word) {
			return false
		}
	}
	return true
}

// checkOutcome holds any result to Decode's contract.
func checkOutcome(t *testing.T, e event.Sample, err error) {
	t.Helper()
	refusal, refused := errors.AsType[*event.Refusal](err)
	switch {
	case err == nil:
		if len(e.Key) == 0 || !utf8.Valid(e.Key) || e.TimeMs < 0 || e.TimeMs > MaxTimeMs {
			t.Fatalf("invalid event %+v", e)
		}
	case refused:
		if detail := refusal.Detail; len(detail) > 2000 || !utf8.ValidString(detail) || strings.ContainsFunc(detail, unicode.IsControl) {
			t.Fatalf("the detail %q is not one short line of text", detail)
		}
	case !errors.Is(err, ErrTombstone) && !errors.Is(err, ErrUnavailable):
		t.Fatalf("unexpected error %v", err)
	}
}

func TestOnlyANullValueIsATombstone(t *testing.T) {
	for _, settings := range []string{"", "VALUE_FORMAT=count", "VALUE_FORMAT=int64", "KEY_FIELD=k"} {
		for _, key := range [][]byte{nil, []byte("a")} {
			if _, err := newDecoder(t, settings, nil).sample(key, nil, now); !errors.Is(err, ErrTombstone) {
				t.Errorf("[%s] key %q: got %v", settings, key, err)
			}
		}
	}
	checkExamples(t, nil, []example{
		{"", "a", `{"value":null}`, "bad_value null VALUE_FIELD"},
		{"", "a", `null`, "bad_value"},
		{"", "a", ``, "bad_value empty"},
	})
}

func TestRecordTimestampMustBeUsable(t *testing.T) {
	for timestamp, ok := range map[int64]bool{-1: false, -1 << 63: false, 0: true, MaxTimeMs: true, MaxTimeMs + 1: false, 1<<63 - 1: false} {
		e, err := newDecoder(t, "", nil).sample([]byte("a"), []byte("1"), timestamp)
		if ok && (err != nil || e.TimeMs != timestamp) || !ok && !matches(describe(e, err), "bad_time TIME_FIELD") {
			t.Errorf("%d: got %s", timestamp, describe(e, err))
		}
	}
	if e, err := newDecoder(t, "TIME_FIELD=t", nil).sample([]byte("a"), []byte(`{"value":1,"t":1797728400}`), -1); err != nil || e.TimeMs != now {
		t.Errorf("with TIME_FIELD: got %s", describe(e, err))
	}
}

func TestTimeField(t *testing.T) {
	const s = "TIME_FIELD=t"
	checkExamples(t, nil, []example{
		{s, "a", `{"value":1,"t":1797728401}`, "a=1@1797728401000"},
		{s, "a", `{"value":1,"t":"2026-12-20T02:00:00+01:00"}`, "a=1"},
		{s, "a", `{"value":1,"t":"2026\/12\/20 01:00:00"}`, "a=1"},
		{s, "a", `{"value":1,"t":"01/02/2026"}`, "bad_time 01/02/2026 TIME_FORMAT"},
		{s + " TIME_FORMAT=dd/MM/yyyy", "a", `{"value":1,"t":"01/02/2026"}`, "a=1@1769904000000"},
		{s + " TIME_ZONE=Asia/Tokyo", "a", `{"value":1,"t":"2026-12-20 10:00"}`, "a=1"},
		{s, "a", `{"value":1}`, "bad_time TIME_FIELD"},
		{s, "a", `1`, "bad_time TIME_FIELD"},
		{s, "a", `{"value":1,"t":null}`, "bad_time null TIME_FIELD"},
		{s, "a", `{"value":1,"t":[2026,12]}`, "bad_time array TIME_FIELD"},
		{s, "a", `{"value":1,"t":1e300}`, "bad_time 9999"},
	})
}

func TestLimits(t *testing.T) {
	nested := func(depth int) string {
		return `{"value":1,"x":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}"
	}
	long := strings.Repeat("k", 4096)
	checkExamples(t, nil, []example{
		{"", long, "1", long + "=1"},
		{"", long + "k", "1", "too_large MAX_KEY_BYTES"},
		{"KEY_FIELD=k", "", `{"value":1,"k":"` + long + `k"}`, "too_large MAX_KEY_BYTES"},
		{"KEY_FORMAT=hex MAX_KEY_BYTES=4", "ab", "1", "6162=1"},
		{"KEY_FORMAT=hex MAX_KEY_BYTES=4", "abc", "1", "too_large MAX_KEY_BYTES"},
		{"MAX_RECORD_BYTES=4", "a", "123", "a=123"},
		{"MAX_RECORD_BYTES=4", "a", "1234", "too_large MAX_RECORD_BYTES"},
		{"", "a", `{"value":1,"pad":"` + strings.Repeat("x", 2<<20) + `"}`, "a=1"},
		{"", "a", nested(maxDepth), "a=1"},
		{"", "a", nested(maxDepth + 1), "too_large nests"},
		{"", "a", strings.Repeat(`{"a":`, 1<<20), "too_large nests"},
		{"", "a", strings.Repeat("9", 1<<20), "out_of_range"},
		{"", "a", "1." + strings.Repeat("0", 1<<20), "a=1"},
		{"", "a", "1e" + strings.Repeat("9", 1<<20), "out_of_range"},
		{"TIME_FIELD=t", "a", `{"value":1,"t":"` + strings.Repeat("Jan ", 1<<18) + `"}`, "bad_time"},
	})
}

// commonRecords are the shapes that must not allocate, and the benchmark's.
var commonRecords = []struct {
	name string
	example
}{
	{"integer", example{"", "user-123456", `1250`, "user-123456=1250"}},
	{"int64", example{"VALUE_FORMAT=int64 KEY_FORMAT=int32", "\x00\x01\xe2\x40", "\x00\x00\x00\x00\x00\x00\x04\xe2", "123456=1250"}},
	{"json", example{"", "user-123456", `{"user":"user-123456","value":1250,"ts":1797728400000}`, "user-123456=1250"}},
	{"json/three-fields", example{"KEY_FIELD=user TIME_FIELD=ts", "", `{"user":"user-123456","value":1250,"ts":1797728400000}`, "user-123456=1250"}},
	{"json/nested-decimal-rfc3339", example{
		"KEY_FIELD=user.name TIME_FIELD=at VALUE_FIELD=order.total VALUE_SCALE=2 TIME_ZONE=Europe/Paris", "",
		`{"at":"2026-12-20T02:00:00.000","user":{"id":7,"name":"Zo\u00eb"},"order":{"items":[1,2,3],"total":12.50,"paid":true}}`, "Zoë=1250",
	}},
	{"connect-decimal", example{"VALUE_SCALE=2", `{"schema":{"type":"string"},"payload":"a"}`, envelope(decimalField("value", 2), `{"value":"BOI="}`), "a=1250"}},
	{"json/in-a-string", example{"VALUE_FIELD=msg.n", "a", `{"msg":"{\"n\":1250}"}`, "a=1250"}},
	{"json/batch-of-four", example{"EVENTS_FIELD=points KEY_FIELD=host", "", `{"host":"a","points":[{"value":1},{"value":2},{"value":3},{"value":4}]}`, "a=1"}},
	{"debezium", example{"", "a", change("u", `{"id":1,"value":5}`, `{"id":1,"value":7}`), "a=2"}},
}

func TestCommonRecordsDoNotAllocate(t *testing.T) {
	for _, r := range commonRecords {
		checkExamples(t, nil, []example{r.example})
		d, key, value := newDecoder(t, r.settings, nil), []byte(r.key), []byte(r.value)
		if n := testing.AllocsPerRun(1000, func() { _, _ = d.sample(key, value, now) }); n != 0 {
			t.Errorf("%s: %v allocations a record", r.name, n)
		}
	}
}

func benchmarkDecode(b *testing.B, reg *registry.Client, ex example) {
	b.Helper()
	d, key, value := newDecoder(b, ex.settings, reg), []byte(ex.key), []byte(ex.value)
	if got := describe(decodeWaiting(d, key, value)); got != ex.want {
		b.Fatalf("got %s, want %s", got, ex.want)
	}
	r := &kgo.Record{Key: key, Value: value, Timestamp: time.UnixMilli(now)}
	b.ReportAllocs()
	for b.Loop() {
		_, _ = d.Decode(r)
	}
	b.ReportMetric(float64(len(value)), "bytes/value")
}

func BenchmarkDecode(b *testing.B) {
	for _, r := range commonRecords {
		b.Run(r.name, func(b *testing.B) { benchmarkDecode(b, nil, r.example) })
	}
	b.Run("json/no-two-alike", func(b *testing.B) {
		d := newDecoder(b, "KEY_FIELD=user TIME_FIELD=ts", nil)
		var values [][]byte
		for i := range 100 {
			values = append(values, fmt.Appendf(nil, `{"user":"user-123456","value":1250,"ts":1797728400000,"%d":0}`, i))
		}
		for i := 0; b.Loop(); i++ {
			if _, err := d.sample(nil, values[i%len(values)], now); err != nil {
				b.Fatal(err)
			}
		}
	})
	reg := newTestRegistry(b)
	const settings = "KEY_FIELD=user TIME_FIELD=ts"
	b.Run("avro/three-fields", func(b *testing.B) {
		write := reg.avro(avroRecord(`user:"string"`, `value:"long"`, `ts:"long"`))
		benchmarkDecode(b, reg.client, example{settings, "", write(`{"user":"user-123456","value":1250,"ts":1797728400000}`), "user-123456=1250"})
	})
	b.Run("protobuf/three-fields", func(b *testing.B) {
		write := reg.protobuf(`message M { string user = 1; int64 value = 2; int64 ts = 3; }`)
		benchmarkDecode(b, reg.client, example{settings, "", write(`user:"user-123456" value:1250 ts:1797728400000`), "user-123456=1250"})
	})
}

func FuzzDecode(f *testing.F) {
	var decoders []*Decoder
	var settings []string
	for i, r := range commonRecords {
		decoders, settings = append(decoders, newDecoder(f, r.settings, nil)), append(settings, r.settings)
		f.Add(uint8(i), []byte(r.key), []byte(r.value))
	}
	f.Add(uint8(0), []byte("\x00\x00\x00\x00\x01\"a\""), []byte("\x00\x00\x00\x00\x0c"+`{"value":{"scale":1,"value":"Cg=="}}`))
	f.Fuzz(func(t *testing.T, which uint8, key, value []byte) {
		d := decoders[int(which)%len(decoders)]
		e, err := d.sample(key, value, now)
		checkOutcome(t, e, err)
		if got, want := describe(e, err), describe(d.format.NewDecoder().sample(key, value, now)); got != want && !isLearnt(got) {
			t.Fatalf("[%s] a used decoder gives %s, a new one %s", settings[int(which)%len(decoders)], got, want)
		}
	})
}

// isLearnt reports a refusal that may rest on earlier records.
func isLearnt(outcome string) bool {
	return strings.Contains(outcome, base64Advice) || strings.Contains(outcome, identityAdvice)
}

// sample decodes a record of one value.
func (d *Decoder) sample(key, value []byte, timestampMs int64) (event.Sample, error) {
	events, err := d.Decode(&kgo.Record{Key: key, Value: value, Timestamp: time.UnixMilli(timestampMs)})
	if err != nil {
		return event.Sample{}, err
	}
	if events[0].Refusal != nil {
		return event.Sample{}, events[0].Refusal
	}
	return event.Sample{Key: events[0].Key, TimeMs: events[0].TimeMs, Value: events[0].Values[0]}, nil
}
