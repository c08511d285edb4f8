package measure

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/expr"
)

const (
	// MaxMeasures is the most measures in a job. Each needs at most two aggregates, so they fit in MaxAggregates.
	MaxMeasures = MaxAggregates / 2
	// DefaultLimit is the Limit of a distinct that sets none.
	DefaultLimit = 1000

	maxNameBytes = 64
)

// Definition is a measure as a job file gives it. Fields that its kind has no use for are ignored.
type Definition struct {
	Name string
	Kind Kind
	// Arg is the argument or the formula. Where is nil to take every event.
	Arg, Where *expr.Expr
	Scale      int
	Rounding   decimal.Rounding
	MaxError   MaxError
	// Limit is 0 for DefaultLimit.
	Limit int
}

// MaxError says how far apart bounds may be. At most one field is above 0, and the zero value is exact.
type MaxError struct {
	// Amount is in the measure's own units. It is rounded down to the measure's scale.
	Amount decimal.Number
	// Share is 0.01 for 1%.
	Share float64
}

// DefinitionError is the fault of one measure.
type DefinitionError struct {
	// Index is the measure's place among the definitions.
	Index int
	Name  string
	Err   error
}

func (e *DefinitionError) Error() string { return fmt.Sprintf("measure %.80q: %v", e.Name, e.Err) }

func (e *DefinitionError) Unwrap() error { return e.Err }

// Compile returns the measures with the fewest aggregates that answer them. Unless there are no definitions, the error
// is a *DefinitionError.
func Compile(definitions []Definition) (Set, error) {
	if len(definitions) == 0 {
		return Set{}, errors.New("a job needs a measure, such as events: {count: true}")
	}
	var s Set
	for i, d := range definitions {
		if err := s.checkNext(&d); err != nil {
			return Set{}, &DefinitionError{i, d.Name, err}
		}
		s.Measures = append(s.Measures, Measure{Name: d.Name, Kind: d.Kind, Aggregate: -1, Fraction: d.Kind == Avg || d.Kind == Formula || d.scaled() && d.Scale > 0})
	}
	if err := s.compileFormulas(definitions); err != nil {
		return Set{}, err
	}
	s.share(s.needs(definitions))
	return s, nil
}

// scaled reports that the argument is a number, which has a scale and a rounding.
func (d *Definition) scaled() bool {
	return d.Kind == Sum || d.Kind == Avg || d.Kind == Min || d.Kind == Max
}

var identifier = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// checkNext says why d cannot follow the set's measures, or returns nil.
func (s *Set) checkNext(d *Definition) error {
	switch e := d.MaxError; {
	case len(s.Measures) == MaxMeasures:
		return fmt.Errorf("a job has at most %d measures; move some to another job", MaxMeasures)
	case !identifier.MatchString(d.Name) || len(d.Name) > maxNameBytes:
		return fmt.Errorf("a name has up to %d ASCII letters, digits and underscores, and does not start with a digit", maxNameBytes)
	case s.MeasureIndex(d.Name) >= 0:
		return errors.New("another measure has this name")
	case !d.scaled() && d.Kind != Count && d.Kind != Distinct && d.Kind != Formula:
		return fmt.Errorf("the kind is %.40q, want sum, count, avg, min, max, distinct or formula", d.Kind)
	case d.Arg == nil && d.Kind != Count:
		return fmt.Errorf("%s needs an expression", d.Kind)
	case d.Kind == Formula && d.Where != nil:
		return errors.New("a formula takes no where; put it on the measures that the formula uses")
	case d.scaled() && (d.Scale < 0 || d.Scale > decimal.MaxScale):
		return fmt.Errorf("the scale is %d, want 0 to %d", d.Scale, decimal.MaxScale)
	case d.Kind == Distinct && d.Limit < 0:
		return fmt.Errorf("the limit is %d, want at least 1", d.Limit)
	case e.Amount.Sign() < 0 || !(e.Share >= 0 && e.Share <= 1) || e.Amount.Sign() > 0 && e.Share > 0:
		return errors.New("max_error is either an amount of at least 0 or a share from 0% to 100%")
	}
	if d.Where != nil {
		if err := d.Where.CheckCondition(); err != nil {
			return fmt.Errorf("where: %w", err)
		}
	}
	switch {
	case d.scaled():
		return d.Arg.CheckNumber()
	case d.Kind == Distinct:
		return d.Arg.CheckText()
	}
	return nil
}

// aggregate returns the state of the given kind that d would keep if it were alone.
func (d *Definition) aggregate(kind Kind) Aggregate {
	a := Aggregate{Kind: kind, Name: d.Name, Where: d.Where}
	if kind == Distinct {
		a.Arg, a.Limit = d.Arg, cmp.Or(d.Limit, DefaultLimit)
	} else {
		if kind != Count {
			a.Arg, a.Scale, a.Rounding = d.Arg, d.Scale, d.Rounding
		}
		var err error
		if a.MaxError, err = d.MaxError.Amount.Scaled(a.Scale, decimal.Down); err != nil {
			a.MaxError = math.MaxInt64
		}
		a.MaxShare = d.MaxError.Share
	}
	a.ID = a.hash("")
	return a
}

// hash returns an ID. Checkpoints hold it, so what it reads must never change.
func (a *Aggregate) hash(variant string) uint64 {
	spell := func(e *expr.Expr) string {
		if e == nil {
			return ""
		}
		return e.String()
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%s\n%s\n%s\n%d\n%s\n%s", a.Kind, spell(a.Arg), spell(a.Where), a.Scale, a.Rounding, variant))
	return max(binary.BigEndian.Uint64(sum[:]), 1)
}

func (a *Aggregate) exact() bool { return a.MaxError == 0 && a.MaxShare == 0 }

// need is an aggregate that a measure wants, and where the measure keeps its index.
type need struct {
	Aggregate
	index *int
}

func (s *Set) needs(definitions []Definition) (needs []need) {
	for i, d := range definitions {
		if kind := d.Kind; kind != Formula {
			if kind == Avg {
				kind = Sum
			}
			needs = append(needs, need{d.aggregate(kind), &s.Measures[i].Aggregate})
		}
	}
	own := len(needs)
	for i, d := range definitions {
		if d.Kind != Avg && d.Kind != Distinct {
			continue
		}
		count := d.aggregate(Count)
		// An amount in a mean's units says nothing of events, and a count that may be 0 leaves the mean null. So its
		// count is exact, unless the job has asked for that count with an amount.
		if d.Kind == Avg && !slices.ContainsFunc(needs[:own], func(n need) bool { return n.ID == count.ID && n.MaxError > 0 }) {
			count.MaxError = 0
		}
		needs = append(needs, need{count, &s.Measures[i].count})
	}
	return needs
}

// share meets the needs for one definition with one aggregate, which takes the tightest of their limits. Neither of an
// amount and a share is tighter than the other, so a definition that is wanted with both, and not exactly, is kept twice.
func (s *Set) share(needs []need) {
	for _, n := range needs {
		a := n.Aggregate
		wanted := func(like func(*Aggregate) bool) bool {
			return slices.ContainsFunc(needs, func(other need) bool { return other.ID == n.ID && like(&other.Aggregate) })
		}
		switch {
		case wanted((*Aggregate).exact):
			a.MaxError, a.MaxShare = 0, 0
		case a.MaxError > 0 && wanted(func(other *Aggregate) bool { return other.MaxShare > 0 }):
			a.ID = a.hash("amount")
		}
		i := slices.IndexFunc(s.Aggregates, func(kept Aggregate) bool { return kept.ID == a.ID })
		if i < 0 {
			i, s.Aggregates = len(s.Aggregates), append(s.Aggregates, a)
		}
		kept := &s.Aggregates[i]
		kept.MaxError, kept.MaxShare, kept.Limit = min(kept.MaxError, a.MaxError), min(kept.MaxShare, a.MaxShare), max(kept.Limit, a.Limit)
		*n.index = i
	}
}
