package expr

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// valueFunc computes one node. It reports a failure in the Env.
type valueFunc func(*Env) Value

type compiler struct{ slotOf func(Field) int }

func constant(v Value) valueFunc { return func(*Env) Value { return v } }

func (c compiler) value(n *Node) valueFunc {
	switch n.Op {
	case OpNil:
		return constant(Value{})
	case OpTrue, OpFalse:
		return constant(boolValue(n.Op == OpTrue))
	case OpNumber:
		return constant(numberValue(n.Number))
	case OpText:
		return constant(Value{Kind: KindText, Text: []byte(n.Text)})
	case OpField:
		return c.field(n)
	case OpIf:
		condition, yes, no := c.test(n.Args[0]), c.value(n.Args[1]), c.value(n.Args[2])
		return func(env *Env) Value {
			if condition(env) {
				return yes(env)
			}
			return no(env)
		}
	case OpCoalesce:
		first, second := c.value(n.Args[0]), c.value(n.Args[1])
		return func(env *Env) Value {
			if v := first(env); v.Kind != KindNil {
				return v
			}
			return second(env)
		}
	case OpAdd, OpSub, OpMul, OpDiv, OpNeg, OpAbs, OpRound:
		number := c.number(n)
		return func(env *Env) Value {
			if x, ok := number(env); ok {
				return numberValue(x)
			}
			return Value{}
		}
	case OpLower:
		return c.ofText(n, recase(unicode.ToLower))
	case OpUpper:
		return c.ofText(n, recase(unicode.ToUpper))
	case OpTrim:
		return c.ofText(n, func(_ *Env, text []byte) []byte { return bytes.TrimSpace(text) })
	case OpJoin:
		return c.join(n)
	case OpLen:
		return c.length(n)
	}
	test := c.test(n)
	return func(env *Env) Value { return boolValue(test(env)) }
}

func (c compiler) field(n *Node) valueFunc {
	slot := c.slotOf(n.Field)
	return func(env *Env) Value {
		kind, text := env.Record.Field(slot)
		return env.field(n, slot, kind, text)
	}
}

// field is the value of n, given what the record has in its slot.
func (env *Env) field(n *Node, slot int, kind Kind, text []byte) Value {
	switch kind {
	case KindInvalid:
		return env.fail("%s %s", n.brief(), text)
	case KindList:
		return Value{Kind: kind, Text: text, number: decimal.FromInt(int64(slot))}
	}
	return Value{Kind: kind, Text: text}
}

// cursor steps through a field that is a list. An iter.Seq would allocate.
type cursor struct {
	slot, at int
	item     Value
}

func newCursor(list Value) cursor {
	slot, _ := list.number.Scaled(0, decimal.Exact)
	return cursor{slot: int(slot)}
}

func (c *cursor) next(env *Env) (ok bool) {
	c.item, c.at, ok = env.Record.Item(c.slot, c.at)
	return ok
}

// maxTextBytes bounds the text that programs compute between two resets, and so the cost of one record.
const maxTextBytes = 32 << 20

// fits reports whether there is room for n to compute so many more bytes.
func (env *Env) fits(n *Node, size int) bool {
	if len(env.text)+size > maxTextBytes {
		env.fail("%s takes the text computed for one record past %d bytes", n.brief(), maxTextBytes)
	}
	return env.err == nil
}

func (c compiler) ofText(n *Node, apply func(*Env, []byte) []byte) valueFunc {
	arg := c.value(n.Args[0])
	return func(env *Env) Value {
		if text, ok := env.textOf(n.Args[0], arg(env)); ok && env.fits(n, len(text)) {
			return Value{Kind: KindText, Text: apply(env, text)}
		}
		return Value{}
	}
}

// recase keeps bytes that are not UTF-8, so that different texts do not merge.
func recase(to func(rune) rune) func(*Env, []byte) []byte {
	return func(env *Env, text []byte) []byte {
		out := env.text
		for len(text) > 0 {
			r, size := utf8.DecodeRune(text)
			if r == utf8.RuneError {
				out = append(out, text[:size]...)
			} else {
				out = utf8.AppendRune(out, to(r))
			}
			text = text[size:]
		}
		return env.keep(out)
	}
}

func (c compiler) join(n *Node) valueFunc {
	left, right := c.value(n.Args[0]), c.value(n.Args[1])
	return func(env *Env) Value {
		a, okA := env.textOf(n.Args[0], left(env))
		b, okB := env.textOf(n.Args[1], right(env))
		if !okA || !okB || !env.fits(n, len(a)+len(b)) {
			return Value{}
		}
		return Value{Kind: KindText, Text: env.keep(append(append(env.text, a...), b...))}
	}
}

func (c compiler) length(n *Node) valueFunc {
	arg := c.value(n.Args[0])
	return func(env *Env) Value {
		v := arg(env)
		if v.Kind == KindList {
			var count int64
			for items := newCursor(v); items.next(env); {
				count++
			}
			return numberValue(decimal.FromInt(count))
		}
		if text, ok := env.textOf(n.Args[0], v); ok {
			return numberValue(decimal.FromInt(int64(utf8.RuneCount(text))))
		}
		return Value{}
	}
}
