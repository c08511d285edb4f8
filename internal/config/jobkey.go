package config

import (
	"fmt"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/config/yamltree"
	"github.com/slidesum/slidesum/internal/job/expr"
)

const maxKeyParts = 16

// keyPart is one part of a job's key. It has no column if it is the whole key and the file gives it no name.
type keyPart struct {
	*expr.Expr
	column string
}

// parseKey takes nil for a job with no key.
func parseKey(key *yamltree.Node) (parts []keyPart, err error) {
	if key == nil {
		return nil, nil
	}
	if key.Kind != yamltree.List && key.Kind != yamltree.Map {
		e, err := parseExpression(key, "key", (*expr.Expr).CheckText)
		return []keyPart{{Expr: e}}, err
	}
	if len(key.Members) == 0 || len(key.Members) > maxKeyParts {
		return nil, key.Errorf("key has %d parts; it must have from 1 to %d", len(key.Members), maxKeyParts)
	}
	for _, member := range key.Members {
		if key.Kind == yamltree.Map && (member.Name == "" || strings.Contains(member.Name, "?")) {
			return nil, member.Errorf("key: %.40q is no name for a column; if it is part of an expression, %s", member.Name, yamltree.QuoteIt)
		}
		e, err := parseExpression(member, "a part of key", (*expr.Expr).CheckText)
		if err != nil {
			return nil, err
		}
		part := keyPart{e, member.Name}
		if key.Kind == yamltree.List {
			path, isPath := e.Path()
			if !isPath {
				return nil, member.Errorf("key lists %.60q, which is no field; to name its column, write key as a map of names to expressions", member.Text)
			}
			if len(key.Members) > 1 {
				part.column = strings.ReplaceAll(path, ".", "_")
			}
		}
		parts = append(parts, part)
	}
	return parts, nil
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
