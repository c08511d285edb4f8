package measure

import (
	"fmt"
	"slices"
	"strings"
)

// ErrSuffix turns the name of a lower bound's column into that of its width.
const ErrSuffix = "_err"

// Columns names the columns of a measure's lower bound and width in a window.
func (s *Set) Columns(m int, window string) (lo, width string) {
	lo = s.Measures[m].Name + "_" + window
	if s.FromSettings() {
		return lo, "err_" + window
	}
	return lo, lo + ErrSuffix
}

// SchemaName spells a column so that it is a valid name in Avro and in SQL: sum_1.5h becomes sum_1_5h.
func SchemaName(column string) string {
	if column == "" || column[0] >= '0' && column[0] <= '9' {
		column = "_" + column
	}
	return strings.Map(func(r rune) rune {
		switch {
		case r == 'µ' || r == 'μ':
			return 'u'
		case r >= '0' && r <= '9', r >= 'a' && r <= 'z', r >= 'A' && r <= 'Z':
			return r
		}
		return '_'
	}, column)
}

// FixedColumns are in every row.
var FixedColumns = [...]string{"key", "timestamp", "partition", "offset", "complete"}

// CheckColumns refuses a set whose rows, with the named windows, would have two columns of one SchemaName. The error is
// a *DefinitionError unless the fault is the key's alone.
func (s *Set) CheckColumns(windows []string) error {
	owners := map[string]string{}
	for _, column := range s.KeyColumns {
		name := SchemaName(column)
		if slices.Contains(FixedColumns[:], name) {
			return fmt.Errorf("every row has a column %s, so a part of the key cannot have that name; write key as a map, with another name for the part", name)
		}
		if owner, taken := owners[name]; taken {
			return fmt.Errorf("%s and the key's part %.80q would both be the column %.80s; write key as a map, with a name for each part", owner, column, name)
		}
		owners[name] = fmt.Sprintf("the key's part %.80q", column)
	}
	for m := range s.Measures {
		for _, window := range windows {
			lo, width := s.Columns(m, window)
			for _, name := range []string{SchemaName(lo), SchemaName(width)} {
				if owner, taken := owners[name]; taken {
					return &DefinitionError{m, s.Measures[m].Name, fmt.Errorf("its column %s, for window %s, is also that of %s; rename one of them", name, window, owner)}
				}
				owners[name] = fmt.Sprintf("measure %s for window %s", s.Measures[m].Name, window)
			}
		}
	}
	return nil
}
