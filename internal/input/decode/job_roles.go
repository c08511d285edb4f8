package decode

import (
	"slices"
	"strings"

	"github.com/slidesum/slidesum/internal/job/expr"
)

// inheritance is a field that the elements of EVENTS_FIELD may take from the value around them.
type inheritance struct {
	slot slot
	// comesFirst is false if an element's own field wins.
	comesFirst bool
}

// rowColumn is a field on which it depends where, or how much, an event counts.
type rowColumn struct {
	slot            slot
	isAmount, isKey bool
}

// AroundPath reads a setting's path that may start at $value, as an expression can.
func AroundPath(setting string) (path string, isAround bool) {
	if setting == "$value" || strings.HasPrefix(setting, "$value.") {
		return strings.TrimPrefix(setting[len("$value"):], "."), true
	}
	if e, err := expr.Parse(setting); err == nil && strings.HasPrefix(setting, "$value[") {
		if path, ok := e.Path(); ok {
			return path, true
		}
	}
	return setting, false
}

// name sets the paths that the settings give: those of the value, the key and the time.
func (c *compiledJob) name(s Settings, valueField string) {
	c.named = []string{valueField, s.KeyField, s.TimeField}
	for i, path := range c.named {
		n := slotValue + slot(imageCount*i)
		if path != "" && n != slotTime {
			c.rowColumns = append(c.rowColumns, rowColumn{n, n == slotValue, n == slotKey})
		}
		if inner, isAround := AroundPath(path); s.EventsField != "" && inner != "" && (isAround || n != slotValue) {
			c.named[i], c.inherited = inner, append(c.inherited, inheritance{n, isAround})
		}
	}
}

// assignRoles works out how the job uses each of its fields.
func (c *compiledJob) assignRoles(job *Job) {
	isAmount, isKey := map[int]bool{}, map[int]bool{}
	markNumber := func(f expr.Field) { c.fields[c.fieldIndex(f)].isNumber = true }
	expressions := append([]*expr.Expr{job.Where}, job.Key...)
	for _, column := range job.Columns {
		if expressions = append(expressions, column.Arg, column.Where); column.Kind == Number {
			visitResults(column.Arg.Root(), func(f expr.Field) {
				markNumber(f)
				isAmount[c.fieldIndex(f)] = true
			})
		}
	}
	for _, e := range expressions {
		if e != nil {
			visitNumbers(e.Root(), markNumber)
		}
	}
	for _, part := range job.Key {
		for _, f := range part.Fields() {
			isKey[c.fieldIndex(f)] = true
		}
	}
	for i, f := range c.fields {
		if f.Source != expr.SourceValue || f.Path == "" {
			continue
		}
		if i < c.needed {
			c.rowColumns = append(c.rowColumns, rowColumn{f.slot, isAmount[i], isKey[i]})
		}
		if f.Around || isKey[i] && !isAmount[i] {
			c.inherited = append(c.inherited, inheritance{f.slot, f.Around})
		}
	}
	c.filtersFromOutside = job.Where != nil && !slices.ContainsFunc(job.Where.Fields(), func(f expr.Field) bool {
		return f.Source == expr.SourceValue && !c.fields[c.fieldIndex(f)].Around && f.Path != "op" && !strings.HasPrefix(f.Path, "source.")
	})
}

// visitResults visits the fields that a numeric expression's result is computed from, and not merely chosen by.
func visitResults(n *expr.Node, visit func(expr.Field)) {
	args := n.Args
	switch n.Op {
	case expr.OpField:
		visit(n.Field)
	case expr.OpIf:
		args = args[1:]
	case expr.OpAdd, expr.OpSub, expr.OpMul, expr.OpDiv, expr.OpNeg, expr.OpAbs, expr.OpRound, expr.OpCoalesce:
	default:
		return
	}
	for _, arg := range args {
		visitResults(arg, visit)
	}
}

// visitNumbers visits the fields that are computed with, or are ordered against a number.
func visitNumbers(root *expr.Node, visit func(expr.Field)) {
	for n := range root.All() {
		switch n.Op {
		case expr.OpSub, expr.OpMul, expr.OpDiv, expr.OpNeg, expr.OpAbs, expr.OpRound:
			visitResults(n, visit)
		case expr.OpLess, expr.OpLessEqual, expr.OpGreater, expr.OpGreaterEqual:
			if n.Args[0].Op == expr.OpNumber || n.Args[1].Op == expr.OpNumber {
				visitResults(n.Args[0], visit)
				visitResults(n.Args[1], visit)
			}
		}
	}
}

// isFilteredFromOutside reports whether the job's where fails on what is neither in an element nor in a row. The record
// is then skipped, whatever is wrong with those.
func (d *Decoder) isFilteredFromOutside() bool {
	if !d.format.filtersFromOutside {
		return false
	}
	passes, err := d.passes()
	return !passes && err == nil
}
