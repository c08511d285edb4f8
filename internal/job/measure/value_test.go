package measure

import (
	"cmp"
	"fmt"
	"math/big"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/expr"
)

func spell(v Value) string { return string(v.AppendWidth(append(v.AppendLo(nil), ' '))) }

func TestValuesAsPrinted(t *testing.T) {
	type sums = []event.Sum
	for _, test := range []struct {
		measures string // the first is printed
		sums     sums
		want     string
	}{
		{"a;sum;x;;2", sums{{Sum: 12050}}, "120.50 0.00"},
		{"a;min;x;;3", sums{{Sum: -5, Err: 1000}}, "-0.005 1.000"},
		{"a;count", sums{{Sum: 4}}, "4 0"},
		{"a;max;x", sums{event.Empty}, "null null"},
		{"a;avg;x;;2", sums{{Sum: 12050}, {Sum: 4}}, "30.125 0.0"},
		{"a;avg;x", sums{{Sum: -1}, {Sum: 3}}, "-0.333333334 0.000000001"},
		{"a;avg;x", sums{{Sum: 1e12}, {Sum: 3}}, "333333333333.33 0.01"},
		{"a;avg;x", sums{{}, {Sum: 3}}, "0.0 0.0"},
		{"a;avg;x", sums{{}, {}}, "null null"},
		{"a;avg;x", sums{{Err: 8}, {Err: 4}}, "null null"},
		{"a;avg;x", sums{{Sum: 8}, {Err: 4}}, "2.0 6.0"},
		{"a;avg;x", sums{{Sum: 8}, event.Unknown}, "null null"},
		{"a;distinct;x", sums{{Sum: 7}, {Sum: 90, Err: 1}}, "7 0"},
		{"a;distinct;x", sums{event.Unbounded(1000), {Sum: 1500, Err: 10}}, "1000 510"},
		{"a;distinct;x", sums{event.Unbounded(1000), event.Unknown}, "null null"},
		{"f;formula;g*3 g;formula;1/n n;count", sums{{Sum: 3}}, "1.0 0.0"},
		{"f;formula;n*1e30 n;count", sums{{Sum: 3}}, "3" + strings.Repeat("0", 30) + ".0 0.0"},
		{"f;formula;g*g*g*g g;formula;n*n*n*n*n n;count", sums{{Sum: 1e18}}, "null null"},
		{"f;formula;g*g*g*g g;formula;1/(n*n*n*n*n) n;count", sums{{Sum: 1e18}}, "0." + strings.Repeat("0", 300) + " 0." + strings.Repeat("0", 299) + "1"},
		{"f;formula;1/s s;sum;x", sums{{Sum: -1, Err: 2}}, "null null"},
		{"f;formula;0*s s;sum;x", sums{event.Unknown}, "null null"},
	} {
		s := compile(t, strings.Fields(test.measures)...)
		if got := spell(s.Value(0, test.sums)); got != test.want {
			t.Errorf("%s of %v is %s, want %s", test.measures, test.sums, got, test.want)
		}
	}
}

func randomFormula(rng *rand.Rand, depth int) string {
	switch {
	case depth == 0 || rng.IntN(4) == 0:
		return []string{"a", "b", "n", "a", "b", "n", "0.1", "3", "1e20"}[rng.IntN(9)]
	case rng.IntN(8) == 0:
		return "-(" + randomFormula(rng, depth-1) + ")"
	}
	return fmt.Sprintf("(%s %c %s)", randomFormula(rng, depth-1), "+-*/"[rng.IntN(4)], randomFormula(rng, depth-1))
}

// model returns the least and the greatest of an operation's results on its operands' bounds, or nil for null.
func model(n *expr.Node, measures map[string][]*big.Rat) []*big.Rat {
	switch n.Op {
	case expr.OpNumber:
		return []*big.Rat{n.Number.Rat(), n.Number.Rat()}
	case expr.OpField:
		return measures[n.Field.Path]
	case expr.OpNeg:
		return model(&expr.Node{Op: expr.OpSub, Args: []*expr.Node{{Op: expr.OpNumber}, n.Args[0]}}, measures)
	}
	left, right := model(n.Args[0], measures), model(n.Args[1], measures)
	if left == nil || right == nil || n.Op == expr.OpDiv && right[0].Sign() <= 0 && right[1].Sign() >= 0 {
		return nil
	}
	apply := map[expr.Op]func(z, x, y *big.Rat) *big.Rat{expr.OpAdd: (*big.Rat).Add, expr.OpSub: (*big.Rat).Sub, expr.OpMul: (*big.Rat).Mul, expr.OpDiv: (*big.Rat).Quo}[n.Op]
	var corners []*big.Rat
	for i := range 4 {
		corners = append(corners, apply(new(big.Rat), left[i/2], right[i%2]))
	}
	return []*big.Rat{slices.MinFunc(corners, (*big.Rat).Cmp), slices.MaxFunc(corners, (*big.Rat).Cmp)}
}

func rat(text string) *big.Rat {
	r, _ := new(big.Rat).SetString(text)
	return r
}

func encloses(lo, width *big.Rat, want []*big.Rat) bool {
	return lo.Cmp(want[0]) <= 0 && new(big.Rat).Add(lo, width).Cmp(want[1]) >= 0
}

func TestPrintedBoundsEncloseTheExactOnesClosely(t *testing.T) {
	rng, spelling := rand.New(rand.NewPCG(3, 4)), regexp.MustCompile(`^-?(0|[1-9]\d*)\.\d+ (0|[1-9]\d*)\.\d+$`)
	previous := Value{Valid: true}
	for range 10_000 {
		scales, formula := []int{rng.IntN(19), rng.IntN(3), 0}, randomFormula(rng, 3)
		definitions := define(t, "f;formula;"+formula, fmt.Sprint("a;sum;x;;", scales[0]), fmt.Sprint("b;max;x;;", scales[1]), "n;count", fmt.Sprint("m;avg;x;;", scales[0]))
		s, err := Compile(definitions)
		if err != nil {
			t.Fatal(err)
		}
		sums, measures := []event.Sum{randomSum(rng), randomSum(rng), randomCount(rng)}, map[string][]*big.Rat{}
		for i, name := range []string{"a", "b", "n"} {
			measures[name] = []*big.Rat{rat(fmt.Sprint(sums[i].Sum, "e-", scales[i])), rat(fmt.Sprint(sums[i].Sum+sums[i].Err, "e-", scales[i]))}
		}
		m := 0
		if sums[2].Sum > 0 && rng.IntN(4) == 0 {
			m, formula = 4, "a / n"
		}
		v, want := s.Value(m, sums), model(define(t, "f;formula;"+formula)[0].Arg.Root(), measures)
		check := func(holds bool, claim string) {
			if !holds {
				t.Fatalf("%s of %v at scales %v is %s, for %v: not %s", formula, sums, scales, spell(v), want, claim)
			}
		}
		if check(v.Valid == (want != nil), "null with the model"); !v.Valid {
			check(v.Compare(previous) < 0 && previous.Compare(v) > 0, "least")
			continue
		}
		check(spelling.MatchString(spell(v)), "spelt as a decimal")
		lo, width := rat(string(v.AppendLo(nil))), rat(string(v.AppendWidth(nil)))
		check(encloses(lo, width, want), "enclosing")
		slack := func(r *big.Rat) *big.Rat { return new(big.Rat).Mul(new(big.Rat).Abs(r), rat("1e-7")) }
		wide := new(big.Rat).Sub(want[1], want[0])
		check(new(big.Rat).Sub(want[0], lo).Cmp(slack(want[0])) <= 0 && width.Cmp(wide.Add(wide, slack(want[0])).Add(wide, slack(want[1]))) <= 0, "close")
		if places, finite := want[0].FloatPrec(); finite && want[0].Cmp(want[1]) == 0 && len(strings.Trim(want[0].FloatString(places), "-0.")) <= 18 {
			check(width.Sign() == 0, "exact")
		}

		printed := []*big.Rat{lo, new(big.Rat).Add(lo, width)}
		floatLo, floatWidth := v.Floats()
		check(encloses(new(big.Rat).SetFloat64(floatLo), new(big.Rat).SetFloat64(floatWidth), printed), "within its floats")
		check(encloses(rat(strconv.FormatFloat(floatLo, 'g', -1, 64)), rat(strconv.FormatFloat(floatWidth, 'g', -1, 64)), printed), "within its floats' spellings")
		check(v.Compare(previous) == cmp.Or(lo.Cmp(previous.Lo.Number().Rat()), width.Cmp(previous.Width.Number().Rat())), "in order with "+spell(previous))
		previous = v
	}
}

var usualSums = []event.Sum{{Sum: 123456789, Err: 54321}, {Sum: 4567, Err: 12}, {Sum: 89}}

func usualSet(t testing.TB) Set {
	return compile(t, "sum;sum;x;;2", "count;count", "declines;count;;no", "avg;avg;x;;2", "formula;formula;100 * declines / count")
}

func TestUsualValuesDoNotAllocate(t *testing.T) {
	s, dst := usualSet(t), make([]byte, 0, 100)
	for m := range s.Measures {
		if n := testing.AllocsPerRun(100, func() {
			v := s.Value(m, usualSums)
			v.AppendWidth(v.AppendLo(dst))
			v.Floats()
		}); n != 0 {
			t.Errorf("%s: %v allocations", s.Measures[m].Name, n)
		}
	}
}

func BenchmarkValue(b *testing.B) {
	s := usualSet(b)
	for m := range s.Measures {
		b.Run(s.Measures[m].Name, func(b *testing.B) {
			for b.Loop() {
				s.Value(m, usualSums)
			}
		})
	}
}
