package task

import (
	"fmt"
	"slices"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// A record's other fields follow from its value. Some lack extra, so that a file with that measure refuses them.
func tagOf(value int64) int64   { return (value >> 6) & 3 }
func hasExtra(value int64) bool { return (value>>8)&7 != 0 }

func recordOf(value int64) []byte {
	if hasExtra(value) {
		return fmt.Appendf(nil, `{"value":%d,"tag":%d,"extra":%d}`, value, tagOf(value), value>>6)
	}
	return fmt.Appendf(nil, `{"value":%d,"tag":%d}`, value, tagOf(value))
}

// candidate is a measure that a job's file may have.
type candidate struct {
	name       string
	kind       measure.Kind
	arg, where string
}

var candidates = []candidate{
	{"total", measure.Sum, "value", ""}, {"events", measure.Count, "", ""}, {"ones", measure.Sum, "value", "tag == 1"},
	{"extra", measure.Sum, "extra", ""}, {"most", measure.Max, "value", ""}, {"least", measure.Min, "value", "tag == 1"},
	{"tags", measure.Distinct, "tag", ""},
}

func parsed(source string) *expr.Expr {
	if source == "" {
		return nil
	}
	return must(expr.Parse(source))
}

// drawFile draws a job's measures in any order. The error of "most" and the limit of "tags" can also grow tighter.
func (w *world) drawFile() measure.Set {
	var definitions []measure.Definition
	for _, i := range w.random.Perm(len(candidates)) {
		c := candidates[i]
		d := measure.Definition{Name: c.name, Kind: c.kind, Arg: parsed(c.arg), Where: parsed(c.where), Limit: int(w.pick(2, 2, 2, 9))}
		switch c.kind {
		case measure.Max:
			d.MaxError.Share = float64(w.pick(0, 2, 2, 2)) / 10
		case measure.Sum:
			d.MaxError = measure.MaxError{Amount: must(decimal.ParseNumber(fmt.Append(nil, w.maxError))), Share: w.maxShare}
		}
		// Under KEY_TTL, the total tells a row of no events from any other.
		if !w.oneIn(3) || i == 0 && (w.spec.KeyTTLMs > 0 || len(definitions) == 0) {
			definitions = append(definitions, d)
		}
	}
	set := must(measure.Compile(definitions))
	for i := range set.Aggregates {
		set.Aggregates[i].Plain = set.Aggregates[i].Name == "total"
	}
	return set
}

func decoderFor(set *measure.Set) *decode.Decoder { return formatFor(set).NewDecoder() }

func formatFor(set *measure.Set) *decode.Format {
	if set.FromSettings() {
		return format
	}
	var job decode.Job
	for _, a := range set.Aggregates {
		kind := map[measure.Kind]decode.ColumnKind{measure.Count: decode.One, measure.Distinct: decode.Hash}[a.Kind]
		job.Columns = append(job.Columns, decode.Column{Name: a.Name, Kind: kind, Arg: a.Arg, Where: a.Where, Additive: a.Additive()})
	}
	return must(decode.New(decode.DefaultSettings(), &job, nil))
}

// bounds checks an aggregate's bounds against the values of a window's events.
func bounds(a *measure.Aggregate, got event.Sum, events []int64) error {
	var values []int64
	var exact, mass int64
	for _, v := range events {
		switch {
		case a.Where != nil && tagOf(v) != 1:
			continue
		case a.Kind == measure.Count:
			v = 1
		case a.Kind == measure.Distinct:
			v = tagOf(v)
		case a.Name == "extra":
			v >>= 6
		}
		values, exact, mass = append(values, v), exact+v, mass+max(v, -v)
	}
	slices.Sort(values)
	switch {
	case a.Kind == measure.Distinct:
		if exact = int64(len(slices.Compact(values))); exact > int64(a.Limit) && got.Sum >= int64(a.Limit) && got.Sum <= exact {
			got.Err = min(got.Err, exact-got.Sum)
			got = event.Sum{Sum: got.Sum + got.Err}
		}
	case a.Additive():
	case len(values) == 0 && got == event.Empty:
		return nil
	case len(values) == 0:
		return fmt.Errorf("%s is %+v, with no events", a.Name, got)
	case a.Kind == measure.Min:
		exact, mass = values[0], max(values[0], -values[0])
	default:
		exact = values[len(values)-1]
		mass = max(exact, -exact)
	}
	if got.Err < 0 || exact < got.Sum || exact > got.Sum+got.Err || got.Err > a.MaxError+int64(a.MaxShare*float64(mass)) {
		return fmt.Errorf("%s (%s) is %+v, want %d (mass %d)", a.Name, a.Kind, got, exact, mass)
	}
	return nil
}
