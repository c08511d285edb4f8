package expr

import (
	"bytes"
	"errors"
	"regexp"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// testFunc computes one node as a condition. It reports a failure in the Env.
type testFunc func(*Env) bool

func (c compiler) test(n *Node) testFunc {
	switch n.Op {
	case OpNot:
		arg := c.test(n.Args[0])
		return func(env *Env) bool { return !arg(env) }
	case OpAnd:
		left, right := c.test(n.Args[0]), c.test(n.Args[1])
		return func(env *Env) bool { return left(env) && right(env) }
	case OpOr:
		left, right := c.test(n.Args[0]), c.test(n.Args[1])
		return func(env *Env) bool { return left(env) || right(env) }
	case OpEqual, OpNotEqual:
		return c.equality(n)
	case OpLess:
		return c.order(n, -1, -1)
	case OpLessEqual:
		return c.order(n, -1, 0)
	case OpGreater:
		return c.order(n, 1, 1)
	case OpGreaterEqual:
		return c.order(n, 0, 1)
	case OpIn:
		return c.membership(n)
	case OpStartsWith:
		return c.ofTexts(n, bytes.HasPrefix)
	case OpEndsWith:
		return c.ofTexts(n, bytes.HasSuffix)
	case OpContains:
		return c.ofTexts(n, bytes.Contains)
	case OpMatches:
		pattern := regexp.MustCompile(n.Args[1].Text) // Parse has checked it
		return c.ofTexts(n, func(text, _ []byte) bool { return pattern.Match(text) })
	}
	value := c.value(n)
	return func(env *Env) bool {
		v := value(env)
		if v.Kind != KindBool && v.Kind != KindNil {
			env.fail("%s is %s, not true or false; compare it with something", n.brief(), v.describe())
		}
		return v.Kind == KindBool && v.Text[0] == 't'
	}
}

var errKinds = errors.New("cannot be compared")

// compare orders two texts by their bytes. Beside a number, text is the number that it spells.
func compare(a, b Value) (int, error) {
	switch {
	case a.Kind == KindText && b.Kind == KindText:
		return bytes.Compare(a.Text, b.Text), nil
	case a.Kind != KindNumber && b.Kind != KindNumber:
		return 0, errKinds
	}
	x, err := a.asNumber()
	if err != nil {
		return 0, err
	}
	y, err := b.asNumber()
	return x.Cmp(y), err
}

func equal(a, b Value) (bool, error) {
	switch {
	case a.Kind == KindNil || b.Kind == KindNil:
		return a.Kind == b.Kind, nil
	case a.Kind == b.Kind && (a.Kind == KindText || a.Kind == KindBool):
		return bytes.Equal(a.Text, b.Text), nil
	}
	order, err := compare(a, b)
	return order == 0 && err == nil, err
}

func (env *Env) failComparison(n *Node, a, b Value, err error) {
	if errors.Is(err, decimal.ErrDigits) {
		env.fail("%s meets %w", n.brief(), err)
		return
	}
	env.fail("%s cannot compare %s with %s", n.brief(), a.describe(), b.describe())
}

func (c compiler) equality(n *Node) testFunc {
	left, right, wanted := c.value(n.Args[0]), c.value(n.Args[1]), n.Op == OpEqual
	return c.withLiteral(n, 0, 0, wanted, func(env *Env) bool {
		a, b := left(env), right(env)
		same, err := equal(a, b)
		if err != nil {
			env.failComparison(n, a, b, err)
		}
		return same == wanted
	})
}

// order holds when the comparison of its operands gives from least to most.
func (c compiler) order(n *Node, least, most int) testFunc {
	left, right := c.value(n.Args[0]), c.value(n.Args[1])
	return c.withLiteral(n, least, most, true, func(env *Env) bool {
		a, b := left(env), right(env)
		if a.Kind == KindNil || b.Kind == KindNil {
			return false
		}
		order, err := compare(a, b)
		if err != nil {
			env.failComparison(n, a, b, err)
		}
		return least <= order && order <= most
	})
}

// withLiteral speeds up the usual comparison, of a field with a number or a text. It holds if wanted says whether their
// order is from least to most. A field of any other kind is left to general.
func (c compiler) withLiteral(n *Node, least, most int, wanted bool, general testFunc) testFunc {
	field, literal := n.Args[0], n.Args[1]
	if field.Op != OpField || literal.Op != OpNumber && literal.Op != OpText {
		return general
	}
	slot, literalText := c.slotOf(field.Field), []byte(literal.Text)
	return func(env *Env) bool {
		kind, text := env.Record.Field(slot)
		var order int
		if literal.Op == OpText {
			if kind != KindText {
				return general(env)
			}
			order = bytes.Compare(text, literalText)
		} else {
			x, ok := spelt(kind, text)
			if !ok {
				return general(env)
			}
			order = x.Cmp(literal.Number)
		}
		return (uint(order-least) <= uint(most-least)) == wanted
	}
}

// search looks for a value in a list. It fails only if no member can be compared with the value, so that a list may
// hold both numbers and words.
type search struct {
	wanted, misfit Value
	err            error
	compared       bool
}

func (s *search) finds(member Value) bool {
	same, err := equal(s.wanted, member)
	if err != nil {
		s.misfit, s.err = member, err
	} else if member.Kind != KindNil {
		s.compared = true
	}
	return same
}

func (s *search) giveUp(env *Env, n *Node) bool {
	if s.err != nil && !s.compared {
		env.failComparison(n, s.wanted, s.misfit, s.err)
	}
	return false
}

func (c compiler) membership(n *Node) testFunc {
	item := c.value(n.Args[0])
	if n.Args[1].Op != OpList {
		return c.fieldMembership(n, item)
	}
	var members []valueFunc
	// words is nil unless every member is text in quotes.
	words := map[string]bool{}
	for _, member := range n.Args[1].Args {
		members = append(members, c.value(member))
		if member.Op != OpText {
			words = nil
		} else if words != nil {
			words[member.Text] = true
		}
	}
	return func(env *Env) bool {
		v := item(env)
		if words != nil && v.Kind == KindText {
			return words[string(v.Text)]
		}
		s := search{wanted: v}
		for _, member := range members {
			if s.finds(member(env)) {
				return true
			}
		}
		return s.giveUp(env, n)
	}
}

func (c compiler) fieldMembership(n *Node, item valueFunc) testFunc {
	list := c.value(n.Args[1])
	return func(env *Env) bool {
		s := search{wanted: item(env)}
		switch v := list(env); v.Kind {
		case KindNil:
		case KindList:
			for items := newCursor(v); items.next(env); {
				if s.finds(items.item) {
					return true
				}
			}
		default:
			env.fail("%s is %s, and in needs an array", n.Args[1].brief(), v.describe())
		}
		return s.giveUp(env, n)
	}
}

func (c compiler) ofTexts(n *Node, holds func(a, b []byte) bool) testFunc {
	left, right := c.value(n.Args[0]), c.value(n.Args[1])
	return func(env *Env) bool {
		a, okA := env.textOf(n.Args[0], left(env))
		b, okB := env.textOf(n.Args[1], right(env))
		return okA && okB && holds(a, b)
	}
}
