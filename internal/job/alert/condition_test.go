package alert

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

var names = []string{"1.5h", "this_month"}

// The aggregates of testSet.
const (
	spend = iota
	charges
	largest
	cities
	aggregates
)

func parse(t testing.TB, source string) *expr.Expr {
	t.Helper()
	e, err := expr.Parse(source)
	if err != nil {
		t.Fatal(source, err)
	}
	return e
}

func testSet(t testing.TB) *measure.Set {
	t.Helper()
	set, err := measure.Compile([]measure.Definition{
		{Name: "spend", Kind: measure.Sum, Arg: parse(t, "x"), Scale: 1},
		{Name: "charges", Kind: measure.Count},
		{Name: "largest", Kind: measure.Max, Arg: parse(t, "x"), Scale: 1},
		{Name: "cities", Kind: measure.Distinct, Arg: parse(t, "city")},
		{Name: "ticket", Kind: measure.Avg, Arg: parse(t, "x"), Scale: 1},
		{Name: "rate", Kind: measure.Formula, Arg: parse(t, "cities / spend")},
	})
	if err != nil || len(set.Aggregates) != aggregates {
		t.Fatal(set.Aggregates, err)
	}
	set.KeyColumns, set.KeyIsArray = []string{"merchant", "port"}, true
	return &set
}

func compile(t testing.TB, set *measure.Set, source string) *Condition {
	t.Helper()
	c, err := Compile(parse(t, source), set, names)
	if err != nil {
		t.Fatal(source, err)
	}
	return c
}

func between(lo, hi int64) Range { return Range{Lo: lo, Hi: hi} }

func TestVerdicts(t *testing.T) {
	type given = map[int]Range
	unknown, atLeast := RangeOf(event.Unknown), func(lo int64) Range { return between(lo, math.MaxInt64) }
	for _, test := range []struct {
		when   string
		ranges given // the others are as of no events
		want   Verdict
	}{
		{"charges_1_5h >= 5", given{charges: between(5, 6)}, True},
		{"charges_1_5h >= 5", given{charges: between(4, 5)}, Open},
		{"5 <= charges_1_5h", given{charges: between(3, 4)}, False},
		{`$value["charges_1.5h"] > 4.5`, given{charges: between(5, 6)}, True},
		{"charges_1_5h < 1", given{}, True},
		{"charges_1_5h < 1", given{charges: atLeast(0)}, Open},
		{"charges_1_5h < 1e30", given{charges: atLeast(0)}, Open},
		{"charges_1_5h * 2 > 9", given{charges: atLeast(5)}, True},
		{"spend_this_month > 12.3", given{aggregates + spend: between(124, 124)}, True},
		{"spend_this_month * 3 == 0.3", given{aggregates + spend: between(1, 1)}, True},
		{"abs(spend_1_5h) > 2", given{spend: between(math.MinInt64, -21)}, True},
		{"cities_1_5h > 9", given{cities: atLeast(5), charges: between(8, 9)}, False},
		{"largest_1_5h < 1 or largest_1_5h != 1 or ticket_1_5h < 1 or rate_1_5h < 1 or largest_1_5h + 1 > 0", given{}, False},
		{"not (largest_1_5h > 1)", given{}, True},
		{"largest_1_5h == nil and nil == ticket_1_5h and rate_1_5h == nil and spend_1_5h != nil", given{}, True},
		{"largest_1_5h > 1", given{largest: {Lo: 20, Hi: 30, MaybeEmpty: true}}, Open},
		{"largest_1_5h > 3", given{largest: {Lo: 20, Hi: 30, MaybeEmpty: true}}, False},
		{"largest_1_5h != nil", given{largest: {Lo: 20, Hi: 30, MaybeEmpty: true}}, Open},
		{"rate_1_5h > 1", given{cities: between(2, 2)}, Open},
		{"rate_1_5h == nil", given{cities: between(2, 2)}, True},
		{"rate_1_5h > 1", given{spend: between(0, 2)}, Open},
		{"ticket_1_5h > 100", given{spend: between(0, 2), charges: between(0, 2)}, Open},
		{"ticket_1_5h > 1", given{spend: between(40, 40), charges: between(0, 2)}, True},
		{"0 * spend_1_5h < 1", given{spend: unknown}, Open},
		{"spend_1_5h == nil", given{spend: unknown}, Open},
		{"largest_1_5h > spend_1_5h", given{spend: unknown}, Open},
		{"spend_1_5h > 1 or charges_1_5h == 0", given{spend: unknown}, True},
		{`merchant == "m\"1" and port > 79 and key startsWith "[" and charges_1_5h == 0`, given{}, True},
		{`upper(merchant) in ["A", "B"] and spend_1_5h > 0`, given{spend: unknown}, False},
		{"merchant > 5", given{}, Open},
	} {
		var ranges []Range
		set := testSet(t)
		for i := range len(names) * aggregates {
			r, ok := test.ranges[i]
			if !ok {
				r = RangeOf(set.Aggregates[i%aggregates].Zero())
			}
			ranges = append(ranges, r)
		}
		if got := compile(t, set, test.when).Judge([]byte(`["m\"1","80"]`), ranges); got != test.want {
			t.Errorf("%s of %v is %d, want %d", test.when, test.ranges, got, test.want)
		}
	}
}

func TestSumOfSettingsIsInTheRowsUnits(t *testing.T) {
	set := measure.OneSum(2, 0, 0)
	for _, when := range []string{"sum_this_month == 150", `sum_this_month / 3 == 50 and key == "a"`} {
		if got := compile(t, &set, when).Judge([]byte("a"), []Range{{}, between(150, 150)}); got != True {
			t.Errorf("%s is %d", when, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	for when, want := range map[string]string{
		"spent_this_month > 1":    "the nearest is spend_this_month",
		`merchnt startsWith "a"`:  "the nearest is merchant",
		`$key == "a"`:             "the nearest is key",
		"spend > 1":               "needs a window or period, one of 1.5h, this_month, as in spend_1_5h",
		"spend_1_5h_err > 1":      "write spend_1_5h,",
		"spend_1_5h":              "not a condition",
		"spend_1_5h + 1":          "not a condition",
		"port and spend_1_5h > 1": "not a condition",
		"spend_1_5h > port":       "test it apart",
		"round(spend_1_5h) > 1":   "cannot be judged on bounds",
		"(largest_1_5h ?? 0) > 1": "cannot be judged on bounds",
		"charges_1_5h in [1, 2]":  "cannot be judged on bounds",
		`spend_1_5h == "a"`:       "cannot be judged on bounds",
		"spend_1_5h > 1e50":       "at most 40 characters",
		"0 < " + sixfold(sixfold(sixfold("rate_1_5h"))): "more than 256 operands",
	} {
		if _, err := Compile(parse(t, when), testSet(t), names); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %q", when, err, want)
		}
	}
}

// sixfold multiplies six copies of a source.
func sixfold(source string) string { return "(" + strings.Repeat(source+" * ", 5) + source + ")" }

func TestIDFollowsMeaning(t *testing.T) {
	set, renamed := testSet(t), testSet(t)
	renamed.Measures[0].Name = "cost"
	if compile(t, set, "spend_1_5h > 1").ID != compile(t, renamed, "(cost_1_5h>1.0)").ID {
		t.Error("renaming a measure changes the ID")
	}
	seen := map[uint64]string{}
	for _, when := range []string{
		"spend_1_5h > 1", "spend_1_5h >= 1", "1 > spend_1_5h", "spend_1_5h > 2", "spend_this_month > 1", "ticket_1_5h > 1",
		"not (spend_1_5h > 1)", "spend_1_5h == nil", `spend_1_5h > 1 and port == "1"`, `spend_1_5h > 1 and port == "2"`,
	} {
		id := compile(t, set, when).ID
		if other, taken := seen[id]; taken {
			t.Errorf("%s and %s have one ID", when, other)
		}
		seen[id] = when
	}
}

func TestInputsAndThresholds(t *testing.T) {
	c := compile(t, testSet(t), "5 < ticket_this_month or largest_1_5h > spend_this_month")
	if want := []int{largest, aggregates + spend, aggregates + charges}; !slices.Equal(c.Inputs, want) {
		t.Errorf("the inputs are %v, want %v", c.Inputs, want)
	}
	if got := c.Thresholds; len(got) != 1 || got[0].Column != (measure.Column{Measure: 4, Window: 1}) || got[0].Op != expr.OpGreater || got[0].Value.String() != "5" {
		t.Errorf("the thresholds are %v", got)
	}
}

func TestJudgeDoesNotAllocate(t *testing.T) {
	c := compile(t, testSet(t), "charges_1_5h >= 5 and ticket_1_5h * 2 > abs(rate_1_5h) - largest_1_5h")
	ranges := []Range{between(100, math.MaxInt64), between(5, 7), between(3, 4), between(2, 2)}
	if n := testing.AllocsPerRun(10, func() { c.Judge(nil, ranges) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkJudge(b *testing.B) {
	key, ranges := []byte(`["m1","80"]`), []Range{between(100, 101), between(5, 7), between(3, 4), between(2, 2)}
	for name, when := range map[string]string{"column": "charges_1_5h >= 5", "mean": "ticket_1_5h > 0.5", "key": `port == "80"`} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for c := compile(b, testSet(b), when); b.Loop(); {
				c.Judge(key, ranges)
			}
		})
	}
}
