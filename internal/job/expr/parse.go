package expr

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/parser"
	"github.com/expr-lang/expr/parser/lexer"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/spelling"
)

// The limits of one expression.
const (
	maxSourceBytes = 16384
	maxNodes       = 2000
	maxDepth       = 100
	// maxPathNames bounds the ways in which a decoder can split a path among names that hold dots.
	maxPathNames = 16
)

// Parse reads an expression, and checks all that can be checked with no record. An error names the cause and the
// likely fix, but not where the source came from.
func Parse(source string) (*Expr, error) {
	switch {
	case len(source) > maxSourceBytes:
		return nil, fmt.Errorf("the expression has %d bytes, and the limit is %d", len(source), maxSourceBytes)
	case strings.TrimSpace(source) == "":
		return nil, errors.New("the expression is empty; in YAML, put one that starts with ! in quotes")
	case !utf8.ValidString(source):
		return nil, errors.New("the expression is not UTF-8")
	}
	t, err := tokenize(source)
	if err != nil {
		return nil, err
	}
	masked, err := t.masked()
	if err != nil {
		return nil, err
	}
	tree, err := parser.Parse(masked)
	if err != nil {
		return nil, syntaxError(err)
	}
	c := converter{tokens: t}
	root, err := c.convert(tree.Node, 1)
	if err == nil && root.Op == OpList {
		err = errLooseList
	}
	if err != nil {
		return nil, err
	}
	return &Expr{root}, nil
}

// converter turns the library's tree into ours.
type converter struct {
	*tokens
	nodes int
}

func (c *converter) convert(from ast.Node, depth int) (*Node, error) {
	if c.nodes++; c.nodes > maxNodes {
		return nil, fmt.Errorf("the expression has more than %d parts", maxNodes)
	}
	if depth > maxDepth {
		return nil, fmt.Errorf("the expression nests more than %d levels deep; for a long chain of or, write x in [...]", maxDepth)
	}
	switch from := from.(type) {
	case *ast.NilNode:
		return &Node{Op: OpNil}, nil
	case *ast.BoolNode:
		if from.Value {
			return &Node{Op: OpTrue}, nil
		}
		return &Node{Op: OpFalse}, nil
	case *ast.IntegerNode:
		return numberLiteral(c.text(from.Location()))
	case *ast.StringNode:
		return &Node{Op: OpText, Text: from.Value}, nil
	case *ast.IdentifierNode, *ast.MemberNode, *ast.ChainNode:
		return c.field(from)
	case *ast.ArrayNode:
		return c.operation(OpList, depth, from.Nodes...)
	case *ast.ConditionalNode:
		if from.Cond == from.Exp1 {
			return nil, errors.New("?: is no operator; write ?? for a default")
		}
		return c.operation(OpIf, depth, from.Cond, from.Exp1, from.Exp2)
	case *ast.UnaryNode:
		return c.unary(from, depth)
	case *ast.BinaryNode:
		return c.binary(from, depth)
	case *ast.CallNode:
		return c.call(from, depth)
	}
	return nil, fmt.Errorf("maps, slices and byte strings, as at character %d, are not part of this language", from.Location().From+1)
}

func numberLiteral(text string) (*Node, error) {
	digits := strings.ReplaceAll(text, "_", "")
	if strings.ContainsAny(digits, "xXoObB") {
		if n, ok := new(big.Int).SetString(digits, 0); ok {
			digits = n.String()
		}
	}
	n, err := decimal.ParseNumber([]byte(digits))
	if err != nil {
		return nil, fmt.Errorf("%.40s is %w", text, err)
	}
	return &Node{Op: OpNumber, Number: n}, nil
}

func (c *converter) operands(op Op, depth int, from ...ast.Node) (*Node, error) {
	n := &Node{Op: op, Args: make([]*Node, len(from))}
	for i := range from {
		var err error
		if n.Args[i], err = c.convert(from[i], depth+1); err != nil {
			return nil, err
		}
	}
	return n, nil
}

func (c *converter) operation(op Op, depth int, from ...ast.Node) (*Node, error) {
	n, err := c.operands(op, depth, from...)
	if err != nil {
		return nil, err
	}
	return n, n.check()
}

func (c *converter) unary(from *ast.UnaryNode, depth int) (*Node, error) {
	if from.Operator == "not" || from.Operator == "!" {
		return c.operation(OpNot, depth, from.Node)
	}
	n, err := c.operation(OpNeg, depth, from.Node)
	switch {
	case err != nil:
		return nil, err
	case from.Operator == "+" && n.Args[0].Op == OpNumber:
		return n.Args[0], nil
	case from.Operator == "+":
		return &Node{Op: OpAdd, Args: []*Node{{Op: OpNumber}, n.Args[0]}}, nil
	case n.Args[0].Op == OpNumber:
		return &Node{Op: OpNumber, Number: n.Args[0].Number.Neg()}, nil
	}
	return n, nil
}

func (c *converter) binary(from *ast.BinaryNode, depth int) (*Node, error) {
	op := Op(from.Operator)
	switch op {
	case "&&":
		op = OpAnd
	case "||":
		op = OpOr
	}
	binds := (&Node{Op: op}).binds()
	if binds == bindsLeaf {
		return nil, fmt.Errorf("%s is no operator", op)
	}
	if not, ok := from.Left.(*ast.UnaryNode); ok && binds == bindsComparison && c.isLooseNot(not, from) {
		meant, err := c.operands(op, depth, not.Node, from.Right)
		if err != nil {
			return nil, err
		}
		return nil, fmt.Errorf("not applies to %s alone, before %s does; write %s", meant.Args[0].brief(), op, (&Node{Op: OpNot, Args: []*Node{meant}}).brief())
	}
	n, err := c.operands(op, depth, from.Left, from.Right)
	if err != nil {
		return nil, err
	}
	if op == OpAdd && slices.ContainsFunc(n.Args, (*Node).isWords) {
		n.Op = OpJoin
	}
	return n, n.check()
}

// isLooseNot reports whether the left side of a comparison is a negation with no parentheses around it.
func (c *converter) isLooseNot(left *ast.UnaryNode, comparison *ast.BinaryNode) bool {
	return c.is(c.index(left.Location()), lexer.Operator, "not", "!") && !c.closesBetween(left.Location(), comparison.Location())
}

var functions = []string{string(OpAbs), string(OpLen), string(OpLower), string(OpRound), string(OpTrim), string(OpUpper)}

func (c *converter) call(from *ast.CallNode, depth int) (*Node, error) {
	name := c.text(from.Location())
	_, plain := from.Callee.(*ast.IdentifierNode)
	switch {
	case slices.Contains([]Op{OpStartsWith, OpEndsWith, OpContains, OpMatches}, Op(name)):
		return nil, fmt.Errorf(`%s goes between its operands; write a %[1]s "b"`, name)
	case !slices.Contains(functions, name):
		guess := ""
		if nearest, alike := spelling.Nearest(name, functions); alike {
			guess = " (did you mean " + nearest + "?)"
		}
		return nil, fmt.Errorf("there is no function %.40s%s; the functions are %s", name, guess, strings.Join(functions, ", "))
	case !plain:
		return nil, fmt.Errorf("fields have no methods; write %s(x)", name)
	case Op(name) == OpRound && len(from.Arguments) != 1 && len(from.Arguments) != 2:
		return nil, fmt.Errorf("round takes a number and perhaps its places, as in round(x, 2), and has %d arguments", len(from.Arguments))
	case Op(name) != OpRound && len(from.Arguments) != 1:
		return nil, fmt.Errorf("%s takes one argument, and has %d", name, len(from.Arguments))
	}
	return c.operation(Op(name), depth, from.Arguments...)
}

// names returns the first name of a path and the names that follow it.
func (c *converter) names(from ast.Node) ([]string, error) {
	switch from := from.(type) {
	case *ast.IdentifierNode:
		return []string{c.text(from.Location())}, nil
	case *ast.ChainNode:
		return c.names(from.Node)
	case *ast.MemberNode:
		names, err := c.names(from.Node)
		if err != nil {
			return nil, err
		}
		switch from.Property.(type) {
		case *ast.StringNode:
			if name := c.text(from.Property.Location()); name != "" {
				return append(names, name), nil
			}
		case *ast.IntegerNode:
			if index := c.text(from.Property.Location()); plainIndex.MatchString(index) {
				return append(names, index), nil
			}
		}
		return nil, fmt.Errorf(`the brackets at character %d must hold a name in quotes or an index from 0, as in a["b"] or a[0]`, from.Location().From+1)
	}
	return nil, fmt.Errorf("only a field has members, and what is at character %d is none", from.Location().From+1)
}

func (c *converter) field(from ast.Node) (*Node, error) {
	names, err := c.names(from)
	if err != nil {
		return nil, err
	}
	var f Field
	switch first, alone := names[0], len(names) == 1; {
	case first == "null" && alone:
		return &Node{Op: OpNil}, nil
	case foreignLiterals[first] != "" && alone:
		return nil, fmt.Errorf("write %s for %s, or $value[%[2]q] for a field of that name", foreignLiterals[first], first)
	case first == "$key" && alone:
		f.Source = SourceKey
	case first == "$topic" && alone:
		f.Source = SourceTopic
	case first == "$key" || first == "$topic":
		return nil, fmt.Errorf("%s is text, and has no fields", first)
	case first == "$headers" && len(names) == 2:
		f = Field{Source: SourceHeader, Path: names[1]}
	case first == "$headers":
		return nil, errors.New(`$headers takes one name, as in $headers["trace-id"]`)
	case first == "$value":
		f.Path, f.Around = strings.Join(names[1:], "."), len(names) > 1
	case first == "$":
		return nil, errors.New("a path starts with its first name; leave out the $")
	case first[0] == '$':
		return nil, fmt.Errorf("there is no %.40s; a record has $key, $topic, $headers and $value, and $value[%.40[1]q] is a field of that name", first)
	default:
		f.Path = strings.Join(names, ".")
	}
	if f.Source == SourceValue && strings.Count(f.Path, ".") >= maxPathNames {
		return nil, fmt.Errorf("the path %.80q has more than %d names", f.Path, maxPathNames)
	}
	return &Node{Op: OpField, Field: f}, nil
}
