package api

import (
	"net/http"
	"slices"

	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/ranker"
)

const defaultK = 10

// Top is the answer of /v1/top. Keys whose value is null, or whose aggregates are those of no events, are left out.
type Top struct {
	Extent
	Keys []Ranked `json:"keys"`
	// OthersMax is no less than any key beyond the list holds, or null if the list has them all.
	OthersMax Number `json:"others_max"`
}

// Ranked is one key of a Top.
type Ranked struct {
	Key string `json:"key"`
	Bounds
	// Uncertain is true if the bounds allow the key to belong higher or lower, or off the list.
	Uncertain bool `json:"uncertain"`
}

// ranking says what to rank keys by.
type ranking struct {
	Span span  `json:"span"`
	End  int64 `json:"end"`
	// Aggregates is selection.ids. If there are any, Measure is the ID of the measure.
	Aggregates []uint64 `json:"aggregates,omitempty"`
	Measure    uint64   `json:"measure,omitempty"`
}

func (s *service) top(r *http.Request) (any, error) {
	p := s.params(r, "window", "from", "to", "k")
	sel := p.measure()
	in, k := p.interval(sel), int64(defaultK)
	if p.has("k") {
		k = p.integer("k", maxK)
	}
	if p.err != nil {
		return nil, p.err
	}
	ctx := r.Context()
	if err := s.heavy.enter(ctx); err != nil {
		return nil, err
	}
	defer s.heavy.leave()
	// A look-up of no keys reads the clocks, and finds a missing partition before anyone has scanned in vain.
	_, clocks, err := partsReading.gather(ctx, s, partsQuery{})
	if err != nil {
		return nil, err
	}
	q := ranking{Span: in.span, End: s.currentEnd(clocks, sel.additive())}
	if q.Aggregates = sel.ids(); q.Aggregates != nil {
		q.Measure = s.set.MeasureID(sel.measure)
	}
	if in.end != nil {
		q.End = *in.end
	}
	if _, err := s.extent(in, q.End, clocks); err != nil {
		return nil, err
	}
	best, err := s.rankByThresholds(ctx, sel, q, int(k), &clocks)
	if err == nil && best == nil {
		best, err = s.rankByScan(ctx, sel, q, int(k), &clocks)
	}
	if err != nil {
		return nil, err
	}
	answer := ranked(*best)
	answer.Extent, err = s.extent(in, q.End, clocks)
	return answer, err
}

// maySplit reports that a key may be on several partitions.
func (s *service) maySplit() bool {
	_, placed := s.replica.PartitionOf(nil)
	return !placed && s.replica.PartitionCount() > 1
}

// selectRanked selects a ranking's aggregates, with this replica's measure that ranks keys as the caller's does. A replica
// with another file may keep the aggregates and lack the measure.
func (s *service) selectRanked(r ranking) (selection, error) {
	sel, err := s.selectIDs(r.Aggregates)
	if err != nil || slices.Contains(sel.inputs, lacking) {
		return sel, err
	}
	for m := range s.set.Measures {
		if len(r.Aggregates) == 0 && s.set.FromSettings() ||
			s.set.MeasureID(m) == r.Measure && !slices.ContainsFunc(s.set.Inputs(m), func(a int) bool { return !slices.Contains(sel.inputs, a) }) {
			sel.measure = m
			break
		}
	}
	return sel, nil
}

// keyReader returns a function that gives a key's bounds, valid until its next call, or nil for those of no events.
func (s *service) keyReader(sel selection, r ranking) func(view.Key) []ranker.Bounds {
	var bounds []ranker.Bounds
	whole := s.stepOf(&r.Span, r.Span.start(r.End), r.End, r.End)
	return func(k view.Key) []ranker.Bounds {
		if s.spec.Count {
			whole.from, whole.to = r.Span.start(k.Events), k.Events
		} else if k.NewestMs < whole.from*s.spec.TickMs {
			return nil
		}
		if bounds = s.read(bounds[:0], sel, k, whole); sel.blank(bounds) {
			return nil
		}
		return bounds
	}
}

// ranked marks each entry that could pass the one above it, or be passed by any below it. An exact tie is certain.
func ranked(l leaders) Top {
	top := Top{Keys: make([]Ranked, len(l.Best))}
	if l.HasOthers {
		top.OthersMax = boundsOf(measure.Value{Lo: l.OthersMax.Fixed, Valid: true, Point: len(l.Best) > 0 && l.Best[0].value.Point}).Sum
	}
	for i, e := range slices.Backward(l.Best) {
		hi := ceilingOf(e.value)
		uncertain := (l.HasOthers && l.OthersMax.Cmp(e.value.Lo) > 0) || (i > 0 && hi.Cmp(l.Best[i-1].value.Lo) > 0)
		top.Keys[i] = Ranked{Key: e.Key, Bounds: boundsOf(e.value), Uncertain: uncertain}
		l.turnAway(hi) // From here up, this entry is one of those below.
	}
	return top
}
