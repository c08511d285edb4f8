package measure

import (
	"bytes"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/job/expr"
)

// What KeyPart returns besides an index into KeyColumns.
const (
	WholeKey  = -1
	NoKeyPart = -2
)

// KeyPart says which of a row's key columns a name in an alert stands for.
func (s *Set) KeyPart(f expr.Field) int {
	i := slices.IndexFunc(s.KeyColumns, func(column string) bool { return f.Path == column || f.Path == SchemaName(column) })
	switch {
	case f.Source == expr.SourceValue && f.Path == FixedColumns[0]:
		return WholeKey
	case f.Source == expr.SourceValue && i >= 0:
		return i
	}
	return NoKeyPart
}

// CutKeyPart returns the text of the first part of a key, or of what an earlier call left of one. A missing part is empty.
func (s *Set) CutKeyPart(key []byte) (part, rest []byte) {
	if !s.KeyIsArray {
		return key, nil
	}
	start, escaped := bytes.IndexByte(key, '"'), false
	for i := start + 1; i < len(key); i++ {
		switch {
		case key[i] == '\\':
			i, escaped = i+1, true
		case key[i] == '"' && escaped:
			return []byte(gjson.ParseBytes(key[start : i+1]).Str), key[i+1:]
		case key[i] == '"':
			return key[start+1 : i], key[i+1:]
		}
	}
	return nil, nil
}
