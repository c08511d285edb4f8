package measure

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// define reads definitions of the form "name;kind;argument;where;scale;max_error", whose last parts may be left out.
func define(t testing.TB, lines ...string) (definitions []Definition) {
	t.Helper()
	parse := func(source string) *expr.Expr {
		if source == "" {
			return nil
		}
		e, err := expr.Parse(source)
		if err != nil {
			t.Fatal(err)
		}
		return e
	}
	for _, line := range lines {
		f := strings.Split(line+";;;;", ";")
		d := Definition{Name: f[0], Kind: Kind(f[1]), Arg: parse(f[2]), Where: parse(f[3])}
		scale, _ := decimal.Parse([]byte(f[4]), 0)
		d.Scale = int(scale)
		if percent, ok := strings.CutSuffix(f[5], "%"); ok {
			n, _ := decimal.Parse([]byte(percent), 0)
			d.MaxError.Share = float64(n) / 100
		} else {
			d.MaxError.Amount, _ = decimal.ParseNumber([]byte(f[5]))
		}
		definitions = append(definitions, d)
	}
	return definitions
}

func compile(t testing.TB, lines ...string) Set {
	t.Helper()
	s, err := Compile(define(t, lines...))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestMeasuresShareAggregates(t *testing.T) {
	for measures, want := range map[string]string{
		"s;sum;x;;2;1% n;count;;;;1% m;avg;x;;2;1%": "sum 0 0.01, count 0 0.01",
		"s;sum;x;;2;5 n;count;;;;5 m;avg;x;;2;5":    "sum 500 0, count 5 0",
		"m;avg;x;;2;5":                              "sum 500 0, count 0 0",
		"n;count m;avg;x;ok":                        "count 0 0, sum 0 0, count 0 0",
		"a;sum;x;;1;0.29 b;sum;x;;1;7":              "sum 2 0",
		"a;sum;x;;;2% b;sum;x;;;1%":                 "sum 0 0.01",
		"a;sum;x;;;2% b;sum;x;;;7":                  "sum 0 0.02, sum 7 0",
		"a;sum;x;;;2% b;sum;x;;;7 c;sum;x":          "sum 0 0",
		"a;sum;x;;1 b;sum;x;;2":                     "sum 0 0, sum 0 0",
		"a;count;;;2;2.9":                           "count 2 0",
		"a;max;x;;18;1e30":                          fmt.Sprint("max ", math.MaxInt64, " 0"),
		"d;distinct;x;;;1% f;formula;d/2":           "distinct 0 0, count 0 0.01",
	} {
		var got []string
		ids := map[uint64]bool{0: true}
		for _, a := range compile(t, strings.Fields(measures)...).Aggregates {
			if got = append(got, fmt.Sprint(a.Kind, " ", a.MaxError, a.MaxShare)); ids[a.ID] {
				t.Errorf("%s: ID %x is 0 or taken", measures, a.ID)
			}
			ids[a.ID] = true
		}
		if got := strings.Join(got, ", "); got != want {
			t.Errorf("%s keeps %s, want %s", measures, got, want)
		}
	}
}

// Checkpoints hold these numbers.
func TestIDsDependOnlyOnTheDefinition(t *testing.T) {
	want := []uint64{0x8fa63b079f0eedf, 0x270159cbeafdae7b, 0x83c437f655985357, 0xbfa83832ea1fcc3a, 0xf3b64d79e5bee73e}
	for _, lines := range [][]string{
		{"a;sum;price * quantity;;2;1%", "b;sum;price * quantity;;2;3", `c;distinct;geo.city;type == "charge"`, "d;min;x"},
		{"w;min;x;;;9", "x;distinct;(geo.city);type=='charge';;5%", "y;sum;price*quantity;;2;70", "z;sum;price*quantity;;2;4%"},
	} {
		var got []uint64
		for _, a := range compile(t, lines...).Aggregates {
			got = append(got, a.ID)
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%q have the IDs %#v", lines, got)
		}
	}
}

func TestCompileNamesTheMeasureAtFault(t *testing.T) {
	many, squares := []string{}, []string{"f0;count"}
	for i := range MaxMeasures + 1 {
		many, squares = append(many, fmt.Sprintf("m%d;avg;x;y>%[1]d", i)), append(squares, fmt.Sprintf("f%d;formula;f%d*f%[2]d", i+1, i))
	}
	if s := compile(t, many[:MaxMeasures]...); len(s.Aggregates) != MaxAggregates {
		t.Errorf("%d aggregates", len(s.Aggregates))
	}
	for _, test := range []struct {
		lines []string
		index int
		want  string
	}{
		{many, MaxMeasures, "at most 32"},
		{squares[:MaxMeasures], 9, "more than 256 operands"},
		{[]string{"n;count", "n;sum;x"}, 1, "another measure"},
		{[]string{"1st;count"}, 0, "does not start with a digit"},
		{[]string{"a;median;x"}, 0, "want sum"},
		{[]string{"a;sum"}, 0, "needs an expression"},
		{[]string{"a;sum;x > 1"}, 0, "not a number"},
		{[]string{"a;sum;x;1"}, 0, "not a condition"},
		{[]string{"a;sum;x;;19"}, 0, "0 to 18"},
		{[]string{"a;sum;x;;;-1"}, 0, "max_error"},
		{[]string{"a;formula;1"}, 0, "not a formula"},
		{[]string{"n;count", "a;formula;n;ok"}, 1, "no where"},
		{[]string{"n;count", "a;formula;abs(n)"}, 1, "`abs(n)`"},
		{[]string{"n;count", "a;formula;n * 1e99"}, 1, "at most 40"},
		{[]string{"a;formula;b", "b;formula;1 / charge", "n;count", "charges;count"}, 1, "the nearest is charges"},
		{[]string{"a;formula;b", "b;formula;c + 1", "c;formula;-b"}, 1, "b uses c uses b"},
	} {
		_, err := Compile(define(t, test.lines...))
		if fault, ok := errors.AsType[*DefinitionError](err); !ok || fault.Index != test.index || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%q: got %v, want %q of measure %d", test.lines, err, test.want, test.index)
		}
	}
}

func TestCheckColumnsRefusesCollisions(t *testing.T) {
	s := compile(t, "a;count", "a_1;count")
	for _, test := range []struct{ keys, windows, want string }{
		{"card merchant", "1m 1.5h", ""},
		{"offset", "1m", "every row has a column offset"},
		{"x-y x_y", "1m", "both be the column x_y"},
		{"a_1m_err", "1m", `measure "a": its column a_1m_err`},
		{"", "5h 1.5h", `measure "a_1": its column a_1_5h`},
	} {
		s.KeyColumns = strings.Fields(test.keys)
		if err := s.CheckColumns(strings.Fields(test.windows)); (err == nil) != (test.want == "") || !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}
