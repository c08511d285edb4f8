package expr

import (
	"slices"
	"strings"
	"testing"
)

func mustParse(t testing.TB, source string) *Expr {
	t.Helper()
	e, err := Parse(source)
	if err != nil {
		t.Fatalf("Parse(%q): %v", source, err)
	}
	return e
}

// canonical maps each canonical spelling to other sources of it. Checkpoints hold hashes of these: never change one.
var canonical = map[string][]string{
	`type == "charge" and count > 1`:     {`(type=='charge')&&(count>1.0)`, "type == `charge`\n and count > 0x1"},
	`a or b and not c`:                   {`a || (b && !c)`},
	`(a or b) and c and d`:               {`(a or b) and (c and d)`},
	`not (a in [1, "x", nil])`:           {`a not in [1,'x',null,]`},
	`(not a) == b`:                       {`(!a) == b`},
	`1 < a and a <= 2`:                   {`1 < a <= 2`},
	`a - (b - c) * -0.1 / -d`:            {`a-((b-c)*(-.10))/-d`},
	`123456789012345678901.000000000001`: {`123_456_789_012_345_678_901000000000001e-12`},
	`(a ?? b ?? (-1)) * 2`:               {`(a ?? (b ?? -1)) * 2`},
	`a ? 1 : (b ? 2 : 3)`:                {`a ? 1 : b ? 2 : 3`},
	`items[0].price`:                     {`items["0"]?.price`},
	`$value.items[0].price`:              {`$value["items"]["0"]?.price`, `$value["items.0.price"]`},
	`$value["odd name"]["é"]`:            {`$value['odd name'].é`},
	`$value["in"] + $value["matches"]`:   {`in + matches`},
	`a["not"] > b["if"]`:                 {`a.not > b.if`},
	`len(len) + max + date + duration`:   {`len( len )+max+date+duration`},
	`$key + "\n\"" + $headers["a"]`:      {`$key + '\n"' + $headers.a`},
	`lower($topic) matches "^a\\d"`:      {"lower($topic) matches `^a\\d`"},
	`round(abs($value), 2)`:              {`round(abs(($value)), +2)`},
}

func TestCanonicalSpelling(t *testing.T) {
	for want, sources := range canonical {
		for _, source := range append(sources, want) {
			if got := mustParse(t, source).String(); got != want {
				t.Errorf("%s is spelt %s, want %s", source, got, want)
			}
		}
	}
}

var mistakes = map[string]string{
	` `:                      "is empty",
	`not a == 1`:             "write `not (a == 1)`",
	`(!len(a) in [1])`:       "write `not (len(a) in [1])`",
	`a = 1`:                  "write `a == 1`",
	`a === "é"`:              "write `a == \"é\"`",
	`a <> 1`:                 "write `a != 1`",
	`a => 1`:                 "write `a >= 1`",
	`a // b`:                 "divide with one /",
	`a /* b */ + 1`:          "comment",
	`a AND b`:                "lower case",
	`NOT a`:                  "lower case",
	`a | b`:                  "write or",
	`a is null`:              "== nil",
	`a in 1..5`:              "low <= x <= high",
	`a % 2`:                  "+ - * /",
	`a == True`:              "write true",
	`a ?: 1`:                 "write ??",
	`a ?? 0 + 1`:             "(a ?? 0) + 1",
	`a ==`:                   "ends too soon",
	`unit price`:             `$value["..."]`,
	`@timestamp`:             `$value["..."]`,
	`items.0`:                "write [0]",
	`a[b]`:                   "name in quotes",
	`$.a`:                    "leave out the $",
	`$partition`:             "there is no $partition",
	`$key.id`:                "no fields",
	`$headers`:               "one name",
	`lowr(a)`:                "did you mean lower?",
	`count(a)`:               "no function count",
	`a.lower()`:              "write lower(x)",
	`contains(a, "b")`:       `a contains "b"`,
	`len(a, b)`:              "one argument",
	`round(a, b)`:            "whole number",
	`"price" * 2`:            "takes no quotes",
	`(a > 1) + 1`:            "? 1 : 0",
	`a + 1 and b`:            "not a condition",
	`a > nil`:                "neither less nor more",
	`len(a) == "x"`:          "cannot be compared",
	`a in "abc"`:             "write contains",
	`[1] == a`:               "only after in",
	`{a: 1}`:                 "not part of this language",
	`a matches b`:            "in quotes",
	`a matches "(?=x)"`:      "RE2",
	`a matches "\d"`:         "backticks",
	`a matches "(abc){999}"`: "steps",
	`1e1001`:                 "1000 digits",

	strings.Repeat("a", 20000):                  "limit is 16384",
	strings.Repeat("a+", 200) + "a":             "100 levels",
	"a in [" + strings.Repeat("1,", 3000) + "]": "2000 parts",
	strings.Repeat("a.", 16) + "a":              "16 names",
}

func TestMistakesNameTheFix(t *testing.T) {
	for source, want := range mistakes {
		if _, err := Parse(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%.40q) = %v, want an error with %q", source, err, want)
		}
	}
}

func TestFieldsAndPath(t *testing.T) {
	e := mustParse(t, `a.b > 1 and $headers["h"] == $key and a.b < c[0]`)
	if got, want := e.Fields(), []Field{{Path: "a.b"}, {Source: SourceHeader, Path: "h"}, {Source: SourceKey}, {Path: "c.0"}}; !slices.Equal(got, want) {
		t.Errorf("Fields() = %v, want %v", got, want)
	}
	for source, want := range map[string]string{`(a.b)`: "a.b", `$value["x y"]`: "x y", `$key`: "", `$value`: "", `-a`: ""} {
		if got, ok := mustParse(t, source).Path(); got != want || ok != (want != "") {
			t.Errorf("the path of %s is %q, %t, want %q", source, got, ok, want)
		}
	}
}

func TestWhatAnExpressionCanBe(t *testing.T) {
	for source, want := range map[string][3]bool{
		`a`: {true, true, true}, `a > 1`: {true, false, true}, `a * 2`: {false, true, true},
		`"all"`: {false, false, true}, `$key`: {false, true, true}, `nil`: {},
	} {
		e := mustParse(t, source)
		if got := [3]bool{e.CheckCondition() == nil, e.CheckNumber() == nil, e.CheckText() == nil}; got != want {
			t.Errorf("%s can be a condition, a number, text: %v, want %v", source, got, want)
		}
	}
}
