// Package expr is the expression language of job files. It takes its syntax from expr-lang/expr, and computes with
// exact numbers.
package expr

import (
	"fmt"
	"iter"
	"slices"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// Expr is a checked expression. It is immutable, and safe for concurrent use.
type Expr struct{ root *Node }

// Op is what a node does. Its value is its spelling, where it has one.
type Op string

// The leaves.
const (
	OpNil    Op = "nil"
	OpTrue   Op = "true"
	OpFalse  Op = "false"
	OpNumber Op = "number" // Node.Number, which may be negative
	OpText   Op = "text"   // Node.Text
	OpField  Op = "field"  // Node.Field
)

// The operators and functions, whose operands are Node.Args.
const (
	OpNot          Op = "not"
	OpAnd          Op = "and"
	OpOr           Op = "or"
	OpEqual        Op = "=="
	OpNotEqual     Op = "!="
	OpLess         Op = "<"
	OpLessEqual    Op = "<="
	OpGreater      Op = ">"
	OpGreaterEqual Op = ">="
	OpIn           Op = "in"
	OpList         Op = "list" // only on the right of OpIn
	OpNeg          Op = "neg"
	OpAdd          Op = "+"
	OpSub          Op = "-"
	OpMul          Op = "*"
	OpDiv          Op = "/"
	OpJoin         Op = "join" // a + that joins text
	OpIf           Op = "? :"
	OpCoalesce     Op = "??"
	OpStartsWith   Op = "startsWith"
	OpEndsWith     Op = "endsWith"
	OpContains     Op = "contains"
	OpMatches      Op = "matches" // its right side is OpText
	OpLower        Op = "lower"
	OpUpper        Op = "upper"
	OpTrim         Op = "trim"
	OpAbs          Op = "abs"
	OpLen          Op = "len"
	OpRound        Op = "round" // a second operand is OpNumber, the places
)

// Node is one part of an expression. It must not be changed.
type Node struct {
	Op     Op
	Args   []*Node
	Number decimal.Number
	Text   string
	Field  Field
}

// Source is the part of a record that a field is in.
type Source uint8

// The sources.
const (
	SourceValue Source = iota
	SourceKey
	SourceTopic
	SourceHeader
)

// Field is something that an expression reads from a record.
type Field struct {
	Source Source
	// Path is a header's name, or names and array indexes within the value, joined by dots. It is empty for the whole
	// value, the key and the topic.
	Path string
	// Around is true for a path that was written from $value. In a record of many events, it starts at the record and
	// not at the event.
	Around bool
}

// FieldAt returns the expression that reads a dotted path of the value.
func FieldAt(path string) *Expr { return &Expr{&Node{Op: OpField, Field: Field{Path: path}}} }

// Of returns a part of an expression as an expression.
func Of(n *Node) *Expr { return &Expr{n} }

// Root returns the expression's tree.
func (e *Expr) Root() *Node { return e.root }

// All yields n and every node below it, in the order of the source.
func (n *Node) All() iter.Seq[*Node] {
	return func(yield func(*Node) bool) { n.visit(yield) }
}

func (n *Node) visit(yield func(*Node) bool) bool {
	return yield(n) && !slices.ContainsFunc(n.Args, func(arg *Node) bool { return !arg.visit(yield) })
}

// Fields lists what the expression reads, each once, in the order of the source.
func (e *Expr) Fields() []Field {
	var fields []Field
	for n := range e.root.All() {
		if n.Op == OpField && !slices.Contains(fields, n.Field) {
			fields = append(fields, n.Field)
		}
	}
	return fields
}

// Path returns the dotted path, if the expression is just one field within the value.
func (e *Expr) Path() (string, bool) {
	if f := e.root.Field; e.root.Op == OpField && f.Source == SourceValue && f.Path != "" {
		return f.Path, true
	}
	return "", false
}

// CheckCondition says why no record can make the expression true or false, or returns nil.
func (e *Expr) CheckCondition() error { return e.root.needCondition() }

// CheckNumber says why no record can make the expression a number, or returns nil.
func (e *Expr) CheckNumber() error { return e.root.needNumber() }

// CheckText says why no record can make the expression something with a text, as a key needs, or returns nil.
// Numbers and booleans have a text.
func (e *Expr) CheckText() error {
	if e.root.kinds()&scalars == 0 {
		return fmt.Errorf("%s is always nil; name a field, or write text in quotes", e.root.brief())
	}
	return nil
}
