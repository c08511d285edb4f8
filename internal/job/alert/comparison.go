package alert

import (
	"cmp"
	"math"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// order is a set of results of a comparison.
type order uint8

const (
	less order = 1 << iota
	equal
	greater
)

// orders has the results for which each operator holds.
var orders = map[expr.Op]order{
	expr.OpLess: less, expr.OpLessEqual: less | equal, expr.OpEqual: equal,
	expr.OpGreater: greater, expr.OpGreaterEqual: greater | equal, expr.OpNotEqual: less | greater,
}

// mirrors has the operators that change when their operands swap sides.
var mirrors = map[expr.Op]expr.Op{
	expr.OpLess: expr.OpGreater, expr.OpLessEqual: expr.OpGreaterEqual,
	expr.OpGreater: expr.OpLess, expr.OpGreaterEqual: expr.OpLessEqual,
}

// judge takes what the two sides may be and, if they are numbers, the least and the most of -1, 0 and 1 that comparing them may give.
func (wanted order) judge(left, right measure.Outcomes, least, most int) Verdict {
	possible := order(1)<<uint(most+2) - order(1)<<uint(least+1)
	switch either := left | right; {
	case either&measure.Unseen != 0:
		return Open
	case left == measure.EmptyNull || right == measure.EmptyNull:
		return False
	case either&measure.DivisionNull != 0:
		return Open
	case possible&wanted == 0:
		return False
	case possible&^wanted == 0 && either == measure.Number:
		return True
	}
	return Open
}

func (c *compiler) comparison(n *expr.Node) (judgeFunc, error) {
	op, a, b := n.Op, n.Args[0], n.Args[1]
	if a.Op == expr.OpNumber || a.Op == expr.OpNil {
		op, a, b = cmp.Or(mirrors[op], op), b, a
		c.meaning = append(c.meaning, " mirrored"...)
	}
	left, err := c.quantity(a)
	if err != nil {
		return nil, err
	}
	if b.Op == expr.OpNil {
		return nilTest(left, op), nil
	}
	right, err := c.quantity(b)
	if err != nil {
		return nil, err
	}
	wanted := orders[op]
	if column, ok := left.Column(); ok && b.Op == expr.OpNumber {
		c.Thresholds = append(c.Thresholds, Threshold{column, op, b.Number})
		scale, scaled := left.Scale()
		// Strictly between the ends of int64, a threshold compares rightly with the unknown bounds that those stand for.
		if threshold, err := b.Number.Scaled(scale, decimal.Exact); scaled && err == nil && threshold != math.MinInt64 && threshold != math.MaxInt64 {
			return func(_ []byte, ranges []Range) Verdict {
				r := left.Range(ranges)
				return wanted.judge(r.Outcomes(), measure.Number, cmp.Compare(r.Lo, threshold), cmp.Compare(r.Hi, threshold))
			}, nil
		}
	}
	return func(_ []byte, ranges []Range) Verdict {
		x, y := left.Bounds(ranges), right.Bounds(ranges)
		least, most := x.Order(&y)
		return wanted.judge(x.May, y.May, least, most)
	}, nil
}

// nilTest compiles q == nil or q != nil.
func nilTest(q *measure.Quantity, op expr.Op) judgeFunc {
	ifNil := True
	if op == expr.OpNotEqual {
		ifNil = False
	}
	return func(_ []byte, ranges []Range) Verdict {
		switch may := q.Bounds(ranges).May; {
		case may == measure.Number:
			return ifNil.not()
		case may&(measure.Number|measure.Unseen) == 0:
			return ifNil
		}
		return Open
	}
}
