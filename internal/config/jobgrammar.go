package config

import (
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/slidesum/slidesum/internal/base/spelling"
	"github.com/slidesum/slidesum/internal/config/yamltree"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// shape is what an entry's value looks like. Its value reads as a noun in a message.
type shape string

const (
	shapeText       shape = "a single value"
	shapeInteger    shape = "a whole number"
	shapeBoolean    shape = "true or false"
	shapeScale      shape = "a number of places"
	shapeLimit      shape = "a number of values"
	shapeTrue       shape = "true"
	shapeRounding   shape = "the name of a rounding"
	shapeList       shape = "a list of single values"
	shapeExpression shape = "an expression"
	shapeKey        shape = "an expression, a list of fields or a map of columns"
	shapeMeasures   shape = "a map of measures"
	shapeAlerts     shape = "a map of alerts"
	shapeLabels     shape = "a map of labels"
	shapePerEvent   shape = "true, false or a map such as {carry: [id]}"
	shapeCarry      shape = "a list of fields or a map of columns"
)

// term is an entry that a job or a part of one may have. The parser and docs/job.schema.json both follow the terms.
//
//go:generate go test -run TestJobSchemaIsCurrent . -update
type term struct {
	name  string
	shape shape
	help  string
}

// grammar is the entries that one kind of map may have.
type grammar struct {
	noun  string
	terms []term
	// excuse, if set, says why a name that is no term is refused, or nothing if it is simply unknown.
	excuse func(name string) string
}

// measureKinds are the entries of which a measure has exactly one.
var measureKinds = []term{
	{"sum", shapeExpression, "The total of this expression."},
	{"count", shapeTrue, "The number of events."},
	{"avg", shapeExpression, "The mean of this expression."},
	{"min", shapeExpression, "The least value of this expression."},
	{"max", shapeExpression, "The greatest value of this expression."},
	{"distinct", shapeExpression, "The number of different values of this expression."},
	{"formula", shapeExpression, "Numbers and other measures of the job, joined by + - * and /."},
}

var numericKinds = []measure.Kind{measure.Sum, measure.Avg, measure.Min, measure.Max}

// measureOptions has the kinds of measure that each other entry applies to.
var measureOptions = map[string][]measure.Kind{
	"where":     append(slices.Clone(numericKinds), measure.Count, measure.Distinct),
	"max_error": append(slices.Clone(numericKinds), measure.Count, measure.Distinct),
	"scale":     numericKinds,
	"rounding":  numericKinds,
	"limit":     {measure.Distinct},
}

var measureGrammar = grammar{
	noun: "a measure",
	terms: append(slices.Clone(measureKinds),
		term{"where", shapeExpression, "Only events that meet this condition count in the measure."},
		term{"scale", shapeScale, "Decimal places kept, 0 to 18. The default is the job's value_scale."},
		term{"rounding", shapeRounding, "What becomes of places beyond the scale. The default is the job's value_rounding."},
		term{"max_error", shapeText, "How far apart the bounds may be: an amount in the measure's units, or a percentage. The default is the job's max_error."},
		term{"limit", shapeLimit, "The number of different values up to which distinct is exact. The default is 1000."},
	),
}

var alertGrammar = grammar{noun: "an alert", terms: []term{
	{"when", shapeExpression, "A condition on the columns of a row. The alert fires when it is certainly true."},
	{"until", shapeExpression, "The alert resolves when this is certainly true. Without it, when the when is certainly false."},
	{"for", shapeText, "How long when must have been true before the alert fires. The default is 0."},
	{"hold", shapeText, "The least time from firing to resolving. The default is 0."},
	{"expire", shapeText, "How long the alert keeps firing once its key would have left. The default is 7d."},
	{"labels", shapeLabels, "Further labels for Alertmanager, such as severity: page."},
}}

var perEventGrammar = grammar{noun: "per_event", terms: []term{
	{"carry", shapeCarry, "What each answer repeats of its event: a list of fields, or a map of column names to expressions."},
}}

var jobGrammar = sync.OnceValue(func() grammar {
	terms := []term{
		{"where", shapeExpression, "Records that fail this condition are skipped."},
		{"key", shapeKey, "What to group by: an expression, a list of fields, or a map of column names to expressions. Without it, the record's own key."},
		{"measures", shapeMeasures, "What to compute, by name. Without it, the sum of value_field."},
		{"unique_by", shapeExpression, "An event's id. An event whose id its key has accepted already is refused as a duplicate."},
		{"unique_for", shapeText, "How far apart in event time two events with one id are still duplicates. The default is the horizon."},
		{"alerts", shapeAlerts, "Conditions to watch for each key, by name. Each change is a record in <group>.alerts."},
		{"per_event", shapePerEvent, "Answer each accepted event with its key's row, in <group>.events."},
	}
	for _, s := range catalog() {
		if s.inJob {
			terms = append(terms, term{strings.ToLower(s.name), shapeOf(s.goType), s.help})
		}
	}
	return grammar{noun: "a job", terms: terms, excuse: excuseInJob}
})

func shapeOf(goType reflect.Type) shape {
	switch goType {
	case reflect.TypeFor[[]string]():
		return shapeList
	case reflect.TypeFor[bool]():
		return shapeBoolean
	case reflect.TypeFor[int](), reflect.TypeFor[int64]():
		return shapeInteger
	}
	return shapeText
}

func excuseInJob(name string) string {
	variable := Prefix + strings.ToUpper(name)
	switch s, _ := lookUp(strings.ToUpper(name)); {
	case name == "group":
		return "cannot be set in a job, whose name is its group"
	case !s.inJob && slices.Contains(Names(), variable):
		return "cannot be set in a job: connections, secrets and the settings of the process stay in the environment, so set " + variable
	}
	return ""
}

// check refuses a node that is no map of the grammar's terms, each in its shape.
func (g grammar) check(n *yamltree.Node) error {
	if n.Kind != yamltree.Map {
		return n.Errorf("%s must be a map of entries, but this is %s", g.noun, n.Kind)
	}
	for _, entry := range n.Members {
		i := slices.IndexFunc(g.terms, func(t term) bool { return t.name == entry.Name })
		if i < 0 {
			return g.refuse(entry)
		}
		if err := g.terms[i].shape.check(entry); err != nil {
			return err
		}
	}
	return nil
}

func (g grammar) refuse(entry *yamltree.Node) error {
	if g.excuse != nil && g.excuse(entry.Name) != "" {
		return entry.Errorf("%s %s", entry.Name, g.excuse(entry.Name))
	}
	if strings.ContainsAny(entry.Name, `()[]"'?=<>`) {
		return entry.Errorf("%.40q is not an entry of %s; if YAML has cut it from an expression, %s", entry.Name, g.noun, yamltree.QuoteIt)
	}
	nearest, _ := spelling.Nearest(entry.Name, names(g.terms))
	return entry.Errorf("%.40q is not an entry of %s; the nearest is %s", entry.Name, g.noun, nearest)
}

func names(terms []term) (names []string) {
	for _, t := range terms {
		names = append(names, t.name)
	}
	return names
}

// check looks at the form of an entry. Its text is for whoever reads it to judge, once a whole number has lost the
// .0 that some writers of JSON add.
func (s shape) check(entry *yamltree.Node) error {
	fits := entry.Kind == yamltree.Scalar
	switch s {
	case shapeList:
		fits = fits || entry.Kind == yamltree.List && !slices.ContainsFunc(entry.Members, func(item *yamltree.Node) bool { return item.Kind != yamltree.Scalar })
		if !fits && entry.Kind == yamltree.List {
			return entry.Errorf("%s must be %s", entry.Name, s)
		}
	case shapeInteger, shapeScale, shapeLimit:
		entry.Text = strings.TrimSuffix(entry.Text, ".0")
	case shapeMeasures, shapeAlerts, shapeLabels:
		fits = entry.Kind == yamltree.Map
	case shapePerEvent:
		fits = fits || entry.Kind == yamltree.Map
	case shapeCarry:
		fits = entry.Kind == yamltree.List || entry.Kind == yamltree.Map
	case shapeExpression, shapeKey:
		return nil // parseExpression has better advice
	}
	if !fits {
		return entry.Errorf("%s is %s; it must be %s", entry.Name, entry.Kind, s)
	}
	return nil
}
