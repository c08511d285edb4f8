package config

import (
	"fmt"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/config/yamltree"
	"github.com/slidesum/slidesum/internal/job/expr"
)

const maxKeyParts = 16

// namedExpr is a part of a job's key, or a carried field. It has no column if it is the whole key and the file gives it no name.
type namedExpr struct {
	*expr.Expr
	column string
}

// parseKey takes nil for a job with no key.
func parseKey(key *yamltree.Node) (parts []namedExpr, err error) {
	if key == nil {
		return nil, nil
	}
	if key.Kind != yamltree.List && key.Kind != yamltree.Map {
		e, err := parseExpression(key, "key", (*expr.Expr).CheckText)
		return []namedExpr{{Expr: e}}, err
	}
	if len(key.Members) == 0 || len(key.Members) > maxKeyParts {
		return nil, key.Errorf("key has %d parts; it must have from 1 to %d", len(key.Members), maxKeyParts)
	}
	parts, err = parseColumns(key)
	if key.Kind == yamltree.List && len(parts) == 1 {
		parts[0].column = ""
	}
	return parts, err
}

// parseColumns reads a list of fields, which are named by their paths, or a map of names to expressions.
func parseColumns(n *yamltree.Node) (columns []namedExpr, err error) {
	for _, member := range n.Members {
		if n.Kind == yamltree.Map && (member.Name == "" || strings.Contains(member.Name, "?")) {
			return nil, member.Errorf("%s: %.40q is no name for a column; if it is part of an expression, %s", n.Name, member.Name, yamltree.QuoteIt)
		}
		e, err := parseExpression(member, "a part of "+n.Name, (*expr.Expr).CheckText)
		if err != nil {
			return nil, err
		}
		name := member.Name
		if n.Kind == yamltree.List {
			path, isPath := e.Path()
			if !isPath {
				return nil, member.Errorf("%s lists %.60q, which is no field; to name its column, write %[1]s as a map of names to expressions", n.Name, member.Text)
			}
			name = strings.ReplaceAll(path, ".", "_")
		}
		columns = append(columns, namedExpr{e, name})
	}
	return columns, nil
}

// keying hashes what decides which events a key has. Checkpoints hold the result, so it must never change.
func keying(where *expr.Expr, key []*expr.Expr) uint64 {
	var text []byte
	if where != nil {
		text = fmt.Appendf(text, "where %d %s\n", len(where.String()), where)
	}
	for _, part := range key {
		text = fmt.Appendf(text, "key %d %s\n", len(part.String()), part)
	}
	return max(xxhash.Sum64(text), 1)
}
