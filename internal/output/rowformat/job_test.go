package rowformat

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

// sampleJob has the aggregates of spend, charges and largest, in that order.
func sampleJob(t testing.TB) *measure.Set {
	t.Helper()
	price := expr.FieldAt("price")
	formula, err := expr.Parse("largest / spend")
	if err != nil {
		t.Fatal(err)
	}
	set, err := measure.Compile([]measure.Definition{
		{Name: "spend", Kind: measure.Sum, Arg: price, Scale: 2},
		{Name: "charges", Kind: measure.Count},
		{Name: "ticket", Kind: measure.Avg, Arg: price, Scale: 2},
		{Name: "largest", Kind: measure.Max, Arg: price, Scale: 2},
		{Name: "top_share", Kind: measure.Formula, Arg: formula},
	})
	if err != nil {
		t.Fatal(err)
	}
	set.KeyColumns, set.KeyIsArray = []string{"merchant_id", "card"}, true
	return &set
}

var sampleJobRow = event.Row{
	Key: []byte(`["m1","c9"]`), TimestampMs: 1797728400000, Offset: 123, Complete: true,
	Sums: []event.Sum{{}, {}, event.Empty, {Sum: 12050}, {Sum: 4}, {Sum: 5000, Err: 25}},
}

func newJobEncoder(t testing.TB, format string, reg *registry.Client, set *measure.Set, windows ...string) Encoder {
	t.Helper()
	e, err := NewEncoder(t.Context(), Settings{Format: format}, reg, "sums", Shape{Set: set, Names: windows})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestJobFormatsMatchTheirStoredSamples(t *testing.T) {
	server, reg := newRegistry(t)
	got := map[string][]byte{}
	for _, format := range formats {
		got["job."+format] = newJobEncoder(t, format, reg, sampleJob(t), "1m", "1h").Append(nil, &sampleJobRow)
	}
	registered, _ := server.GetSchema("sums-value", 1)
	got["job.avsc"] = []byte(registered.Schema.Schema)
	for name, data := range got {
		want, err := os.ReadFile(filepath.Join("testdata", "v1", name))
		if err != nil || string(data) != string(want) {
			t.Errorf("%s is\n%q, want\n%q (%v)", name, data, want, err)
		}
	}
}

func randomJobRow(rng *rand.Rand, aggregates int) (row event.Row, parts []string) {
	row = randomRow(rng, aggregates)
	parts = []string{string(row.Key), string(randomRow(rng, 0).Key)}
	row.Key, _ = json.Marshal(parts)
	for i, sum := range row.Sums {
		row.Sums[i].Err = sum.Err & math.MaxInt64 >> rng.IntN(128)
		if rng.IntN(10) == 0 {
			row.Sums[i] = []event.Sum{event.Empty, event.Unknown, {}}[rng.IntN(3)]
		}
	}
	return row, parts
}

func TestEveryFormatKeepsAJobsBounds(t *testing.T) {
	_, reg := newRegistry(t)
	set, windows := sampleJob(t), []string{"5h", "1.5h", "1000"}
	parser, flat, n := NewParser(reg, windows), newJobEncoder(t, FormatJSON, nil, set, windows...), len(set.Aggregates)
	for _, format := range formats {
		encoder, rng := newJobEncoder(t, format, reg, set, windows...), rand.New(rand.NewPCG(5, 6))
		for range 1000 {
			row, parts := randomJobRow(rng, len(windows)*n)
			value := encoder.Append(nil, &row)
			got, err := parser.Read(t.Context(), value)
			if err != nil || got.FromSettings || len(got.Pairs) != len(set.Measures)*len(windows) || string(got.Key) != string(row.Key) ||
				got.TimestampMs != row.TimestampMs || got.Partition != row.Partition || got.Offset != row.Offset || got.Complete != row.Complete ||
				!slices.Equal(got.KeyColumns, []KeyColumn{{"merchant_id", parts[0]}, {"card", parts[1]}}) {
				t.Fatalf("%s: %q gave %+v, %v", format, value, got, err)
			}
			for i, p := range got.Pairs {
				m, w := i/len(windows), i%len(windows)
				want := set.Value(m, row.Sums[w*n:][:n])
				lo, hi := p.Bounds()
				wantLo, wantHi := want.Bounds()
				isDouble := format != FormatJSON && want.Point
				if p.Measure != set.Measures[m].Name || p.Window != windows[w] || p.Valid != want.Valid ||
					lo.Cmp(wantLo) > 0 || hi.Cmp(wantHi) < 0 || !isDouble && p.Compare(want) != 0 {
					t.Fatalf("%s: %q has %+v, want %+v", format, value, p, want)
				}
			}
			if again := got.AppendJSON(nil); !json.Valid(again) || format == FormatJSON && string(again) != string(flat.Append(nil, &row)) {
				t.Fatalf("%s: %q came back as %s", format, value, again)
			}
		}
	}
}

func TestAMapOfOneHasTheKeyAsItsColumn(t *testing.T) {
	_, reg := newRegistry(t)
	set := sampleJob(t)
	set.KeyColumns, set.KeyIsArray = []string{"sum_of <all>"}, false
	for format, name := range map[string]string{FormatJSON: "sum_of <all>", FormatConnect: "sum_of__all_", FormatAvro: "sum_of__all_"} {
		got, err := NewParser(reg, nil).Read(t.Context(), newJobEncoder(t, format, reg, set, "1m", "1h").Append(nil, &sampleJobRow))
		if err != nil || !slices.Equal(got.KeyColumns, []KeyColumn{{name, string(sampleJobRow.Key)}}) {
			t.Errorf("%s: %+v, %v", format, got.KeyColumns, err)
		}
	}
}

func TestMeasuresNamedSumAndErrAreNotThoseOfSettings(t *testing.T) {
	set := sampleJob(t)
	set.Measures[0].Name, set.Measures[1].Name = "sum", "err"
	value, parser := newJobEncoder(t, FormatJSON, nil, set, "1h").Append(nil, &sampleJobRow), NewParser(nil, nil)
	if got, err := parser.Read(t.Context(), value); err != nil || got.FromSettings || string(got.AppendJSON(nil)) != string(value) {
		t.Errorf("%s gave %+v, %v", value, got, err)
	}
	if _, _, err := parser.Parse(t.Context(), value); err == nil {
		t.Error("Parse took a job's row")
	}
}

func TestReadRefusesABrokenPair(t *testing.T) {
	good := string(newJobEncoder(t, FormatJSON, nil, sampleJob(t), "1m", "1h").Append(nil, &sampleJobRow))
	for _, bad := range []string{"null", `"120.50"`, "1e9999", "123456789012345678901.5", "{}"} {
		if row, err := NewParser(nil, nil).Read(t.Context(), []byte(strings.Replace(good, "120.50", bad, 1))); err == nil {
			t.Errorf("%s gave %+v", bad, row)
		}
	}
}

func TestAppendOfAJobDoesNotAllocate(t *testing.T) {
	_, reg := newRegistry(t)
	for _, format := range formats {
		encoder, dst := newJobEncoder(t, format, reg, sampleJob(t), "1m", "1h"), make([]byte, 0, 8192)
		if n := testing.AllocsPerRun(100, func() { encoder.Append(dst, &sampleJobRow) }); n != 0 {
			t.Errorf("%s: %v allocations a row", format, n)
		}
	}
}

func BenchmarkAppendJob(b *testing.B) {
	_, reg := newRegistry(b)
	for _, format := range formats {
		b.Run(format, func(b *testing.B) {
			encoder := newJobEncoder(b, format, reg, sampleJob(b), "1m", "1h")
			var dst []byte
			for b.Loop() {
				dst = encoder.Append(dst[:0], &sampleJobRow)
			}
			b.ReportMetric(float64(len(dst)), "bytes/row")
		})
	}
}
