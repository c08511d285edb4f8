package expr

import (
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
)

// testRecord has the fields a to h. Any other is nil, and a list holds the first two fields.
type testRecord [9]Value

func slotOf(f Field) int {
	if len(f.Path) == 1 && f.Path >= "a" && f.Path <= "h" {
		return int(f.Path[0] - 'a')
	}
	return 8
}

func (r *testRecord) Field(slot int) (Kind, []byte) { return r[slot].Kind, r[slot].Text }

func (r *testRecord) Item(_, at int) (Value, int, bool) { return r[at], at + 1, at < 2 }

func text(s string) Value   { return Value{Kind: KindText, Text: []byte(s)} }
func number(s string) Value { return Value{Kind: KindNumber, Text: []byte(s)} }

var sample = testRecord{number("0.10"), text("503"), text(" Été "), boolValue(true), {Kind: KindList}, {Kind: KindObject}, number("1e999"), {Kind: KindInvalid, Text: []byte("is torn")}}

func run(e *Expr, r *testRecord) (string, error) {
	result, ok, err := e.Compile(slotOf).Text(&Env{Record: r})
	if !ok {
		return "nil", err
	}
	return string(result), err
}

func TestResults(t *testing.T) {
	for source, want := range map[string]string{
		`a * 3`: "0.3", `a * 3 == 0.3`: "true", `1 / 3 * 3`: "1", `2 / -6`: "-1/3", `9223372036854775807 + 1`: "9223372036854775808",
		`a / 0`: "nil", `(a / 0) ?? 7`: "7", `x + 1`: "nil", `round(-2.5)`: "-3", `round(2 / 3, 2)`: "0.67", `abs(-a)`: "0.1",
		`b >= 500`: "true", `b == 503.0`: "true", `b == "503.0"`: "false", `b < "6"`: "true", `b + b`: "1006", `b + "1"`: "504",
		`x == nil`: "true", `x == 0`: "false", `x != ""`: "true", `x < 1 or x >= 1`: "false", `not x`: "true", `f != nil`: "true",
		`b in [1, 503]`: "true", `c in [1, "x"]`: "false", `x in ["a"]`: "false", `x in [nil]`: "true", `a in ["0.1"]`: "true",
		`503 in e`: "true", `1 in e`: "false", `1 in x`: "false", `len(e)`: "2", `len(c)`: "5", `len(x)`: "nil",
		`upper(trim(c)) + "-" + a`: "ÉTÉ-0.1", `"-" + x`: "nil", `a startsWith "0."`: "true", `x endsWith ""`: "false",
		`c contains "t"`: "true", `b matches "^5..$"`: "true", `d ? 1 : c + 1`: "1", `d or c > 1`: "true",
		`c > 1`: `error: cannot compare the text " Été " with a number`, `c == 1`: "error: cannot compare", `c in [1, 2]`: "error: cannot compare",
		`c * 1`: "error: `c` is the text", `(c * 1) ?? 0`: "error: not a number", `not a`: "error: not true or false", `d == "true"`: "error: cannot compare",
		`1 in b`: "error: needs an array", `f`: "error: an object", `h ?? 1`: "error: `h` is torn", strings.Repeat("g * ", 20) + "g": "error: digits",
	} {
		got, err := run(mustParse(t, source), &sample)
		if words, fails := strings.CutPrefix(want, "error: "); fails != (err != nil) || fails && !strings.Contains(err.Error(), words) || !fails && got != want {
			t.Errorf("%s gives %s, %v; want %s", source, got, err, want)
		}
	}
}

var errModel = errors.New("text is not a number")

// model interprets the expressions of randomNumber. Its values are nil, bool, string and *big.Rat.
type model struct {
	record *testRecord
	err    error
}

func (m *model) number(v any) *big.Rat {
	if s, isText := v.(string); isText {
		r, ok := new(big.Rat).SetString(s)
		if !ok {
			m.err = errModel
		}
		return r
	}
	r, _ := v.(*big.Rat)
	return r
}

func (m *model) eval(n *Node) any {
	arg := func(i int) any { return m.eval(n.Args[i]) }
	switch n.Op {
	case OpNumber:
		return n.Number.Rat()
	case OpField:
		switch v := m.record[slotOf(n.Field)]; v.Kind {
		case KindText:
			return string(v.Text)
		case KindNumber:
			return m.number(string(v.Text))
		}
		return nil
	case OpNot:
		return arg(0) != true
	case OpAnd:
		return arg(0) == true && arg(1) == true
	case OpOr:
		return arg(0) == true || arg(1) == true
	case OpIf:
		if arg(0) == true {
			return arg(1)
		}
		return arg(2)
	case OpCoalesce:
		if v := arg(0); v != nil {
			return v
		}
		return arg(1)
	}
	a, b := arg(0), any(new(big.Rat))
	if len(n.Args) > 1 {
		b = arg(1)
	}
	if n.binds() == bindsComparison {
		return m.compare(n.Op, a, b)
	}
	x, y := m.number(a), m.number(b)
	if x == nil || y == nil || n.Op == OpDiv && y.Sign() == 0 {
		return nil
	}
	r := new(big.Rat)
	switch n.Op {
	case OpNeg:
		return r.Neg(x)
	case OpAbs:
		return r.Abs(x)
	case OpRound:
		return m.number(x.FloatString(int(y.Num().Int64())))
	}
	return map[Op]func(x, y *big.Rat) *big.Rat{OpAdd: r.Add, OpSub: r.Sub, OpMul: r.Mul, OpDiv: r.Quo}[n.Op](x, y)
}

func (m *model) compare(op Op, a, b any) bool {
	if a == nil || b == nil {
		return op == OpEqual && a == b || op == OpNotEqual && a != b
	}
	s, aIsText := a.(string)
	u, bIsText := b.(string)
	order := strings.Compare(s, u)
	if !aIsText || !bIsText {
		if x, y := m.number(a), m.number(b); m.err == nil {
			order = x.Cmp(y)
		}
	}
	return map[Op]bool{OpEqual: order == 0, OpNotEqual: order != 0, OpLess: order < 0, OpLessEqual: order <= 0, OpGreater: order > 0, OpGreaterEqual: order >= 0}[op]
}

func pick(rng *rand.Rand, choices ...string) string { return choices[rng.IntN(len(choices))] }

func randomLiteral(rng *rand.Rand) string {
	digits := pick(rng, fmt.Sprint(rng.IntN(4)), fmt.Sprint(rng.Uint64()>>rng.IntN(64)), fmt.Sprint(uint64(1)<<(31+rng.IntN(33))-rng.Uint64N(2)))
	return pick(rng, "", "-") + digits + pick(rng, "", "", ".5", fmt.Sprint("e", rng.IntN(30)-24))
}

func randomNumber(rng *rand.Rand, depth int) string {
	if depth == 0 {
		return pick(rng, randomLiteral(rng), string(rune('a'+rng.IntN(8))))
	}
	operand := func() string { return "(" + randomNumber(rng, rng.IntN(depth)) + ")" }
	comparison := func() string { return operand() + pick(rng, "==", "!=", "<", "<=", ">", ">=") + operand() }
	switch rng.IntN(8) {
	case 0:
		return pick(rng, "-", "abs", "round") + operand()
	case 1:
		return fmt.Sprintf("round(%s, %d)", operand(), rng.IntN(19))
	case 2:
		return comparison() + pick(rng, " and ", " or ", " and not ") + "(" + comparison() + ") ? " + operand() + " : " + operand()
	}
	return operand() + pick(rng, "+", "-", "*", "/", "??") + operand()
}

func TestProgramsAgreeWithPlainFractions(t *testing.T) {
	for seed := range uint64(8000) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var r testRecord
		for i := range 8 {
			r[i] = []Value{{}, text(pick(rng, "x", "1", "2")), text(randomLiteral(rng)), number(randomLiteral(rng))}[min(rng.IntN(12), 3)]
		}
		e, m := mustParse(t, randomNumber(rng, 5)), model{record: &r}
		want := m.number(m.eval(e.root))
		got, ok, err := mustParse(t, e.String()).Compile(slotOf).Number(&Env{Record: &r})
		if (err != nil) != (m.err != nil) || err == nil && (ok != (want != nil) || ok && m.number(got.String()).Cmp(want) != 0) {
			t.Fatalf("seed %d: %s gives %v, %t, %v; want %v, %v", seed, e, got, ok, err, want, m.err)
		}
	}
}

// FuzzParse checks that whatever parses runs, and that its canonical spelling is a fixed point that means the same.
func FuzzParse(f *testing.F) {
	for source := range canonical {
		f.Add(source)
	}
	for source := range mistakes {
		f.Add(source[:min(len(source), 100)])
	}
	f.Fuzz(func(t *testing.T, source string) {
		e, err := Parse(source)
		if err != nil {
			return
		}
		got, gotErr := run(e, &sample)
		again, err := Parse(e.String())
		if err != nil && len(e.String()) > 200 {
			return // spelling out may pass a limit
		}
		if err != nil || again.String() != e.String() {
			t.Fatalf("%q is spelt %s, which parses as %v, %v", source, e, again, err)
		}
		if want, wantErr := run(again, &sample); got != want || (gotErr == nil) != (wantErr == nil) {
			t.Fatalf("%q gives %s, %v, and %s gives %s, %v", source, got, gotErr, e, want, wantErr)
		}
	})
}
