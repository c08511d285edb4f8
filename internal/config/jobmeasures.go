package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/config/yamltree"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

const maxDistinctLimit = 1_000_000

// compileMeasures takes the measures' defaults from the job's plain column and its MAX_ERROR.
func (l *loader) compileMeasures(list *yamltree.Node, plain decode.Column, maxError string) (set measure.Set, err error) {
	defaults := measure.Definition{Scale: plain.Scale, Rounding: plain.Rounding}
	if defaults.MaxError, err = parseMaxError(maxError); err != nil {
		return set, fmt.Errorf("SLIDESUM_MAX_ERROR %w", err)
	}
	if defaults.MaxError.Amount.Sign() > 0 && plain.Scale > 0 && l.job.Get("max_error") == nil {
		l.warn("SLIDESUM_MAX_ERROR is %s in each measure's own units, not in those of SLIDESUM_VALUE_SCALE; set max_error in the job to say what you mean", defaults.MaxError.Amount)
	}
	if len(list.Members) == 0 || len(list.Members) > measure.MaxMeasures {
		return set, list.Errorf("there are %d measures; a job has from 1 to %d, such as events: {count: true}", len(list.Members), measure.MaxMeasures)
	}
	definitions := make([]measure.Definition, len(list.Members))
	for i, entry := range list.Members {
		if definitions[i], err = parseMeasure(entry, defaults); err != nil {
			fault, _ := errors.AsType[*yamltree.Error](err)
			fault.Cause = &measure.DefinitionError{Index: i, Name: entry.Name, Err: fault.Cause}
			return set, fault
		}
	}
	if set, err = measure.Compile(definitions); err != nil {
		return set, l.atDefinition(err)
	}
	if field := l.job.Get("value_field"); !markPlain(set.Aggregates, plain) && field != nil {
		return set, field.Errorf("value_field conflicts with measures, none of which sums just that field at value_scale; remove it")
	}
	return set, nil
}

// atDefinition gives a fault that package measure found the line of its measure, or else that of the key.
func (l *loader) atDefinition(err error) error {
	at := l.job.Get("key")
	if fault, ok := errors.AsType[*measure.DefinitionError](err); ok && l.job.Get("measures") != nil {
		at = l.job.Get("measures").Members[fault.Index]
	}
	if at == nil {
		return err
	}
	return at.Errorf("%w", err)
}

// parseMeasure fills in d, which holds the defaults. The error is a *yamltree.Error.
func parseMeasure(n *yamltree.Node, d measure.Definition) (_ measure.Definition, err error) {
	if err := measureGrammar.check(n); err != nil {
		return d, err
	}
	d.Name = n.Name
	for _, entry := range n.Members {
		switch {
		case !slices.Contains(names(measureKinds), entry.Name):
		case d.Kind != "":
			return d, entry.Errorf("%s conflicts with %s; make them two measures", entry.Name, d.Kind)
		default:
			d.Kind = measure.Kind(entry.Name)
		}
	}
	if d.Kind == "" {
		return d, n.Errorf("it needs one of %s", strings.Join(names(measureKinds), ", "))
	}
	for _, entry := range n.Members {
		if kinds, limited := measureOptions[entry.Name]; limited && !slices.Contains(kinds, d.Kind) {
			return d, entry.Errorf("%s has no meaning beside %s; remove it", entry.Name, d.Kind)
		}
		if err := setMeasureEntry(&d, entry); err != nil {
			return d, err
		}
	}
	return d, nil
}

func setMeasureEntry(d *measure.Definition, entry *yamltree.Node) (err error) {
	switch entry.Name {
	case "count":
		if yes, _ := parseBool(entry.Text); !yes {
			return entry.Errorf("count is %.40q; it must be true, and where says which events to count", entry.Text)
		}
	case "where":
		d.Where, err = parseExpression(entry, entry.Name, (*expr.Expr).CheckCondition)
	case "scale":
		d.Scale, err = parseInteger(entry, 0, decimal.MaxScale)
	case "limit":
		d.Limit, err = parseInteger(entry, 1, maxDistinctLimit)
	case "rounding":
		if d.Rounding, err = decimal.ParseRounding(entry.Text); err != nil {
			return entry.Errorf("rounding is %.40q; it must be one of %s", entry.Text, strings.Join(decimal.RoundingNames, ", "))
		}
	case "max_error":
		if d.MaxError, err = parseMaxError(entry.Text); err != nil {
			return entry.Errorf("max_error %w", err)
		}
	case "distinct":
		d.Arg, err = parseExpression(entry, entry.Name, (*expr.Expr).CheckText)
	default:
		d.Arg, err = parseExpression(entry, entry.Name, (*expr.Expr).CheckNumber)
	}
	return err
}

func parseInteger(entry *yamltree.Node, least, most int) (int, error) {
	n, err := strconv.Atoi(entry.Text)
	if err != nil || n < least || n > most || entry.Retyped {
		return 0, entry.Errorf("%s is %.40q; it must be a whole number from %d to %d, in plain digits", entry.Name, entry.Text, least, most)
	}
	return n, nil
}

// parseMaxError's error reads on from the name of the setting.
func parseMaxError(text string) (e measure.MaxError, err error) {
	share, isShare := parseShare(text)
	if isShare {
		return measure.MaxError{Share: share}, nil
	}
	if e.Amount, err = decimal.ParseNumber([]byte(text)); err != nil || e.Amount.Sign() < 0 {
		return e, fmt.Errorf("is %.40q; it must be an amount such as 2.50 (0 is exact), or a percentage up to 100%% such as 0.5%%", text)
	}
	return e, nil
}

// markPlain finds the aggregate that the settings alone would keep, and reports whether there is one. Among sums that
// differ only in their rounding it prefers the settings' own.
func markPlain(aggregates []measure.Aggregate, plain decode.Column) bool {
	var found *measure.Aggregate
	for i := range aggregates {
		a := &aggregates[i]
		same := a.Kind == measure.Count && plain.Kind == decode.One ||
			a.Kind == measure.Sum && plain.Kind == decode.Number && a.Scale == plain.Scale && a.Arg.String() == plain.Arg.String()
		if same && a.Where == nil && (found == nil || found.Rounding != plain.Rounding && a.Rounding == plain.Rounding) {
			found = a
		}
	}
	if found != nil {
		found.Plain = true
	}
	return found != nil
}

// columnsOf says what to read from a record for each aggregate of the set.
func columnsOf(set *measure.Set) []decode.Column {
	columns := make([]decode.Column, len(set.Aggregates))
	for i, a := range set.Aggregates {
		columns[i] = decode.Column{Name: a.Name, Arg: a.Arg, Where: a.Where, Scale: a.Scale, Rounding: a.Rounding, Additive: a.Additive()}
		switch a.Kind {
		case measure.Count:
			columns[i].Kind = decode.One
		case measure.Distinct:
			columns[i].Kind = decode.Hash
		}
	}
	for _, m := range set.Measures {
		if m.Kind == measure.Avg {
			columns[m.Aggregate].Name, columns[m.Aggregate].Additive = m.Name, false
		}
	}
	return columns
}
