package api

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/ranker"
)

// entry is a key's aggregates, or one partition's part of them.
type entry struct {
	Key string `json:"key"`
	// Bounds are those of the first aggregate, and More those of the rest.
	ranker.Bounds
	More []ranker.Bounds `json:"more,omitempty"`

	value measure.Value
}

func newEntry(name []byte, bounds []ranker.Bounds, v measure.Value) entry {
	return entry{string(name), bounds[0], slices.Clone(bounds[1:]), v}
}

func (e *entry) bounds() []ranker.Bounds { return append([]ranker.Bounds{e.Bounds}, e.More...) }

// ceiling is an upper bound. In JSON it is a number.
type ceiling struct{ decimal.Fixed }

func ceilingOf(v measure.Value) ceiling {
	hi := v.Lo
	if hi.Coef += v.Width.Coef; v.Width.Coef != 0 && (v.Width.Exp != hi.Exp || hi.Coef < v.Lo.Coef) {
		hi = v.Lo.Neg().AddDown(v.Width.Neg()).Neg()
	}
	return ceiling{hi}
}

func (c ceiling) MarshalJSON() ([]byte, error) { return c.Append(nil), nil }

func (c *ceiling) UnmarshalJSON(data []byte) error {
	var ok bool
	if c.Fixed, ok = decimal.ParseFixed(data); !ok {
		return errors.New("malformed upper bound")
	}
	return nil
}

// leaders keeps the k largest entries offered to it. Ties go to the smaller key, so that every replica agrees.
type leaders struct {
	k    int
	Best []entry `json:"best"`
	// OthersMax is the largest upper bound of any entry turned away, if HasOthers.
	OthersMax ceiling `json:"others_max"`
	HasOthers bool    `json:"has_others"`
	// trimmed says that Best[:k] is in order, so that Best[k-1] is the entry to beat.
	trimmed bool
}

// offer leaves out a null. It copies name and bounds only if the entry is, so far, among the best.
func (l *leaders) offer(name []byte, bounds []ranker.Bounds, v measure.Value) {
	if !v.Valid {
		return
	}
	if l.trimmed {
		last := &l.Best[l.k-1]
		if order := v.Compare(last.value); order < 0 || (order == 0 && string(name) > last.Key) {
			l.turnAway(ceilingOf(v))
			return
		}
	}
	if l.Best = append(l.Best, newEntry(name, bounds, v)); len(l.Best) == 2*l.k || len(l.Best) == l.k {
		l.trim()
	}
}

// offerParts offers each key with its parts merged, and trims.
func (l *leaders) offerParts(sel selection, parts map[string][][]ranker.Bounds) error {
	for key, bounds := range parts {
		merged, err := sel.merge(key, bounds)
		if err != nil {
			return err
		}
		if !sel.blank(merged) {
			l.offer([]byte(key), merged, sel.value(merged))
		}
	}
	l.trim()
	return nil
}

// floor is a value below which no entry can enter, with the measure's scale folded in.
func (l *leaders) floor() int64 {
	if !l.trimmed {
		return noFloor
	}
	return l.Best[l.k-1].value.Lo.Coef
}

func (l *leaders) turnAway(hi ceiling) {
	if !l.HasOthers || hi.Cmp(l.OthersMax.Fixed) > 0 {
		l.OthersMax, l.HasOthers = hi, true
	}
}

// trim leaves the best k, in order.
func (l *leaders) trim() {
	slices.SortFunc(l.Best, func(a, b entry) int { return cmp.Or(b.value.Compare(a.value), strings.Compare(a.Key, b.Key)) })
	if len(l.Best) >= l.k {
		for _, e := range l.Best[l.k:] {
			l.turnAway(ceilingOf(e.value))
		}
		l.Best, l.trimmed = l.Best[:l.k], true
	}
}
