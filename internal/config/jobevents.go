package config

import (
	"errors"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/config/yamltree"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	maxCarried = 16
	// maxIDLife is well within what a dedup.Set can tell apart.
	maxIDLife = 3650 * duration.Day
)

var errConstantID = errors.New("it reads no field, so every event would have the same id; a field's name takes no quotes")

// setUniqueFor leaves 0 if the job does not say. It needs the windows.
func (l *loader) setUniqueFor(spec *window.Spec) error {
	by, span := l.job.Get("unique_by"), l.job.Get("unique_for")
	switch err := parseMs(&spec.UniqueForMs, span); {
	case err != nil:
		return err
	case by != nil && spec.Count:
		return by.Errorf("%w", needsTimeWindows("unique_by"))
	case span != nil && by == nil:
		return span.Errorf("unique_for has no meaning without unique_by, which says what an event's id is")
	case span != nil && spec.UniqueForMs == 0:
		return span.Errorf("unique_for must be at least 1ms; to count every event, remove it and unique_by")
	}
	return nil
}

// setUniqueBy needs the horizon.
func (l *loader) setUniqueBy(spec *window.Spec, job *decode.Job) (err error) {
	job.UniqueBy, err = parseExpression(l.job.Get("unique_by"), "unique_by", func(e *expr.Expr) error {
		if len(e.Fields()) == 0 {
			return errConstantID
		}
		return e.CheckText()
	})
	if job.UniqueBy != nil && spec.UniqueForMs == 0 {
		spec.UniqueForMs = spec.RetentionMs()
	}
	if job.UniqueBy != nil && spec.UniqueForMs+spec.RetentionMs() > maxIDLife.Milliseconds() {
		return l.job.Get("unique_by").Errorf("ids are kept for unique_for and then the horizon, and the limit for both together is %s", duration.Format(maxIDLife))
	}
	return err
}

func (l *loader) setPerEvent(spec *window.Spec, job *decode.Job) (err error) {
	entry := l.job.Get("per_event")
	if entry == nil {
		return nil
	}
	if entry.Kind == yamltree.Scalar {
		if spec.PerEvent, err = parseBool(entry.Text); err != nil {
			return entry.Errorf("per_event is %.40q; it must be %s", entry.Text, shapePerEvent)
		}
		return nil
	}
	spec.PerEvent = true
	carry := entry.Get("carry")
	if err := perEventGrammar.check(entry); err != nil || carry == nil {
		return err
	}
	if len(carry.Members) > maxCarried {
		return carry.Errorf("carry has %d fields, and the limit is %d", len(carry.Members), maxCarried)
	}
	fields, err := parseColumns(carry)
	for _, field := range fields {
		spec.Carry, job.Carry = append(spec.Carry, field.column), append(job.Carry, field.Expr)
	}
	return err
}
