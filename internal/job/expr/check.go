package expr

import (
	"cmp"
	"errors"
	"fmt"
	"regexp/syntax"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// The limits of a regular expression, as written and as compiled. Matching takes at most the text's length times the steps.
const (
	maxPatternBytes = 1024
	maxPatternSteps = 2000
)

// kindSet has bit k set for Kind k.
type kindSet uint8

const (
	booleans kindSet = 1 << KindBool
	numbers  kindSet = 1 << KindNumber
	texts    kindSet = 1 << KindText
	lists    kindSet = 1 << KindList
	scalars          = booleans | numbers | texts
)

var errLooseList = errors.New("a list belongs only after in, as in x in [1, 2]")

// kinds returns what n can be besides nil. Text that may spell a number counts as a number too.
func (n *Node) kinds() kindSet {
	switch n.Op {
	case OpNil:
		return 0
	case OpText:
		if n.isWords() {
			return texts
		}
		return texts | numbers
	case OpField:
		if n.Field.Source == SourceValue {
			return scalars | lists
		}
		return texts | numbers
	case OpList:
		return lists
	case OpIf:
		return n.Args[1].kinds() | n.Args[2].kinds()
	case OpCoalesce:
		return n.Args[0].kinds() | n.Args[1].kinds()
	case OpNumber, OpNeg, OpAdd, OpSub, OpMul, OpDiv, OpAbs, OpLen, OpRound:
		return numbers
	case OpJoin, OpLower, OpUpper, OpTrim:
		return texts | numbers
	}
	return booleans
}

// isWords reports whether a + beside n joins text. The source alone decides, so that two fields are added even in a
// record that has them in quotes.
func (n *Node) isWords() bool {
	switch n.Op {
	case OpText:
		_, ok := decimal.Split([]byte(n.Text))
		return !ok
	case OpIf:
		return n.Args[1].isWords() || n.Args[2].isWords()
	case OpCoalesce:
		return n.Args[0].isWords() || n.Args[1].isWords()
	}
	return n.Op == OpJoin || n.Op == OpLower || n.Op == OpUpper
}

func (n *Node) describe() string {
	switch kinds := n.kinds(); {
	case kinds == 0:
		return n.brief() + " is nil"
	case kinds&texts != 0:
		return n.brief() + " is text"
	case kinds&numbers != 0:
		return n.brief() + " is a number"
	}
	return n.brief() + " is true or false"
}

func (n *Node) needCondition() error {
	if n.kinds()&booleans == 0 {
		return fmt.Errorf("%s, not a condition; compare it with something", n.describe())
	}
	return nil
}

func (n *Node) needNumber() error {
	switch kinds := n.kinds(); {
	case kinds&numbers != 0:
		return nil
	case kinds == booleans:
		return fmt.Errorf("%s, not a number; write (condition ? 1 : 0)", n.describe())
	}
	return fmt.Errorf("%s, not a number; a field's name takes no quotes", n.describe())
}

func (n *Node) needText() error {
	if n.kinds()&(texts|numbers) == 0 {
		return fmt.Errorf("%s, not text", n.describe())
	}
	return nil
}

// check refuses an operation that no record could make sense of. Its operands have been checked.
func (n *Node) check() error {
	for i, arg := range n.Args {
		if arg.Op == OpList && (n.Op != OpIn || i == 0) {
			return errLooseList
		}
	}
	each := func(need func(*Node) error) (err error) {
		for _, arg := range n.Args {
			err = cmp.Or(err, need(arg))
		}
		return err
	}
	switch n.Op {
	case OpNot, OpAnd, OpOr:
		return each((*Node).needCondition)
	case OpIf:
		return n.Args[0].needCondition()
	case OpNeg, OpAdd, OpSub, OpMul, OpDiv, OpAbs:
		return each((*Node).needNumber)
	case OpJoin, OpStartsWith, OpEndsWith, OpContains, OpLower, OpUpper, OpTrim, OpLen:
		return each((*Node).needText)
	case OpMatches:
		return cmp.Or(n.Args[0].needText(), checkPattern(n.Args[1]))
	case OpRound:
		if _, ok := n.places(); !ok {
			return fmt.Errorf("the places of round are %s, want a whole number from 0 to %d", n.Args[1].brief(), decimal.MaxScale)
		}
		return n.Args[0].needNumber()
	case OpEqual, OpNotEqual:
		return checkComparable(n.Args[0], n.Args[1])
	case OpLess, OpLessEqual, OpGreater, OpGreaterEqual:
		for _, arg := range n.Args {
			if arg.needText() != nil {
				return fmt.Errorf("%s, which is neither less nor more than anything; write == or !=", arg.describe())
			}
		}
		return checkComparable(n.Args[0], n.Args[1])
	case OpIn:
		return checkIn(n.Args[0], n.Args[1])
	}
	return nil
}

// places returns the decimal places that a call of round keeps.
func (n *Node) places() (int, bool) {
	if len(n.Args) == 1 {
		return 0, true
	}
	places, err := n.Args[1].Number.Scaled(0, decimal.Exact)
	return int(places), n.Args[1].Op == OpNumber && err == nil && places >= 0 && places <= decimal.MaxScale
}

func checkComparable(a, b *Node) error {
	if x, y := a.kinds(), b.kinds(); x != 0 && y != 0 && x&y == 0 {
		return fmt.Errorf("%s and %s, so they cannot be compared", a.describe(), b.describe())
	}
	return nil
}

func checkIn(item, list *Node) (err error) {
	if list.kinds()&lists == 0 {
		return fmt.Errorf("%s, and in needs a list such as [1, 2]; for part of a text, write contains", list.describe())
	}
	if list.Op == OpList {
		for _, member := range list.Args {
			err = cmp.Or(err, checkComparable(item, member))
		}
	}
	return err
}

func checkPattern(n *Node) error {
	if n.Op != OpText {
		return fmt.Errorf("matches needs a regular expression in quotes, not %s", n.brief())
	}
	if len(n.Text) > maxPatternBytes {
		return fmt.Errorf("the regular expression has %d bytes, and the limit is %d", len(n.Text), maxPatternBytes)
	}
	pattern, err := syntax.Parse(n.Text, syntax.Perl)
	if err != nil {
		return fmt.Errorf("%w; the syntax is RE2's, which has no lookaround or backreferences", err)
	}
	program, err := syntax.Compile(pattern.Simplify())
	if err == nil && len(program.Inst) > maxPatternSteps {
		return fmt.Errorf("the regular expression has %d steps, and the limit is %d; lower its repeat counts", len(program.Inst), maxPatternSteps)
	}
	return err
}
