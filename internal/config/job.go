package config

import (
	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/config/yamltree"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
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
	if err := l.setKey(s, job); err != nil {
		return err
	}
	if s.Spec.FromSettings() && s.Spec.Keying == 0 {
		return nil
	}
	var windows []string
	for _, w := range s.Spec.Windows {
		windows = append(windows, w.Name)
	}
	if err := s.Spec.CheckColumns(windows); err != nil {
		return l.atDefinition(err)
	}
	s.Job = job
	_, err = decode.New(s.Source, job, nil)
	return err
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
