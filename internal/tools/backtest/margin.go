package backtest

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

// Margins says in sentences how near its thresholds an alert may wait, and what removes that. An alert that is judged
// on exact values has none.
func Margins(spec *window.Spec, rule *alert.Rule) (sentences []string) {
	for _, c := range []*alert.Condition{rule.When, rule.Until} {
		if c == nil {
			continue
		}
		for _, column := range c.Columns {
			sentences = append(sentences, marginsOf(spec, column, c.Thresholds)...)
		}
	}
	var once []string
	for _, sentence := range sentences {
		if sentence != "" && !slices.Contains(once, sentence) {
			once = append(once, sentence)
		}
	}
	return once
}

func marginsOf(spec *window.Spec, column measure.Column, thresholds []alert.Threshold) (sentences []string) {
	m, isPeriod := &spec.Measures[column.Measure], column.Window >= len(spec.Windows)
	name, _ := spec.Columns(column.Measure, spec.Names()[column.Window])
	compared := false
	for _, t := range thresholds {
		if t.Column == column && m.Kind != measure.Avg && m.Kind != measure.Formula {
			if compared = true; !isPeriod || m.Kind == measure.Distinct {
				sentences = append(sentences, nearThreshold(spec, m, measure.SchemaName(name), t.Value))
			}
		}
	}
	for _, i := range spec.Inputs(column.Measure) {
		switch a := &spec.Aggregates[i]; {
		case compared:
		case a.Kind == measure.Distinct:
			sentences = append(sentences, fmt.Sprintf("It may wait while %s is past its limit of %d; a higher limit removes that.", a.Name, a.Limit))
		case !isPeriod && (a.MaxError > 0 || a.MaxShare > 0):
			sentences = append(sentences, fmt.Sprintf("It may wait as long as an error of %s in the %s of %s could change the answer; %s.",
				spellError(spec, a), a.Kind, a.Name, remedy(spec, a.Name)))
		}
	}
	return sentences
}

// nearThreshold returns "" if the column is exact around the threshold.
func nearThreshold(spec *window.Spec, m *measure.Measure, column string, threshold decimal.Number) string {
	a := &spec.Aggregates[m.Aggregate]
	size, _ := threshold.Abs().Rat().Float64()
	switch {
	case a.Kind == measure.Distinct && size >= float64(a.Limit):
		return fmt.Sprintf("It may wait for ever, as %s is exact only up to %d; raise the limit of %s past %s.", column, a.Limit, m.Name, threshold)
	case a.MaxError == 0 && a.MaxShare == 0:
		return ""
	case a.Kind == measure.Count && a.MaxError == 0 && a.MaxShare*math.Ceil(size) < 1-a.MaxShare: // bounds are whole numbers
		return ""
	}
	within := spellError(spec, a)
	if a.MaxShare > 0 {
		within = fmt.Sprintf("about %s (%s)", rounded(size*a.MaxShare), within)
	}
	if a.MaxShare > 0 && a.Kind == measure.Sum {
		return fmt.Sprintf("It may wait while %s is within %s of %s, or more where values cancel; %s.", column, within, threshold, remedy(spec, m.Name))
	}
	return fmt.Sprintf("It may wait while %s is within %s of %s; %s.", column, within, threshold, remedy(spec, m.Name))
}

func spellError(spec *window.Spec, a *measure.Aggregate) string {
	switch {
	case a.MaxShare > 0:
		return rounded(100*a.MaxShare) + "%"
	case spec.FromSettings():
		return strconv.FormatInt(a.MaxError, 10)
	}
	return decimal.Fixed{Coef: a.MaxError, Exp: -a.Scale}.Number().String()
}

// rounded spells a number to three digits, with no exponent.
func rounded(v float64) string {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'e', 2, 64), 64)
	return strconv.FormatFloat(v, 'f', -1, 64)
}

func remedy(spec *window.Spec, name string) string {
	if spec.FromSettings() {
		return "max_error: 0 in the job removes that"
	}
	return "max_error: 0 on the measure " + name + " removes that"
}
