package expr

import "github.com/slidesum/slidesum/internal/base/decimal"

// numberFunc computes one node as a number. It returns false for nil, and for a failure, which it reports in the Env.
type numberFunc func(*Env) (decimal.Number, bool)

func (c compiler) number(n *Node) numberFunc {
	switch n.Op {
	case OpNumber:
		return func(*Env) (decimal.Number, bool) { return n.Number, true }
	case OpField:
		slot := c.slotOf(n.Field)
		return func(env *Env) (decimal.Number, bool) {
			kind, text := env.Record.Field(slot)
			if x, ok := spelt(kind, text); ok {
				return x, true
			}
			return env.number(n, env.field(n, slot, kind, text))
		}
	case OpAdd, OpSub, OpMul, OpDiv:
		return c.arithmetic(n)
	case OpNeg:
		return c.ofNumber(n, decimal.Number.Neg)
	case OpAbs:
		return c.ofNumber(n, decimal.Number.Abs)
	case OpRound:
		places, _ := n.places()
		return c.ofNumber(n, func(x decimal.Number) decimal.Number { return x.Round(places) })
	}
	value := c.value(n)
	return func(env *Env) (decimal.Number, bool) { return env.number(n, value(env)) }
}

// spelt returns the number that a field is or spells, if there is one.
func spelt(kind Kind, text []byte) (decimal.Number, bool) {
	if kind != KindNumber && kind != KindText {
		return decimal.Number{}, false
	}
	x, err := decimal.ParseNumber(text)
	return x, err == nil
}

func (c compiler) arithmetic(n *Node) numberFunc {
	left, right := c.number(n.Args[0]), c.number(n.Args[1])
	apply := decimal.Number.Quo
	switch n.Op {
	case OpAdd:
		apply = func(a, b decimal.Number) (decimal.Number, bool) { return a.Add(b), true }
	case OpSub:
		apply = func(a, b decimal.Number) (decimal.Number, bool) { return a.Sub(b), true }
	case OpMul:
		apply = func(a, b decimal.Number) (decimal.Number, bool) { return a.Mul(b), true }
	}
	return func(env *Env) (decimal.Number, bool) {
		a, okA := left(env)
		b, okB := right(env)
		if !okA || !okB {
			return decimal.Number{}, false
		}
		result, ok := apply(a, b)
		if ok && result.Huge() {
			env.fail("%s is %w", n.brief(), decimal.ErrDigits)
			return decimal.Number{}, false
		}
		return result, ok
	}
}

func (c compiler) ofNumber(n *Node, apply func(decimal.Number) decimal.Number) numberFunc {
	arg := c.number(n.Args[0])
	return func(env *Env) (decimal.Number, bool) {
		x, ok := arg(env)
		if ok {
			x = apply(x)
		}
		return x, ok
	}
}
