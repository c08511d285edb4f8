package verify

import (
	"fmt"
	"math"
	"math/big"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/int128"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// truth is what the input says of one key in one window.
type truth struct {
	set    *measure.Set
	window string
	facts  []fact // by aggregate
	// unseen has a bit for each aggregate that began after the window did, and empty says that the key has no event in it.
	unseen uint64
	empty  bool
	// exact is for a period, to which the error limits do not apply.
	exact bool
}

// fault is how one pair of a row's columns differs from the truth. It is spelt out only if it is reported.
type fault func() string

func (f fault) String() string { return f() }

// zeroOf is the claim of a window with no events, for a measure that is not a formula.
func zeroOf(kind measure.Kind) measure.Value {
	return measure.Value{Valid: kind != measure.Avg && !isExtreme(kind)}
}

// judge returns nil if one window's claims, one for each measure, meet the guarantee and the error limits. No claims
// stand for those of no events.
func (t *truth) judge(claims []measure.Value) fault {
	for m := range t.set.Measures {
		var found fault
		if kind := t.set.Measures[m].Kind; claims != nil {
			found = t.judgeMeasure(m, claims[m])
		} else if kind != measure.Formula {
			found = t.judgeMeasure(m, zeroOf(kind))
		}
		if found != nil {
			return found
		}
	}
	return nil
}

func (t *truth) judgeMeasure(m int, claim measure.Value) fault {
	each := &t.set.Measures[m]
	if t.unseen != 0 {
		switch unseen := t.isUnseen(each); {
		case unseen && !claim.Valid:
			return nil
		case unseen && !t.empty:
			return t.untrue(m, claim, "it has not seen the whole window, so it should be null")
		}
	}
	if each.Kind == measure.Avg || each.Kind == measure.Formula {
		return t.judgeDerived(m, claim)
	}

	a, fact := &t.set.Aggregates[each.Aggregate], t.facts[each.Aggregate]
	if fact.none {
		return t.judgeNull(m, claim)
	}
	scale := t.scaleOf(each.Aggregate)
	lo, loFits := scaled(claim.Lo, scale)
	width, widthFits := scaled(claim.Width, scale)
	if excess := fact.sum.Sub(int128.Of(lo)); !claim.Valid || !loFits || !widthFits || width < 0 || excess.Hi != 0 || excess.Lo > uint64(width) {
		return t.untrue(m, claim, "the true %s is %v", each.Kind, amount{fact.sum, scale})
	}
	switch {
	case each.Kind != measure.Distinct:
		if t.exact && width > 0 {
			return t.tooWide(m, claim, "the 0 that a period allows")
		}
		if !t.allows(a, fact, width) {
			return t.tooWide(m, claim, "%s allows for a magnitude of %v", t.errorSetting(), amount{fact.mass, scale})
		}
	case !t.isPastLimit(each):
		if width > 0 {
			return t.tooWide(m, claim, "the 0 that is allowed up to the limit of %d", a.Limit)
		}
	default:
		events := t.facts[each.Events()]
		surplus := int128.Of(lo).Add(int128.Of(width)).Sub(events.sum)
		if lo < int64(a.Limit) || int64(surplus.Hi) >= 0 && !t.allows(&t.set.Aggregates[each.Events()], events, int64(surplus.Lo)) {
			return t.tooWide(m, claim, "from the limit of %d to the %v events", a.Limit, events.sum)
		}
	}
	return nil
}

// judgeNull is for a measure that has no true value.
func (t *truth) judgeNull(m int, claim measure.Value) fault {
	if claim.Valid {
		return t.untrue(m, claim, "it has no value in this window, so it should be null")
	}
	return nil
}

// isUnseen reports whether a measure needs an aggregate that has not seen the whole window.
func (t *truth) isUnseen(m *measure.Measure) bool {
	if m.Kind == measure.Formula {
		for n := range m.Formula().All() {
			if operand := t.operand(n); operand != nil && t.isUnseen(operand) {
				return true
			}
		}
		return false
	}
	needs := uint64(1) << m.Aggregate
	if m.Kind == measure.Avg || m.Kind == measure.Distinct && t.isPastLimit(m) {
		needs |= 1 << m.Events()
	}
	return t.unseen&needs != 0
}

func (t *truth) isPastLimit(m *measure.Measure) bool {
	return t.facts[m.Aggregate].sum.Lo > uint64(t.set.Aggregates[m.Aggregate].Limit)
}

// scaleOf is the number of places that an aggregate's columns have.
func (t *truth) scaleOf(aggregate int) int {
	if t.set.FromSettings() {
		return 0
	}
	return t.set.Aggregates[aggregate].Scale
}

func (t *truth) errorSetting() string {
	if t.set.FromSettings() {
		return "SLIDESUM_MAX_ERROR"
	}
	return "max_error"
}

// allows reports whether a width is within an aggregate's error limit.
func (t *truth) allows(a *measure.Aggregate, f fact, width int64) bool {
	return width == 0 || !t.exact && (width <= a.MaxError || float64(width) <= shareOf(a, f))
}

func shareOf(a *measure.Aggregate, f fact) float64 {
	const roundingRoom = 1 + 1e-12
	return a.MaxShare * (math.Ldexp(float64(f.mass.Hi), 64) + float64(f.mass.Lo)) * roundingRoom
}

// scaled returns f times 10^scale, and whether that is an int64.
func scaled(f decimal.Fixed, scale int) (int64, bool) {
	if f.Exp == -scale || f.Coef == 0 {
		return f.Coef, true
	}
	r := shifted(big.NewInt(f.Coef), f.Exp+scale).rat()
	return r.Num().Int64(), r.IsInt() && r.Num().IsInt64()
}

// amount is a scaled integer that prints in the user's units.
type amount struct {
	value int128.Int
	scale int
}

func (a amount) String() string { return shifted(bigOf(a.value), -a.scale).rat().FloatString(a.scale) }

func (t *truth) untrue(m int, claim measure.Value, format string, args ...any) fault {
	set, window := t.set, t.window
	return func() string {
		column, _ := set.Columns(m, window)
		return fmt.Sprintf("%s is %s with err %s, and ", column, claim.AppendLo(nil), claim.AppendWidth(nil)) + fmt.Sprintf(format, args...)
	}
}

func (t *truth) tooWide(m int, claim measure.Value, format string, args ...any) fault {
	set, window := t.set, t.window
	return func() string {
		_, column := set.Columns(m, window)
		return fmt.Sprintf("%s is %s, more than ", column, claim.AppendWidth(nil)) + fmt.Sprintf(format, args...)
	}
}
