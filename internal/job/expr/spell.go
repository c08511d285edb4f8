package expr

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// String returns the canonical spelling, which is the same for sources that differ only in spaces, quotes, needless
// parentheses, the spelling of numbers, or && for and. Checkpoints hold its hash, so it must never change.
func (e *Expr) String() string { return e.root.String() }

// How tightly each kind of node binds.
const (
	bindsIf = iota
	bindsCoalesce
	bindsOr
	bindsAnd
	bindsNot
	bindsComparison
	bindsSum
	bindsProduct
	bindsSign
	bindsLeaf
)

func (n *Node) binds() int {
	switch n.Op {
	case OpIf:
		return bindsIf
	case OpCoalesce: // the parser binds it most tightly, but few readers do
		return bindsCoalesce
	case OpOr:
		return bindsOr
	case OpAnd:
		return bindsAnd
	case OpNot:
		return bindsNot
	case OpEqual, OpNotEqual, OpLess, OpLessEqual, OpGreater, OpGreaterEqual, OpIn, OpStartsWith, OpEndsWith, OpContains, OpMatches:
		return bindsComparison
	case OpAdd, OpSub, OpJoin:
		return bindsSum
	case OpMul, OpDiv:
		return bindsProduct
	case OpNeg:
		return bindsSign
	}
	if n.Number.Sign() < 0 {
		return bindsSign
	}
	return bindsLeaf
}

// within spells n, in parentheses if it binds less tightly than least.
func (n *Node) within(least int) string {
	if n.binds() < least {
		return "(" + n.String() + ")"
	}
	return n.String()
}

// String returns the canonical spelling of this part.
func (n *Node) String() string {
	switch n.Op {
	case OpNil, OpTrue, OpFalse:
		return string(n.Op)
	case OpNumber:
		return n.Number.String()
	case OpText:
		return quoteText(n.Text)
	case OpField:
		return n.Field.String()
	case OpNot:
		return "not " + n.Args[0].within(bindsLeaf)
	case OpNeg:
		return "-" + n.Args[0].within(bindsLeaf)
	case OpIf:
		return n.Args[0].within(bindsOr) + " ? " + n.Args[1].within(bindsOr) + " : " + n.Args[2].within(bindsOr)
	case OpList:
		return "[" + spellAll(n.Args) + "]"
	}
	binds := n.binds()
	if binds == bindsLeaf {
		return string(n.Op) + "(" + spellAll(n.Args) + ")"
	}
	op, left, right := n.Op, binds, binds+1
	switch {
	case op == OpJoin:
		op = OpAdd
	case op == OpAnd || op == OpOr:
		right = binds
	case op == OpCoalesce:
		operand := func(arg *Node) string {
			if arg.Op == OpCoalesce {
				return arg.String()
			}
			return arg.within(bindsLeaf)
		}
		return operand(n.Args[0]) + " ?? " + operand(n.Args[1])
	case binds == bindsComparison:
		left = right
	}
	return n.Args[0].within(left) + " " + string(op) + " " + n.Args[1].within(right)
}

func spellAll(nodes []*Node) string {
	spellings := make([]string, len(nodes))
	for i, n := range nodes {
		spellings[i] = n.String()
	}
	return strings.Join(spellings, ", ")
}

// quoteText escapes only ASCII, so that no new version of Unicode changes a spelling.
func quoteText(text string) string {
	quoted := []byte{'"'}
	for _, c := range []byte(text) {
		if c < ' ' || c == '"' || c == '\\' || c == 0x7f {
			escape := strconv.QuoteToASCII(string(rune(c)))
			quoted = append(quoted, escape[1:len(escape)-1]...)
		} else {
			quoted = append(quoted, c)
		}
	}
	return string(append(quoted, '"'))
}

// maxBriefRunes is how much of an expression a message repeats.
const maxBriefRunes = 80

func (n *Node) brief() string {
	if runes := []rune(n.String()); len(runes) > maxBriefRunes {
		return "`" + string(runes[:maxBriefRunes]) + "...`"
	}
	return "`" + n.String() + "`"
}

var (
	plainName  = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
	plainIndex = regexp.MustCompile(`^(0|[1-9][0-9]{0,8})$`)
)

// String spells the field as an expression would.
func (f Field) String() string {
	switch {
	case f.Source == SourceKey:
		return "$key"
	case f.Source == SourceTopic:
		return "$topic"
	case f.Source == SourceHeader:
		return "$headers[" + quoteText(f.Path) + "]"
	case f.Path == "":
		return "$value"
	}
	names := strings.Split(f.Path, ".")
	if slices.Contains(names, "") {
		names = []string{f.Path}
	}
	spelling := "$value"
	for i, name := range names {
		switch {
		case plainIndex.MatchString(name):
			spelling += "[" + name + "]"
		case !plainName.MatchString(name) || isReserved(name):
			spelling += "[" + quoteText(name) + "]"
		case i == 0 && !f.Around:
			spelling = name
		default:
			spelling += "." + name
		}
	}
	return spelling
}
