package decode

import (
	"errors"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/expr"
)

// passes judges the current image by the job's where.
func (d *Decoder) passes() (bool, error) {
	if d.format.where == nil {
		return true, nil
	}
	holds, err := d.judge(d.format.where, &d.stats.Where)
	if err != nil {
		return false, d.refuseProgram(event.BadValue, "the job's where", err)
	}
	return holds, nil
}

func (d *Decoder) judge(filter *expr.Program, stats *FilterStats) (bool, error) {
	holds, err := filter.Holds(&d.env)
	if stats.Seen++; holds {
		stats.Matched++
	}
	return holds, err
}

// fillValues computes each column from the current image. One that is not present is 0.
func (d *Decoder) fillValues(e *event.Event) (err error) {
	e.Present = 0
	for i := range e.Values {
		c := &d.format.columns[i]
		if d.unselected&(1<<(i%maxColumns)) != 0 {
			e.Values[i] = 0
			continue
		}
		if c.where != nil {
			holds, err := d.judge(c.where, &d.stats.Columns[i])
			if err != nil {
				return d.refuseProgram(event.BadValue, "the where of the measure "+c.Name, err)
			}
			if !holds {
				e.Values[i] = 0
				continue
			}
		}
		switch {
		case c.Kind == One:
			e.Values[i] = 1
		case c.arg == nil:
			e.Values[i], err = d.valueField()
		case c.Kind == Hash:
			e.Values[i], err = d.hash(c)
		default:
			e.Values[i], err = d.amount(c)
		}
		if err != nil {
			return err
		}
		e.Present |= 1 << (i % maxColumns)
	}
	return nil
}

func (d *Decoder) hash(c *column) (int64, error) {
	text, ok, err := c.arg.Text(&d.env)
	if !ok {
		return 0, d.refuseArgument(c, err)
	}
	return int64(xxhash.Sum64(text)), nil
}

func (d *Decoder) amount(c *column) (int64, error) {
	number, ok, err := c.arg.Number(&d.env)
	if !ok {
		return 0, d.refuseArgument(c, err)
	}
	n, err := number.Scaled(c.Scale, c.Rounding)
	switch {
	case errors.Is(err, decimal.ErrFraction):
		return 0, event.Refuse(event.BadValue, "in the measure %s, %v is %.64s, which has more than the %d decimal places of its scale%s",
			c.Name, c.arg, number, c.Scale, placesAdvice(number, c.Scale, c.Rounding))
	case err != nil:
		return 0, event.Refuse(event.OutOfRange, "in the measure %s, %v is %.64s, which does not fit in a 64-bit integer%s", c.Name, c.arg, number, rangeAdvice(number, c.Scale))
	}
	return n, nil
}

// refuseArgument explains an argument that failed, or with no error was nil.
func (d *Decoder) refuseArgument(c *column, err error) error {
	if err != nil {
		return d.refuseProgram(event.BadValue, "the measure "+c.Name, err)
	}
	return event.Refuse(event.BadValue, "in the measure %s, %v is nil%s; skip such records with where, or give a default with ??", c.Name, c.arg, d.whyNil(c.Arg))
}

// whyNil is a clause that names the first field of a nil expression that is absent or null.
func (d *Decoder) whyNil(e *expr.Expr) string {
	for _, read := range e.Fields() {
		for i, f := range d.format.fields {
			if f.Source == read.Source && f.Path == read.Path && d.fields.read(&d.format.fields[i]).Kind == expr.KindNil {
				return ", as `" + read.String() + "` is absent or null" + rowNames[d.image] + d.placeHint(f.slot, f.Path)
			}
		}
	}
	for n := range e.Root().All() {
		if n.Op == expr.OpDiv {
			return ", as a division by zero is"
		}
	}
	return ""
}

var rowNames = [imageCount]string{oldRow: " in the old row", newRow: " in the new row"}

// showsBase64 reports whether a field that should be a number is base64, in an image that is being refused.
func (d *Decoder) showsBase64() (shows bool) {
	for i := range d.format.fields {
		if f := &d.format.fields[i]; f.isNumber && f.Source == expr.SourceValue {
			n := d.fields.slotOf(f)
			shows = d.record.is(n, kindString) && d.learnBase64(n) || shows
		}
	}
	return shows
}

// refuseProgram turns the failure of a program into a refusal. An unreadable $key keeps its own error, which may be an outage.
func (d *Decoder) refuseProgram(reason event.Reason, place string, err error) error {
	switch {
	case d.fields.keyErr != nil:
		return d.fields.keyErr
	case d.showsBase64():
		return event.Refuse(reason, "in %s, %v; it %s", place, err, base64Advice)
	case reason == event.BadValue && errors.Is(err, decimal.ErrDigits):
		reason = event.OutOfRange
	}
	return event.Refuse(reason, "in %s, %v", place, err)
}
