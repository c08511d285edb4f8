package api

import (
	"net/http"
	"slices"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/ranker"
)

// selection is the aggregates that a query reads. Replicas exchange their bounds in this order.
type selection struct {
	set *measure.Set
	// inputs indexes set.Aggregates, or is lacking for one that a peer asks for and this replica does not keep.
	inputs []int
	// measure indexes set.Measures, or is lacking if the query is not about one of them.
	measure int
}

const lacking = -1

func (s *service) selectMeasure(m int) selection {
	inputs := s.set.Inputs(m)
	if len(inputs) == 0 {
		inputs = []int{0} // A constant formula reads none, but a call that names none asks for the plain sum.
	}
	return selection{&s.set, inputs, m}
}

func (s *service) selectAll() selection {
	all := selection{&s.set, make([]int, len(s.set.Aggregates)), lacking}
	for a := range all.inputs {
		all.inputs[a] = a
	}
	return all
}

// ids names the aggregates to peers, whose job file may differ. A job with no file names none, as releases that knew no
// files expect.
func (sel selection) ids() (ids []uint64) {
	if sel.set.FromSettings() {
		return nil
	}
	for _, a := range sel.inputs {
		ids = append(ids, sel.set.Aggregates[a].ID)
	}
	return ids
}

// selectIDs is the reverse of ids.
func (s *service) selectIDs(ids []uint64) (selection, error) {
	sel := selection{set: &s.set, measure: lacking}
	if len(ids) > measure.MaxAggregates {
		return sel, errBadCall
	}
	for _, id := range ids {
		sel.inputs = append(sel.inputs, slices.IndexFunc(s.set.Aggregates, func(a measure.Aggregate) bool { return a.ID == id }))
	}
	if len(ids) == 0 {
		if sel.inputs = []int{s.plainSum()}; sel.inputs[0] == lacking {
			return sel, fail(http.StatusConflict, "its job file has no sum like that of the settings")
		}
	}
	return sel, nil
}

// plainSum finds the aggregate that the settings alone would define.
func (s *service) plainSum() int {
	return slices.IndexFunc(s.set.Aggregates, func(a measure.Aggregate) bool { return a.Plain })
}

// additive reports that the aggregates are all sums and counts, and so answer any interval.
func (sel selection) additive() bool {
	return !slices.ContainsFunc(sel.inputs, func(a int) bool { return a != lacking && !sel.set.Aggregates[a].Additive() })
}

// toBounds gives the form in which sums travel. Hi is below Lo for event.Empty and event.Unknown.
func toBounds(s event.Sum) ranker.Bounds { return ranker.Bounds{Lo: s.Sum, Hi: s.Sum + s.Err} }

func toSum(b ranker.Bounds) event.Sum { return event.Sum{Sum: b.Lo, Err: b.Width()} }

// blank reports that the bounds are those of no events, so that merging them changes nothing.
func (sel selection) blank(bounds []ranker.Bounds) bool {
	for i, a := range sel.inputs {
		if a == lacking || toSum(bounds[i]) != sel.set.Aggregates[a].Zero() {
			return false
		}
	}
	return true
}

// merge joins the bounds of a key's parts, aggregate by aggregate.
func (sel selection) merge(key string, parts [][]ranker.Bounds) ([]ranker.Bounds, error) {
	merged := make([]ranker.Bounds, len(sel.inputs))
	for i, a := range sel.inputs {
		aggregate := &sel.set.Aggregates[a]
		sum, t := aggregate.Zero(), total{}
		for _, part := range parts {
			if len(part) != len(merged) {
				return nil, errBadReply
			}
			if aggregate.Additive() && toSum(part[i]) != event.Unknown {
				t.add(part[i]) // Merge would refuse a step that overflows on the way to a total that fits.
			} else {
				sum, _ = aggregate.Merge(sum, toSum(part[i]))
			}
		}
		if merged[i] = toBounds(sum); aggregate.Additive() && sum != event.Unknown {
			var err error
			if merged[i], err = t.bounds(key); err != nil {
				return nil, err
			}
		}
	}
	return merged, nil
}

// value computes the measure, none of whose inputs may be lacking.
func (sel selection) value(bounds []ranker.Bounds) measure.Value {
	return sel.valueWith(make([]event.Sum, len(sel.set.Aggregates)), bounds)
}

// valueWith is value with room for a sum of each of the set's aggregates.
func (sel selection) valueWith(scratch []event.Sum, bounds []ranker.Bounds) measure.Value {
	for i, a := range sel.inputs {
		scratch[a] = toSum(bounds[i])
	}
	return sel.set.Value(sel.measure, scratch)
}
