package api

import (
	"context"
	"net/http"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/ranker"
)

const defaultK = 10

// Top is the answer of /v1/top. Keys whose value is null, or whose aggregates are those of no events, are left out.
type Top struct {
	Extent
	Keys []Ranked `json:"keys"`
	// OthersMax is the most that any key beyond the list can hold, or null if the list has them all.
	OthersMax Number `json:"others_max"`
}

// Ranked is one key of a Top.
type Ranked struct {
	Key string `json:"key"`
	Bounds
	// Uncertain is true if the bounds allow the key to belong higher or lower, or off the list.
	Uncertain bool `json:"uncertain"`
}

// Ranking is exact even when keys are split over partitions. Merging each partition's own top k would not be: a key
// can lead the group and no partition, or lead a partition and be cancelled by another. So the first scan also returns
// a fingerprint of every key with a sum. If none repeats, no key is split and the leaders are right. Otherwise a second
// scan sets the repeated keys aside and returns all their parts. A collision of fingerprints costs only that scan.
//
// Thresholds on the partitions' sums would send less for skewed data, but every key's name for flat data; trusting
// a partitioner would fail for keys that are hashed in one encoding and named in another.
var scanReading = reading[scanQuery, scanAnswer]{route: "scan", peerTimeout: queryTimeout, read: (*service).scan}

type scanQuery struct {
	Span        span  `json:"span"`
	End         int64 `json:"end"`
	K           int   `json:"k"`
	Fingerprint bool  `json:"fingerprint,omitempty"`
	// Shared, in order, marks the keys to set aside.
	Shared fingerprints `json:"shared,omitempty"`
	// Aggregates is selection.ids. If there are any, Measure is the ID of the measure to rank by.
	Aggregates []uint64 `json:"aggregates,omitempty"`
	Measure    uint64   `json:"measure,omitempty"`
}

type scanAnswer struct {
	Leaders      leaders      `json:"leaders"`
	Fingerprints fingerprints `json:"fingerprints,omitempty"`
	Shared       []entry      `json:"shared,omitempty"`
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
	q := scanQuery{Span: in.span, End: s.currentEnd(clocks, sel.additive()), K: int(k), Fingerprint: s.replica.PartitionCount() > 1}
	if q.Aggregates = sel.ids(); q.Aggregates != nil {
		q.Measure = s.set.MeasureID(sel.measure)
	}
	if in.end != nil {
		q.End = *in.end
	}
	if _, err := s.extent(in, q.End, clocks); err != nil {
		return nil, err
	}
	best, after, err := s.rank(ctx, sel, q)
	if err != nil {
		return nil, err
	}
	clocks.include(after)
	answer := ranked(best)
	answer.Extent, err = s.extent(in, q.End, clocks)
	return answer, err
}

func (s *service) rank(ctx context.Context, sel selection, q scanQuery) (leaders, progress, error) {
	answers, after, err := scanReading.gather(ctx, s, q)
	if err != nil {
		return leaders{}, after, err
	}
	lists := make([]fingerprints, len(answers))
	for i, a := range answers {
		lists[i] = a.Fingerprints
	}
	q.Fingerprint, q.Shared = false, repeated(lists)
	if len(q.Shared) > maxSharedKeys {
		return leaders{}, after, fail(http.StatusUnprocessableEntity,
			"%d keys are each on several partitions, and the limit is %d; use a shorter window, or set SLIDESUM_REPARTITION", len(q.Shared), maxSharedKeys)
	}
	if len(q.Shared) > 0 {
		if answers, after, err = scanReading.gather(ctx, s, q); err != nil {
			return leaders{}, after, err
		}
	}
	best, err := merge(sel, answers, q.K)
	return best, after, err
}

func (s *service) scan(ctx context.Context, served []view.Partition, q scanQuery) (scanAnswer, error) {
	if q.K < 1 || q.K > maxK || !slices.IsSorted(q.Shared) {
		return scanAnswer{}, errBadCall
	}
	sel, err := s.selectIDs(q.Aggregates)
	if err != nil {
		return scanAnswer{}, err
	}
	// A replica with another file may keep the aggregates and lack the measure. The caller then ranks all its keys.
	sel.measure = s.findMeasure(sel, q)
	unranked := sel.measure == lacking && !slices.Contains(sel.inputs, lacking)
	if err := s.scans.enter(ctx); err != nil {
		return scanAnswer{}, err
	}
	defer s.scans.leave()
	a := scanAnswer{Leaders: leaders{k: q.K}}
	var bounds []ranker.Bounds
	scratch := make([]event.Sum, len(s.set.Aggregates))
	whole := s.stepOf(&q.Span, q.Span.start(q.End), q.End, q.End)
	read := func(k view.Key) {
		if s.spec.Count {
			whole.from, whole.to = q.Span.start(k.Events), k.Events
		}
		if bounds = s.read(bounds[:0], sel, k, whole); sel.blank(bounds) {
			return
		}
		fingerprint := xxhash.Sum64(k.Name)
		if q.Fingerprint {
			a.Fingerprints = append(a.Fingerprints, fingerprint)
		}
		if _, shared := slices.BinarySearch(q.Shared, fingerprint); shared || unranked {
			a.Shared = append(a.Shared, newEntry(k.Name, bounds, measure.Value{}))
		} else if sel.measure != lacking {
			a.Leaders.offer(k.Name, bounds, sel.valueWith(scratch, bounds))
		}
	}
	for _, partition := range served {
		if ctx.Err() != nil {
			return scanAnswer{}, errTimeout
		}
		partition.Scan(read)
	}
	a.Leaders.trim()
	return a, nil
}

// findMeasure returns this replica's measure that ranks keys as the caller's does, or lacking.
func (s *service) findMeasure(sel selection, q scanQuery) int {
	switch {
	case slices.Contains(sel.inputs, lacking):
		return lacking
	case len(q.Aggregates) == 0 && s.set.FromSettings():
		return 0
	}
	for m := range s.set.Measures {
		if s.set.MeasureID(m) == q.Measure && !slices.ContainsFunc(s.set.Inputs(m), func(a int) bool { return !slices.Contains(sel.inputs, a) }) {
			return m
		}
	}
	return lacking
}

func merge(sel selection, answers []scanAnswer, k int) (leaders, error) {
	best, parts := leaders{k: k}, map[string][][]ranker.Bounds{}
	for _, a := range answers {
		for _, entries := range [][]entry{a.Leaders.Best, a.Shared} {
			for _, e := range entries {
				parts[e.Key] = append(parts[e.Key], e.bounds())
			}
		}
		if a.Leaders.HasOthers {
			best.turnAway(a.Leaders.OthersMax)
		}
	}
	for key, bounds := range parts {
		merged, err := sel.merge(key, bounds)
		if err != nil {
			return best, err
		}
		if !sel.blank(merged) {
			best.offer([]byte(key), merged, sel.value(merged))
		}
	}
	best.trim()
	return best, nil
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
