package verify

import (
	"math"
	"math/big"
	"slices"

	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

const (
	// outwardRounding is the most that rounding at six significant digits moves a bound, as a share of it.
	outwardRounding = 1e-5
	// Rows keep within the range of a float64: a larger magnitude is null, and a smaller one is rounded outward.
	largestMagnitude, smallestMagnitude = 1e299, 1e-299
)

// judgeDerived judges a mean or a formula. Its bounds, and its being null, must follow from bounds that its
// aggregates are allowed to have.
func (t *truth) judgeDerived(m int, claim measure.Value) fault {
	each := &t.set.Measures[m]
	exact := t.evaluate(each, false)
	if exact == nil {
		return t.judgeNull(m, claim)
	}
	value := exact[0]
	if !claim.Valid {
		if loosest := t.evaluate(each, true); loosest == nil || loosest.magnitude() > largestMagnitude {
			return nil
		}
		return t.untrue(m, claim, "the true value is %v", value.float())
	}
	width := fractionOf(claim.Width)
	if excess := value.sub(fractionOf(claim.Lo)); excess.sign() < 0 || excess.cmp(width) > 0 {
		return t.untrue(m, claim, "the true value is %v", value.float())
	}
	if width.sign() == 0 || width.float() <= exact.roundingRoom() {
		return nil
	}
	if loosest := t.evaluate(each, true); loosest != nil {
		if most := loosest[len(loosest)-1].sub(loosest[0]).float() + loosest.roundingRoom(); width.float() > most {
			return t.tooWide(m, claim, "the %.3g that follows from its inputs", most)
		}
	}
	return nil
}

// bounds is one number, or the least and the greatest of a range. nil is null.
type bounds []fraction

func (b bounds) magnitude() float64 {
	return max(math.Abs(b[0].float()), math.Abs(b[len(b)-1].float()))
}

func (b bounds) roundingRoom() float64 { return 2*outwardRounding*b.magnitude() + smallestMagnitude }

// combine applies an operation to every pair of ends.
func combine(op expr.Op, left, right bounds) (ends bounds) {
	if left == nil || right == nil || op == expr.OpDiv && right[0].sign() <= 0 && right[len(right)-1].sign() >= 0 {
		return nil
	}
	for _, x := range left {
		for _, y := range right {
			ends = append(ends, operations[op](x, y))
		}
	}
	if len(ends) == 1 {
		return ends
	}
	return bounds{slices.MinFunc(ends, fraction.cmp), slices.MaxFunc(ends, fraction.cmp)}
}

var operations = map[expr.Op]func(x, y fraction) fraction{
	expr.OpAdd: fraction.add, expr.OpSub: fraction.sub, expr.OpMul: fraction.mul, expr.OpDiv: fraction.quo,
}

// evaluate returns a measure's true value, or if loose, a range that holds all bounds that the error limits allow.
func (t *truth) evaluate(m *measure.Measure, loose bool) bounds {
	switch {
	case m.Kind == measure.Formula:
		return t.walk(m.Formula(), loose)
	case m.Kind == measure.Avg:
		return combine(expr.OpDiv, t.aggregate(m.Aggregate, loose), t.aggregate(m.Events(), loose))
	case m.Kind == measure.Distinct && loose && t.isPastLimit(m):
		events := t.aggregate(m.Events(), loose)
		return bounds{shifted(big.NewInt(int64(t.set.Aggregates[m.Aggregate].Limit)), 0), events[len(events)-1]}
	}
	return t.aggregate(m.Aggregate, loose)
}

func (t *truth) walk(n *expr.Node, loose bool) bounds {
	switch n.Op {
	case expr.OpNumber:
		number := n.Number.Rat()
		return bounds{{number.Num(), number.Denom()}}
	case expr.OpField:
		return t.evaluate(t.operand(n), loose)
	case expr.OpNeg:
		return combine(expr.OpSub, bounds{shifted(new(big.Int), 0)}, t.walk(n.Args[0], loose))
	}
	return combine(n.Op, t.walk(n.Args[0], loose), t.walk(n.Args[1], loose))
}

// operand returns the measure that a part of a formula names, or nil.
func (t *truth) operand(n *expr.Node) *measure.Measure {
	if n.Op != expr.OpField {
		return nil
	}
	return &t.set.Measures[t.set.MeasureIndex(n.Field.Path)]
}

func (t *truth) aggregate(index int, loose bool) bounds {
	a, f := &t.set.Aggregates[index], t.facts[index]
	if f.none {
		return nil
	}
	value := bigOf(f.sum)
	if !loose || t.exact {
		return bounds{shifted(value, -a.Scale)}
	}
	slack, _ := big.NewFloat(shareOf(a, f)).Int(nil)
	slack.Add(slack, big.NewInt(a.MaxError)) // At most one of the two limits is set.
	return bounds{shifted(new(big.Int).Sub(value, slack), -a.Scale), shifted(new(big.Int).Add(value, slack), -a.Scale)}
}
