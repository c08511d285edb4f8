package measure

import (
	"fmt"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// The limits of a formula or a quantity, which bound the digits and the time that its exact arithmetic takes.
const (
	maxOperands     = 256 // with the formulas that it uses written out
	maxNumberDigits = 40
)

// term is one part of a formula or a quantity.
type term struct {
	op          expr.Op
	left, right *term
	number      decimal.Number // of OpNumber
	measure     int            // of OpField; in a formula never another formula, whose terms stand in its place
	window      int            // of OpField in a quantity
	operands    int            // the leaves at and below the term
}

// each visits t and the terms below it, parents first.
func (t *term) each(visit func(*term)) {
	if t != nil {
		visit(t)
		t.left.each(visit)
		t.right.each(visit)
	}
}

// termCompiler compiles numbers and + - * /.
type termCompiler struct {
	noun string
	abs  bool
	// other compiles a name, or refuses what is not allowed.
	other func(*expr.Node) (*term, error)
}

func (c termCompiler) term(n *expr.Node) (*term, error) {
	switch n.Op {
	case expr.OpNumber:
		if len(n.Number.String()) > maxNumberDigits {
			return nil, fmt.Errorf("a number in a %s has at most %d characters when written out", c.noun, maxNumberDigits)
		}
		return &term{op: n.Op, number: n.Number, operands: 1}, nil
	case expr.OpNeg:
		return c.operation(expr.OpSub, &expr.Node{Op: expr.OpNumber}, n.Args[0])
	case expr.OpAdd, expr.OpSub, expr.OpMul, expr.OpDiv:
		return c.operation(n.Op, n.Args[0], n.Args[1])
	}
	if n.Op != expr.OpAbs || !c.abs {
		return c.other(n)
	}
	arg, err := c.term(n.Args[0])
	if err != nil {
		return nil, err
	}
	return &term{op: n.Op, left: arg, operands: arg.operands}, nil
}

func (c termCompiler) operation(op expr.Op, left, right *expr.Node) (t *term, err error) {
	t = &term{op: op}
	if t.left, err = c.term(left); err != nil {
		return nil, err
	}
	if t.right, err = c.term(right); err != nil {
		return nil, err
	}
	if t.operands = t.left.operands + t.right.operands; t.operands > maxOperands {
		return nil, fmt.Errorf("the %s has more than %d operands, with those of the formulas that it uses", c.noun, maxOperands)
	}
	return t, nil
}
