// Package yamltree reads one YAML or JSON document into a tree of texts that know their lines. Aliases and merge keys
// are resolved, and scalars are kept as they were spelt, so that no number passes through a float.
package yamltree

import (
	"fmt"
	"slices"
)

// Kind is the form of a node. Its value reads as a noun in a message.
type Kind string

// The kinds.
const (
	Null   Kind = "empty"
	Scalar Kind = "a single value"
	List   Kind = "a list"
	Map    Kind = "a map"
)

// Node is one value of a document.
type Node struct {
	Kind Kind
	// Name is set in a member of a map, and Line is then the line of that name.
	Name string
	Line int
	Text string
	// Members are a list's items, or a map's entries in the order of the document.
	Members []*Node
	// Bare is true for a scalar without quotes, which YAML may have cut short.
	Bare bool
	// Retyped is true for a bare scalar such as 1e3, 0x10 or 007, which YAML tools respell as they please.
	Retyped bool
}

// Get returns the entry of a map that has the name, or nil.
func (n *Node) Get(name string) *Node {
	if i := slices.IndexFunc(n.Members, func(member *Node) bool { return member.Name == name }); i >= 0 {
		return n.Members[i]
	}
	return nil
}

// Errorf returns an *Error at the node's line.
func (n *Node) Errorf(format string, args ...any) error { return errorAt(n.Line, format, args...) }

// Error is a fault at a line of a document. Lines count from 1.
type Error struct {
	Line  int
	Cause error
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Cause) }

func (e *Error) Unwrap() error { return e.Cause }

func errorAt(line int, format string, args ...any) error {
	return &Error{Line: max(line, 1), Cause: fmt.Errorf(format, args...)}
}
