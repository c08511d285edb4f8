package alert

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/job/expr"
)

// exact is the true value of a column or of arithmetic. n is nil for a null.
type exact struct {
	n *big.Rat
	// empty marks the null of a window with no events, and idle a number whose inputs look like such a window's.
	empty, idle bool
}

// truth has the values of each window's events, in tenths. An event's city is its value.
type truth [][]int64

func (w truth) aggregate(i int) (n int64, ok bool) {
	values := w[i/aggregates]
	switch i % aggregates {
	case spend:
		for _, v := range values {
			n += v
		}
	case charges:
		n = int64(len(values))
	case cities:
		n = int64(len(slices.Compact(slices.Sorted(slices.Values(values)))))
	case largest:
		if len(values) == 0 {
			return 0, false
		}
		n = slices.Max(values)
	}
	return n, true
}

func (w truth) column(name string) exact {
	measure, window, _ := strings.Cut(name, "_")
	of := func(a int, unit int64) exact {
		n, ok := w.aggregate(a + aggregates*strings.Count(window, "month"))
		if !ok {
			return exact{empty: true}
		}
		return exact{n: big.NewRat(n, unit), idle: n == 0 && a != largest}
	}
	return map[string]exact{
		"spend": of(spend, 10), "charges": of(charges, 1), "largest": of(largest, 10), "cities": of(cities, 1),
		"ticket": operate(expr.OpDiv, of(spend, 10), of(charges, 1)), "rate": operate(expr.OpDiv, of(cities, 1), of(spend, 10)),
	}[measure]
}

func operate(op expr.Op, a, b exact) exact {
	idle := a.idle && b.idle
	switch {
	case a.n == nil || b.n == nil:
		return exact{empty: a.empty || b.empty}
	case op == expr.OpDiv && b.n.Sign() == 0:
		return exact{empty: idle}
	}
	r := new(big.Rat)
	return exact{n: map[expr.Op]func(x, y *big.Rat) *big.Rat{expr.OpAdd: r.Add, expr.OpSub: r.Sub, expr.OpMul: r.Mul, expr.OpDiv: r.Quo}[op](a.n, b.n), idle: idle}
}

func (w truth) value(n *expr.Node) exact {
	switch n.Op {
	case expr.OpNumber:
		return exact{n: n.Number.Rat(), idle: true}
	case expr.OpField:
		return w.column(n.Field.Path)
	case expr.OpNeg, expr.OpAbs:
		x := w.value(n.Args[0])
		if x.n != nil && (n.Op == expr.OpNeg || x.n.Sign() < 0) {
			x.n = new(big.Rat).Neg(x.n)
		}
		return x
	}
	return operate(n.Op, w.value(n.Args[0]), w.value(n.Args[1]))
}

// holds is 1 for true, -1 for false and 0 for open.
func (w truth) holds(n *expr.Node) int {
	sign := map[bool]int{true: 1, false: -1}
	switch {
	case n.Op == expr.OpNot:
		return -w.holds(n.Args[0])
	case n.Op == expr.OpAnd:
		return min(w.holds(n.Args[0]), w.holds(n.Args[1]))
	case n.Op == expr.OpOr:
		return max(w.holds(n.Args[0]), w.holds(n.Args[1]))
	case n.Args[1].Op == expr.OpNil:
		return sign[(w.value(n.Args[0]).n == nil) == (n.Op == expr.OpEqual)]
	}
	a, b := w.value(n.Args[0]), w.value(n.Args[1])
	switch {
	case a.empty || b.empty:
		return -1
	case a.n == nil || b.n == nil:
		return 0
	}
	order := a.n.Cmp(b.n)
	return sign[map[expr.Op]bool{"<": order < 0, "<=": order <= 0, "==": order == 0, "!=": order != 0, ">=": order >= 0, ">": order > 0}[n.Op]]
}

func pick(rng *rand.Rand, words string) string {
	all := strings.Fields(words)
	return all[rng.IntN(len(all))]
}

func randomColumn(rng *rand.Rand) string {
	return pick(rng, "spend charges largest cities ticket rate") + pick(rng, "_1_5h _this_month")
}

func randomQuantity(rng *rand.Rand, depth int) string {
	switch n := rng.IntN(4 + 4*min(depth, 1)); {
	case n < 2:
		return pick(rng, "0 1 2 0.1 0.25 -0.2 1e20")
	case n < 4:
		return randomColumn(rng)
	case n == 4:
		return pick(rng, "- abs") + "(" + randomQuantity(rng, depth-1) + ")"
	}
	return fmt.Sprintf("(%s %s %s)", randomQuantity(rng, depth-1), pick(rng, "+ - * /"), randomQuantity(rng, depth-1))
}

func randomCondition(rng *rand.Rand, depth int) string {
	left := randomColumn(rng)
	if rng.IntN(2) == 0 {
		left = fmt.Sprintf("(%s %s %s)", randomQuantity(rng, 1), pick(rng, "+ - * /"), left)
	}
	switch n := rng.IntN(6 + 3*depth); {
	case n == 0:
		return fmt.Sprintf("(%s %s nil)", left, pick(rng, "== !="))
	case n == 1:
		return fmt.Sprintf("(%s %s %s)", randomQuantity(rng, 0), pick(rng, "< <= == != >= >"), left)
	case n < 6:
		return fmt.Sprintf("(%s %s %s)", left, pick(rng, "< <= == != >= >"), randomQuantity(rng, rng.IntN(3)))
	case n == 6:
		return "(not " + randomCondition(rng, depth-1) + ")"
	}
	return fmt.Sprintf("(%s %s %s)", randomCondition(rng, depth-1), pick(rng, "and or"), randomCondition(rng, depth-1))
}

// ranges returns ranges that hold the truth for the inputs, and nonsense elsewhere.
func (w truth) ranges(rng *rand.Rand, inputs []int, widen bool) []Range {
	ranges := slices.Repeat([]Range{between(77, 77)}, len(w)*aggregates)
	for _, i := range inputs {
		n, ok := w.aggregate(i)
		r := between(n, n)
		switch {
		case widen && rng.IntN(2) == 0:
			r = between(n-rng.Int64N(3), n+rng.Int64N(3))
			if rng.IntN(4) == 0 {
				r.Lo = math.MinInt64
			}
			if rng.IntN(4) == 0 {
				r.Hi = math.MaxInt64
			}
			r.MaybeEmpty = !ok || i%aggregates == largest && rng.IntN(2) == 0
		case !ok:
			r = between(1, 0)
		}
		ranges[i] = r
	}
	return ranges
}

func TestExactRangesGiveTheTruthAndWideOnesNeverContradictIt(t *testing.T) {
	set, certain := testSet(t), 0
	const conditions, truths = 1500, 10
	for seed := range uint64(conditions) {
		rng := rand.New(rand.NewPCG(seed, 0))
		when := randomCondition(rng, 2)
		c := compile(t, set, when)
		for range truths {
			w := make(truth, len(names))
			for i := range w {
				for range rng.IntN(4) {
					w[i] = append(w[i], rng.Int64N(7)-3)
				}
			}
			want := [...]Verdict{False, Open, True}[w.holds(c.source.Root())+1]
			if got := c.Judge(nil, w.ranges(rng, c.Inputs, false)); got != want {
				t.Fatalf("seed %d: %s of %v is %d, want %d", seed, when, w, got, want)
			}
			ranges := w.ranges(rng, c.Inputs, true)
			if got := c.Judge(nil, ranges); got == want && got != Open {
				certain++
			} else if got != Open {
				t.Fatalf("seed %d: %s of %v is %d, but of %v it is %d", seed, when, ranges, got, w, want)
			}
		}
	}
	if certain < conditions*truths/3 {
		t.Errorf("only %d verdicts on wide ranges are certain", certain)
	}
}
