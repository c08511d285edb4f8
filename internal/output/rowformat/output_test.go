package rowformat

import (
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

var (
	formats       = []string{FormatJSON, FormatConnect, FormatAvro}
	oneSum        = measure.OneSum(2, 0, 0)
	sampleWindows = []string{"1m", "24h"}
	sampleRow     = event.Row{
		Key: []byte("a"), TimestampMs: 1797728400000, Offset: 123, Complete: true,
		Sums: []event.Sum{{Sum: 5}, {Sum: 90210, Err: 511}},
	}
)

func newRegistry(t testing.TB) (*srfake.Registry, *registry.Client) {
	t.Helper()
	server := srfake.New()
	t.Cleanup(server.Close)
	client, err := registry.New(registry.Settings{URL: server.URL()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return server, client
}

func newEncoder(t testing.TB, format string, reg *registry.Client, windows ...string) Encoder {
	t.Helper()
	e, err := NewEncoder(t.Context(), Settings{Format: format}, reg, "sums", Shape{Set: &oneSum, Names: windows})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

// Readers depend on these bytes, so a change to a sample is a change of format.
func TestFormatsMatchTheirStoredSamples(t *testing.T) {
	server, reg := newRegistry(t)
	got := map[string][]byte{}
	for _, format := range formats {
		got["row."+format] = newEncoder(t, format, reg, sampleWindows...).Append(nil, &sampleRow)
	}
	registered, _ := server.GetSchema("sums-value", 1)
	got["row.avsc"] = []byte(registered.Schema.Schema)
	for name, data := range got {
		want, err := os.ReadFile(filepath.Join("testdata", "v1", name))
		if err != nil || string(data) != string(want) {
			t.Errorf("%s is\n%q, want\n%q (%v)", name, data, want, err)
		}
	}
}

func randomRow(rng *rand.Rand, windows int) event.Row {
	number := func() int64 {
		if rng.IntN(8) == 0 {
			return []int64{0, -1, math.MinInt64, math.MaxInt64}[rng.IntN(4)]
		}
		return int64(rng.Uint64()) >> rng.IntN(64)
	}
	pieces := []string{"a", "user-17", `"`, `\`, "/", "\n", "\x00", "\x7f", "<script>", "é", "日本", "😀", "\u2028", "\ufffd", `\u0041`}
	row := event.Row{TimestampMs: rng.Int64N(253402300800000), Partition: rng.Int32(), Offset: rng.Int64(), Complete: rng.IntN(2) == 0}
	for range 1 + rng.IntN(5) {
		row.Key = append(row.Key, pieces[rng.IntN(len(pieces))]...)
	}
	for range windows {
		row.Sums = append(row.Sums, event.Sum{Sum: number(), Err: number()})
	}
	return row
}

func TestEveryFormatParsesBackToTheSameRow(t *testing.T) {
	_, reg := newRegistry(t)
	windows := []string{"1m", "1.5h", "1000", "1h30m", "5000µs"}
	parser := NewParser(reg, windows)
	for _, format := range formats {
		encoder := newEncoder(t, format, reg, windows...)
		rng := rand.New(rand.NewPCG(1, 2))
		for range 2000 {
			want := randomRow(rng, len(windows))
			value := encoder.Append([]byte("kept"), &want)
			got, names, err := parser.Parse(t.Context(), []byte(strings.TrimPrefix(string(value), "kept")))
			if err != nil || !reflect.DeepEqual(got, want) || !slices.Equal(names, windows) {
				t.Fatalf("%s: %q gave %+v, %q, %v; want %+v", format, value, got, names, err, want)
			}
		}
	}
}

func TestKeysStayTextInJSON(t *testing.T) {
	encoder := newEncoder(t, FormatJSON, nil, "1m")
	rng := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		row := randomRow(rng, 1)
		value := encoder.Append(nil, &row)
		var got struct {
			Key string `json:"key"`
			Sum int64  `json:"sum_1m"`
		}
		if err := json.Unmarshal(value, &got); err != nil || got.Key != string(row.Key) || got.Sum != row.Sums[0].Sum || strings.ContainsAny(string(value), "<>\n") {
			t.Fatalf("%q gave %+v, %v", value, got, err)
		}
	}
}

func TestAvroSchemasAreStrictlyValidAndCompatibleAcrossWindows(t *testing.T) {
	var schemas []*avro.Schema
	for _, windows := range [][]string{{"1m", "24h"}, {"1000"}, {"1m", "1.5h", "+5µs"}} {
		for _, set := range []*measure.Set{&oneSum, sampleJob(t)} {
			l := newLayout(Shape{Set: set, Names: windows})
			schemas = append(schemas, avro.MustParse(avroSchema(l.forSchema())))
		}
	}
	for _, writer := range schemas {
		for _, reader := range schemas {
			if err := avro.CheckCompatibility(writer, reader); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestNewEncoderNamesWhatIsWrong(t *testing.T) {
	server, reg := newRegistry(t)
	server.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(http.StatusServiceUnavailable)
		return true
	})
	for _, test := range []struct {
		format  string
		reg     *registry.Client
		windows []string
		want    string
	}{
		{"xml", nil, sampleWindows, "SLIDESUM_OUTPUT_FORMAT"},
		{FormatAvro, nil, sampleWindows, "SLIDESUM_SCHEMA_REGISTRY_URL"},
		{FormatConnect, nil, []string{".5h", "+5h"}, "SLIDESUM_WINDOWS"},
		{FormatAvro, reg, sampleWindows, "503"},
	} {
		_, err := NewEncoder(t.Context(), Settings{Format: test.format}, test.reg, "sums", Shape{Set: &oneSum, Names: test.windows})
		if err == nil || !strings.Contains(err.Error(), test.want) || errors.Is(err, registry.ErrUnavailable) != (test.reg != nil) {
			t.Errorf("%s %q: got %v, want it to name %s", test.format, test.windows, err, test.want)
		}
	}
}

func TestAppendDoesNotAllocate(t *testing.T) {
	_, reg := newRegistry(t)
	for _, format := range formats {
		encoder, dst := newEncoder(t, format, reg, sampleWindows...), make([]byte, 0, 4096)
		if n := testing.AllocsPerRun(1000, func() { encoder.Append(dst, &sampleRow) }); n != 0 {
			t.Errorf("%s: %v allocations a row", format, n)
		}
	}
}

func BenchmarkAppend(b *testing.B) {
	_, reg := newRegistry(b)
	row := event.Row{
		Key: []byte("user-123456"), TimestampMs: 1797728400000, Partition: 3, Offset: 12345678, Complete: true,
		Sums: []event.Sum{{Sum: 57}, {Sum: 312}, {Sum: 3751, Err: 21}, {Sum: 90210, Err: 511}},
	}
	for _, format := range formats {
		b.Run(format, func(b *testing.B) {
			encoder := newEncoder(b, format, reg, "1m", "5m", "1h", "24h")
			var dst []byte
			for b.Loop() {
				dst = encoder.Append(dst[:0], &row)
			}
			b.ReportMetric(float64(len(dst)), "bytes/row")
		})
	}
}
