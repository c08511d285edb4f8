package verify

import (
	"math/big"
	"slices"

	"github.com/slidesum/slidesum/internal/base/int128"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// condition is a when or an until, with the meaning of its names.
type condition struct {
	root    *expr.Node
	columns map[*expr.Node]measure.Column
	// keyTests holds the parts that read only the key. They have no arithmetic on windows, and are left to package alert.
	keyTests map[*expr.Node]*alert.Condition
}

func (a *auditor) newCondition(compiled *alert.Condition) (c *condition, err error) {
	if compiled == nil {
		return nil, nil
	}
	c = &condition{compiled.Root(), map[*expr.Node]measure.Column{}, map[*expr.Node]*alert.Condition{}}
	for n := range c.root.All() {
		for w, window := range a.spec.Names() {
			for m := range a.spec.Measures {
				if name, _ := a.spec.Columns(m, window); n.Op == expr.OpField && (n.Field.Path == name || n.Field.Path == measure.SchemaName(name)) {
					c.columns[n] = measure.Column{Measure: m, Window: w}
				}
			}
		}
	}
	return c, c.findKeyTests(c.root, &a.spec.Set)
}

func (c *condition) findKeyTests(n *expr.Node, set *measure.Set) (err error) {
	if !slices.ContainsFunc(expr.Of(n).Fields(), func(f expr.Field) bool { return set.KeyPart(f) == measure.NoKeyPart }) {
		c.keyTests[n], err = alert.Compile(expr.Of(n), set, nil)
		return err
	}
	for _, arg := range n.Args {
		if err == nil && (n.Op == expr.OpAnd || n.Op == expr.OpOr || n.Op == expr.OpNot) {
			err = c.findKeyTests(arg, set)
		}
	}
	return err
}

// judgement is what the input says of a condition at one instant.
type judgement struct {
	// exact is the verdict on the true values, and certain the one that any bounds within the error limits must give.
	exact, certain alert.Verdict
	// blind says that the condition reads a window whose events the audit or the operator may lack.
	blind bool
}

// allows reports whether bounds that are true may have given a verdict.
func (j judgement) allows(v alert.Verdict) bool { return j.blind || j.exact == v }

// judge takes the truth of each of a row's columns, which is nil where it is not known.
func (c *condition) judge(key string, truths []*truth) judgement {
	for _, column := range c.columns {
		if truths[column.Window] == nil {
			return judgement{blind: true}
		}
	}
	j := judgement{exact: reckoner{c, key, truths, false}.verdict(c.root)}
	if j.exact != alert.Open {
		j.certain = reckoner{c, key, truths, true}.verdict(c.root)
	}
	return j
}

// reckoner evaluates a condition on true values, or if loose, on ranges that hold all bounds that the error limits allow.
type reckoner struct {
	*condition
	key    string
	truths []*truth
	loose  bool
}

func verdictOf(holds bool) alert.Verdict {
	if holds {
		return alert.True
	}
	return alert.False
}

func (r reckoner) verdict(n *expr.Node) alert.Verdict {
	if test := r.keyTests[n]; test != nil {
		return test.Judge([]byte(r.key), nil)
	}
	switch n.Op {
	case expr.OpNot:
		if v := r.verdict(n.Args[0]); v != alert.Open {
			return verdictOf(v == alert.False)
		}
		return alert.Open
	case expr.OpAnd, expr.OpOr:
		left, right, decisive := r.verdict(n.Args[0]), r.verdict(n.Args[1]), verdictOf(n.Op == expr.OpOr)
		switch {
		case left == decisive || right == decisive:
			return decisive
		case left == right:
			return left
		}
		return alert.Open
	}
	return r.compare(n.Op, n.Args[0], n.Args[1])
}

// holdsFor says whether each comparison holds of a left side that is less than, equal to and greater than the right.
var holdsFor = map[expr.Op][3]bool{
	expr.OpLess: {true, false, false}, expr.OpLessEqual: {true, true, false}, expr.OpEqual: {false, true, false},
	expr.OpNotEqual: {true, false, true}, expr.OpGreaterEqual: {false, true, true}, expr.OpGreater: {false, false, true},
}

func (r reckoner) compare(op expr.Op, a, b *expr.Node) alert.Verdict {
	if a.Op == expr.OpNil {
		a, b = b, a
	}
	left := r.reckon(a, nil)
	if b.Op == expr.OpNil {
		if left.bounds == nil && !left.empty && r.loose {
			return alert.Open
		}
		return verdictOf((left.bounds == nil) == (op == expr.OpEqual))
	}
	right := r.reckon(b, nil)
	switch {
	case left.empty || right.empty:
		return alert.False
	case left.bounds == nil || right.bounds == nil:
		return alert.Open
	}
	holds := holdsFor[op]
	possible := holds[1+left.least().cmp(right.greatest()) : 2+left.greatest().cmp(right.least())]
	if slices.Contains(possible, !possible[0]) {
		return alert.Open
	}
	return verdictOf(possible[0])
}

// operand is the value of some arithmetic. With no bounds it is null, or if loose may be.
type operand struct {
	bounds
	// empty says that it is the null of a window with no events, and idle that all it reads is as with no events.
	empty, idle bool
}

func (b bounds) least() fraction    { return b[0] }
func (b bounds) greatest() fraction { return b[len(b)-1] }
func (b bounds) isZero() bool       { return b != nil && b.least().sign() == 0 && b.greatest().sign() == 0 }

// reckon evaluates a part of the condition, or with within set, a part of a formula in that window.
func (r reckoner) reckon(n *expr.Node, within *truth) operand {
	switch n.Op {
	case expr.OpNumber:
		number := n.Number.Rat()
		return operand{bounds: bounds{{number.Num(), number.Denom()}}, idle: true}
	case expr.OpField:
		if within != nil {
			return r.read(within, within.operand(n))
		}
		column := r.columns[n]
		t := r.truths[column.Window]
		return r.read(t, &t.set.Measures[column.Measure])
	}
	left, zero := r.reckon(n.Args[0], within), shifted(new(big.Int), 0)
	switch {
	case len(n.Args) == 1 && left.bounds == nil, n.Op == expr.OpAbs && left.least().sign() >= 0:
		return left
	case n.Op == expr.OpAbs && left.greatest().sign() > 0:
		return operand{bounds: bounds{zero, slices.MaxFunc(bounds{left.least().neg(), left.greatest()}, fraction.cmp)}}
	case len(n.Args) == 1:
		return operand{bounds: combine(expr.OpSub, bounds{zero}, left.bounds), idle: left.idle}
	}
	right := r.reckon(n.Args[1], within)
	idle := left.idle && right.idle
	return operand{combine(n.Op, left.bounds, right.bounds), left.empty || right.empty || n.Op == expr.OpDiv && right.isZero() && idle, idle}
}

func (r reckoner) read(t *truth, m *measure.Measure) operand {
	if m.Kind == measure.Formula {
		return r.reckon(m.Formula(), t)
	}
	o := operand{bounds: t.evaluate(m, r.loose)}
	switch {
	case isExtreme(m.Kind):
		o.empty = o.bounds == nil
	case m.Kind == measure.Avg:
		o.empty = t.aggregate(m.Events(), r.loose).isZero()
	default: // Values that cancel out are no empty window, though bounds may not tell them from one.
		o.idle = o.isZero() && (!r.loose || t.facts[m.Aggregate].mass == int128.Int{})
	}
	return o
}
