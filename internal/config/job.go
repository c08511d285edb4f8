package config

import (
	"cmp"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config/yamltree"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/process/window"
)

// define fills in what the job reads and computes. It needs s.Source to be valid, and the windows of s.Spec.
func (l *loader) define(s *Settings, maxError string) (err error) {
	where, err := parseExpression(l.job.Get("where"), "where", (*expr.Expr).CheckCondition)
	if err != nil {
		return err
	}
	plain := plainColumn(s.Source)
	job := &decode.Job{Where: where, Columns: []decode.Column{plain}}
	if measures := l.job.Get("measures"); measures != nil {
		s.Spec.Set, err = l.compileMeasures(measures, plain, maxError)
		job.Columns = columnsOf(&s.Spec.Set)
	} else {
		s.Spec.Set, err = oneSum(s.Source.ValueScale, maxError)
	}
	if err != nil {
		return err
	}
	if err := cmp.Or(l.setKey(s, job), l.setUniqueBy(&s.Spec, job), l.setPerEvent(&s.Spec, job)); err != nil {
		return err
	}
	if s.Spec.Alerts, err = parseAlerts(l.job.Get("alerts"), &s.Spec); err != nil {
		return err
	}
	if s.Spec.FromSettings() && s.Spec.Keying == 0 && job.UniqueBy == nil && job.Carry == nil {
		return nil
	}
	if err := l.checkColumns(&s.Spec); err != nil {
		return err
	}
	s.Job = job
	_, err = decode.New(s.Source, job, nil)
	return err
}

// checkColumns refuses a job that would write a record with two columns of one name.
func (l *loader) checkColumns(spec *window.Spec) error {
	if err := spec.CheckColumns(spec.Names()); err != nil {
		return l.atDefinition(err)
	}
	for _, output := range []struct {
		kind          event.Kind
		written       bool
		entry, advice string
	}{
		{event.KindTotal, len(spec.Periods) > 0, "periods", "a period's total would have two columns %.80q; rename the measure, or write key as a map with another name"},
		{event.KindAlert, len(spec.Alerts) > 0, "alerts", "an alert's record would have two columns %.80q; write key as a map, with another name for the part"},
		{event.KindAnswer, spec.PerEvent, "per_event", "an answer would have two columns %.80q; leave it out of carry, or write carry or key as a map with another name"},
	} {
		shape := rowformat.Shape{Kind: output.kind, Set: &spec.Set, Names: spec.Names(), Carry: spec.Carry}
		if name, found := shape.RepeatedColumn(); found && output.written {
			return cmp.Or(l.job.Get(output.entry), &l.job).Errorf(output.advice, name)
		}
	}
	return nil
}

// plainColumn is what the settings alone read from each record.
func plainColumn(source decode.Settings) decode.Column {
	if source.ValueFormat == "count" {
		return decode.Column{Name: "sum", Kind: decode.One, Additive: true}
	}
	rounding, _ := decimal.ParseRounding(source.ValueRounding)
	return decode.Column{Name: "sum", Arg: expr.FieldAt(source.ValueField), Scale: source.ValueScale, Rounding: rounding, Additive: true}
}

// setKey needs job.Where, and s.Spec.Set to add the key's columns to.
func (l *loader) setKey(s *Settings, job *decode.Job) error {
	parts, err := parseKey(l.job.Get("key"))
	if err != nil {
		return err
	}
	for _, part := range parts {
		job.Key = append(job.Key, part.Expr)
		if part.column != "" {
			s.Spec.KeyColumns = append(s.Spec.KeyColumns, part.column)
		}
	}
	s.Spec.KeyIsArray = len(parts) > 1

	var plainKey []*expr.Expr
	if s.Source.KeyField != "" {
		plainKey = append(plainKey, expr.FieldAt(s.Source.KeyField))
	}
	switch field := l.job.Get("key_field"); {
	case len(parts) > 0 && field != nil && s.Source.KeyField != "":
		return field.Errorf("key_field conflicts with key; keep only key")
	case len(parts) > 0:
		s.Spec.Keying, s.Source.KeyField = keying(job.Where, job.Key), ""
	case job.Where != nil:
		s.Spec.Keying = keying(job.Where, plainKey)
	}
	s.Spec.PlainKeying = s.Spec.Keying == 0 || s.Spec.Keying == keying(nil, plainKey)
	return nil
}

// parseExpression reads the entry called name, and returns nil if that is absent.
func parseExpression(n *yamltree.Node, name string, check func(*expr.Expr) error) (*expr.Expr, error) {
	switch {
	case n == nil:
		return nil, nil
	case n.Kind != yamltree.Scalar:
		return nil, n.Errorf("YAML reads %s as %s, but it must be an expression; %s", name, n.Kind, yamltree.QuoteIt)
	case n.Retyped:
		return nil, n.Errorf("%s: YAML does not keep %.40s as it is spelt; %s", name, n.Text, yamltree.QuoteIt)
	}
	e, err := expr.Parse(n.Text)
	if err != nil && n.Bare {
		return nil, n.Errorf("%s: %w; YAML ends it after %.60q, so if it goes on, %s", name, err, n.Text, yamltree.QuoteIt)
	}
	if err == nil {
		err = check(e)
	}
	if err != nil {
		return nil, n.Errorf("%s: %w", name, err)
	}
	return e, nil
}
