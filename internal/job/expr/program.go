package expr

import "github.com/slidesum/slidesum/internal/base/decimal"

// Program is an expression that is ready to run. It is safe for concurrent use, with an Env for each goroutine. Its
// errors say which part of the expression met what in the record. Those about too long a number wrap decimal.ErrDigits.
type Program struct {
	root *Node
	// A program is run through one of these, which spares a condition and a number the making of a Value.
	value  valueFunc
	number numberFunc
	test   testFunc
}

// Compile makes a program that reads each field from the slot that slotOf gives it.
func (e *Expr) Compile(slotOf func(Field) int) *Program {
	c := compiler{slotOf}
	return &Program{root: e.root, value: c.value(e.root), number: c.number(e.root), test: c.test(e.root)}
}

func (p *Program) String() string { return p.root.brief() }

// Holds runs a condition. Nil does not hold.
func (p *Program) Holds(env *Env) (bool, error) {
	env.err = nil
	holds := p.test(env)
	return holds && env.err == nil, env.err
}

// Number runs the program for a number, which text may spell. It returns false for nil.
func (p *Program) Number(env *Env) (decimal.Number, bool, error) {
	env.err = nil
	n, ok := p.number(env)
	return n, ok && env.err == nil, env.err
}

// Text runs the program for a text, which lasts until env is reset. A number has its canonical spelling, so 5.0 gives
// "5". It returns false for nil.
func (p *Program) Text(env *Env) ([]byte, bool, error) {
	env.err = nil
	text, ok := env.textOf(p.root, p.value(env))
	return text, ok && env.err == nil, env.err
}

// Value runs the program for a value of any kind. A number always has a text, and a failure is KindInvalid.
func (p *Program) Value(env *Env) Value {
	env.err = nil
	v := p.value(env)
	switch {
	case env.err != nil:
		return Value{Kind: KindInvalid}
	case v.Kind == KindNumber && v.Text == nil:
		v.Text = env.keep(v.number.Append(env.text))
	}
	return v
}
