package api

import (
	"context"
	"net/http"
	"slices"

	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/ranker"
)

// partsReading looks keys up on every partition, since a producer may have put a key on any of them, or on several.
var partsReading = reading[partsQuery, []part]{route: "parts", peerTimeout: peerTimeout, read: (*service).readParts}

type partsQuery struct {
	Keys []string `json:"keys"`
	// Aggregates is selection.ids. Amount and Encode are about the first.
	Aggregates []uint64 `json:"aggregates,omitempty"`
	// Ends is empty, and then each part ends at its own partition's clock, or it has an end for each key.
	Ends  []int64 `json:"ends,omitempty"`
	Spans []span  `json:"spans,omitempty"`
	// Amount, if above 0, asks for the shortest window that holds it.
	Amount int64 `json:"amount,omitempty"`
	// Encode asks for each part's whole series.
	Encode bool `json:"encode,omitempty"`
}

// part is what one partition holds of one key.
type part struct {
	Key       int   `json:"key"` // index in the query's Keys
	Partition int32 `json:"partition"`
	End       int64 `json:"end"`
	ClockMs   int64 `json:"clock_ms"`
	NewestMs  int64 `json:"newest_ms"`
	SinceGap  int64 `json:"since_gap"`
	// Sums holds every aggregate of every step of every span, in order.
	Sums     []ranker.Bounds `json:"sums,omitempty"`
	Shortest shortest        `json:"shortest,omitzero"`
	Series   []byte          `json:"series,omitempty"`
	// SeenFrom, if set, is the first position from which Shortest and Series have had every event.
	SeenFrom *int64 `json:"seen_from,omitempty"`
}

func (q partsQuery) withinLimits() bool {
	if len(q.Keys) > maxBatchKeys || (len(q.Ends) != 0 && len(q.Ends) != len(q.Keys)) || (q.Encode && len(q.Keys) > 1) {
		return false
	}
	var sums int64
	for _, s := range q.Spans {
		if !s.valid() {
			return false
		}
		sums += s.maxSteps()
	}
	return sums*int64(len(q.Keys)) <= maxBatchSums &&
		!slices.ContainsFunc(q.Ends, func(end int64) bool { return end < -maxPosition || end > maxPosition })
}

func (s *service) readParts(_ context.Context, served []view.Partition, q partsQuery) (parts []part, err error) {
	q.Spans = slices.Clone(q.Spans) // calls to peers are reading the caller's
	for i, sp := range q.Spans {
		if q.Spans[i], err = s.resolve(sp, q.Ends); err != nil {
			return nil, err
		}
	}
	if !q.withinLimits() {
		return nil, errBadCall
	}
	if len(q.Keys) == 0 {
		return nil, nil
	}
	sel, err := s.selectIDs(q.Aggregates)
	if err != nil {
		return nil, err
	}
	searching := q.Amount > 0 || q.Encode
	if searching && !sel.additive() {
		return nil, errBadCall
	}
	var p part
	read := func(k view.Key) {
		p.ClockMs, p.NewestMs, p.SinceGap = k.ClockMs, k.NewestMs, k.SinceGap
		switch {
		case s.spec.Count:
			p.End = k.Events
		case len(q.Ends) > 0:
			p.End = q.Ends[p.Key]
		default:
			p.End = s.endOfTick(k.ClockMs)
		}
		for _, span := range q.Spans {
			for from, to := range span.steps(p.End) {
				p.Sums = s.read(p.Sums, sel, k, s.stepOf(&span, from, to, p.End))
			}
		}
		if !searching {
			return
		}
		a := sel.inputs[0]
		if p.SeenFrom = seenFrom(k, a, p.End-s.spec.Horizon); a == lacking {
			return
		}
		if q.Amount > 0 {
			p.Shortest = s.shortestOfOne(k.Ranker(a), p.End, q.Amount)
		}
		if q.Encode && err == nil {
			p.Series, err = k.Ranker(a).AppendBinary(nil)
		}
	}
	for i, key := range q.Keys {
		name := []byte(key)
		for _, partition := range served {
			if p = (part{Key: i, Partition: partition.ID()}); partition.Key(name, read) {
				parts = append(parts, p)
			}
		}
	}
	return parts, err
}

// holding is all that the group holds of one key.
type holding struct {
	key   string
	sel   selection
	parts []part
	// progress has the clocks of the key's partitions, or of all if it has none. Its gaps are always those of all
	// partitions, since a gap may have taken every trace of the key from one.
	progress progress
	// copies lists the partitions that were read from standbys and may hold the key.
	copies []int32
	// end is the latest of the parts' ends, unless a copy is behind that. It has no meaning with count windows.
	end int64
}

// lookUp returns one holding for each key of the query.
func (s *service) lookUp(ctx context.Context, sel selection, q partsQuery) ([]holding, error) {
	q.Aggregates = sel.ids()
	sc := s.scopeOf(q.Keys...)
	replies, err := partsReading.gatherFor(ctx, s, sc, q)
	if err != nil {
		return nil, err
	}
	holdings, owned := make([]holding, len(q.Keys)), noProgress
	var copies []reply[[]part]
	for _, r := range replies {
		if r.Progress.Copied == nil {
			owned.include(r.Progress)
		} else {
			copies = append(copies, r)
		}
		for _, p := range r.Answer {
			if p.Key < 0 || p.Key >= len(holdings) {
				return nil, errBadReply
			}
			holdings[p.Key].parts = append(holdings[p.Key].parts, p)
		}
	}
	if sc.homes != nil && !owned.hasClock() && len(copies) == 0 {
		// The time of the answer comes from the others if they can be had, and else from the wall clock.
		if _, all, err := partsReading.gather(ctx, s, partsQuery{}); err == nil {
			owned.EarliestMs, owned.LatestMs = all.EarliestMs, all.LatestMs
		}
	}
	pastReadable := sel.additive() && !slices.ContainsFunc(q.Spans, func(sp span) bool { return sp.Running })
	for i := range holdings {
		h := &holdings[i]
		h.key, h.sel, h.progress = q.Keys[i], sel, owned
		for _, c := range copies {
			if id := c.Partitions[0]; h.isOn(id) || sc.mayHold(id, i) {
				h.progress.include(c.Progress)
				h.copies = append(h.copies, id)
			}
		}
		h.progress = h.ownProgress()
		if len(q.Ends) > 0 {
			h.end = q.Ends[i]
		} else {
			h.end = s.currentEnd(h.progress, pastReadable || len(h.parts) == 0)
		}
	}
	return holdings, nil
}

func (h holding) isOn(partition int32) bool {
	return slices.ContainsFunc(h.parts, func(p part) bool { return p.Partition == partition })
}

// onlyOnItsCopy reports that one copy has all of the key, and that no other has a say.
func (h holding) onlyOnItsCopy() bool {
	return len(h.parts) == 1 && len(h.copies) == 1 && h.isOn(h.copies[0])
}

// ownProgress is that of all the partitions asked, less the clocks of owned ones that lack the key, if any has it.
func (h holding) ownProgress() progress {
	own := h.progress
	if len(h.parts) == 0 {
		return own
	}
	own.EarliestMs, own.LatestMs = noProgress.EarliestMs, noProgress.LatestMs
	for _, p := range h.parts {
		own.includeClock(p.ClockMs)
	}
	if own.Copied != nil {
		own.EarliestMs = min(own.EarliestMs, own.Copied.SeenMs)
	}
	return own
}

var (
	errBadCall  = fail(http.StatusBadRequest, "the call is malformed or past a limit")
	errBadReply = fail(http.StatusBadGateway, "another replica sent a malformed answer")
)

// lookUpAligned is lookUp with all the parts of a key summed up to the same instant. It asks a second time only
// when a key is on partitions whose clocks are in different ticks, or a copy that may hold it is behind them.
func (s *service) lookUpAligned(ctx context.Context, sel selection, q partsQuery) ([]holding, error) {
	holdings, err := s.lookUp(ctx, sel, q)
	uneven := func(h holding) bool {
		return slices.ContainsFunc(h.parts, func(p part) bool { return p.End != h.end })
	}
	if err != nil || s.spec.Count || !slices.ContainsFunc(holdings, uneven) {
		return holdings, err
	}
	q.Ends = make([]int64, len(holdings))
	for i, h := range holdings {
		q.Ends[i] = h.end
	}
	return s.lookUp(ctx, sel, q)
}

// merged joins the parts' aggregates for the query's step i.
func (h holding) merged(i int) ([]ranker.Bounds, error) {
	parts, n := make([][]ranker.Bounds, len(h.parts)), len(h.sel.inputs)
	for j, p := range h.parts {
		if (i+1)*n > len(p.Sums) {
			return nil, errBadReply
		}
		parts[j] = p.Sums[i*n : (i+1)*n]
	}
	return h.sel.merge(h.key, parts)
}

// bounds is the measure's value for the query's step i.
func (h holding) bounds(i int) (Bounds, error) {
	merged, err := h.merged(i)
	if err != nil {
		return Bounds{}, err
	}
	return boundsOf(h.sel.value(merged)), nil
}
