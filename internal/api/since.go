package api

import (
	"context"
	"math"
	"net/http"
	"sort"

	"github.com/slidesum/slidesum/internal/base/decimal"
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/base/int128"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/view"
	"github.com/slidesum/slidesum/ranker"
)

// Since is the answer of /v1/since. Lengths are in milliseconds, or in events. Its Sum is that of Window, or of the
// whole horizon if there is none.
type Since struct {
	KeyExtent
	Amount Number `json:"amount"`
	// Found says whether Window is set.
	Found bool `json:"found"`
	// Window is the shortest window that is certain to hold Amount.
	Window *int64 `json:"window"`
	// WindowMin is the shortest that may hold it, or nil if none within the horizon can.
	WindowMin *int64 `json:"window_min"`
	Bounds
}

// shortest holds the lengths of the shortest windows that may hold an amount, and that surely do; 0 for none.
type shortest struct {
	May  int64 `json:"may"`
	Sure int64 `json:"sure"`
	// Sum is that of the window of length(horizon).
	Sum ranker.Bounds `json:"sum"`
}

func (w shortest) length(horizon int64) int64 {
	if w.Sure > 0 {
		return w.Sure
	}
	return horizon
}

// within forgets what rests on a window longer than seen.
func (w shortest) within(seen, horizon int64) shortest {
	if w.length(horizon) > seen {
		w.Sure, w.Sum = 0, toBounds(event.Unknown)
	}
	if w.May > seen {
		w.May = 0
	}
	return w
}

// seenFrom returns the first position from which an aggregate has had all of a key's events, or nil if oldest is one.
func seenFrom(k view.Key, aggregate int, oldest int64) *int64 {
	switch {
	case aggregate == lacking:
		return new(int64(maxPosition))
	case k.Seen(aggregate, oldest):
		return nil
	}
	return new(oldest + int64(sort.Search(math.MaxInt/4, func(i int) bool { return k.Seen(aggregate, oldest+int64(i)) })))
}

// seenLength is the longest window of which every part has had every event.
func (s *service) seenLength(h holding) int64 {
	length := s.spec.Horizon
	for _, p := range h.parts {
		if p.SeenFrom != nil {
			length = min(length, s.endOf(h, p)-*p.SeenFrom)
		}
	}
	return length
}

func (s *service) endOf(h holding, p part) int64 {
	if s.spec.Count {
		return p.End
	}
	return h.end
}

// amount reads an amount in the units of the answers, and scales it as the measure's values are.
func (p *params) amount(sel selection) int64 {
	m := sel.set.Measures[sel.measure]
	if m.Kind != measure.Sum && m.Kind != measure.Count {
		p.refuse("since needs a sum or a count, and measure %s is of the kind %s", m.Name, m.Kind)
		return 0
	}
	scale, text := sel.set.Aggregates[m.Aggregate].Scale, p.values.Get("amount")
	if scale == 0 {
		return p.integer("amount", math.MaxInt64)
	}
	amount, err := decimal.Parse([]byte(text), scale)
	if err != nil || amount < 1 {
		p.refuse("amount is %.40q; it must be a number from %s to %s, with at most %d decimal places",
			text, decimal.Fixed{Coef: 1, Exp: -scale}.Append(nil), decimal.Fixed{Coef: math.MaxInt64, Exp: -scale}.Append(nil), scale)
	}
	return amount
}

func (s *service) since(r *http.Request) (any, error) {
	p := s.params(r, "key", "amount")
	sel := p.measure()
	key, amount := p.key(), p.amount(sel)
	if p.err != nil {
		return nil, p.err
	}
	holdings, err := s.lookUpAligned(r.Context(), sel, partsQuery{Keys: []string{key}, Amount: amount})
	if err != nil {
		return nil, err
	}
	h, found := holdings[0], shortest{}
	switch len(h.parts) {
	case 0:
	case 1:
		found = h.parts[0].Shortest
	default:
		if h, found, err = s.shortestOfSplit(r.Context(), sel, key, amount); err != nil {
			return nil, err
		}
	}
	found = found.within(s.seenLength(h), s.spec.Horizon)
	answer := Since{
		Amount: boundsOf(sel.value([]ranker.Bounds{{Lo: amount, Hi: amount}})).Sum,
		Found:  found.Sure > 0, Bounds: boundsOf(sel.value([]ranker.Bounds{found.Sum})),
	}
	if found.Sure > 0 {
		answer.Window = new(found.Sure * s.spec.TickMs)
	}
	if found.May > 0 {
		answer.WindowMin = new(found.May * s.spec.TickMs)
	}
	answer.KeyExtent, err = s.keyExtent(interval{span: span{Length: found.length(s.spec.Horizon)}}, h)
	return answer, err
}

func (s *service) shortestOfOne(series *ranker.Series, end, amount int64) (found shortest) {
	length, sure := series.Select(end, amount)
	if length.Lo <= s.spec.Horizon {
		found.May = length.Lo
	}
	if sure && length.Hi <= s.spec.Horizon {
		found.Sure = length.Hi
	}
	found.Sum = series.Sum(end-found.length(s.spec.Horizon), end)
	return found
}

// shortestOfSplit fetches the key's parts whole. No part knows when their total reaches the amount, and with negative
// values a longer window can hold less, which rules out bisection. The search then holds no partition's lock.
func (s *service) shortestOfSplit(ctx context.Context, sel selection, key string, amount int64) (holding, shortest, error) {
	if err := s.heavy.enter(ctx); err != nil {
		return holding{}, shortest{}, err
	}
	defer s.heavy.leave()
	holdings, err := s.lookUp(ctx, sel, partsQuery{Keys: []string{key}, Encode: true})
	if err != nil {
		return holding{}, shortest{}, err
	}
	h := holdings[0]
	if s.seenLength(h) < 1 {
		return h, shortest{}, nil
	}
	cursors, err := s.decodeParts(h)
	if err != nil {
		return h, shortest{}, err
	}
	found, err := walk(ctx, cursors, s.spec.Horizon, amount)
	if err != nil {
		return h, found, err
	}
	var t total
	for i := range cursors {
		c := &cursors[i]
		t.add(c.series.Sum(c.end-found.length(s.spec.Horizon), c.end))
	}
	found.Sum, err = t.bounds(key)
	return h, found, err
}

// cursor follows one part's sum as a window shrinks.
type cursor struct {
	series ranker.Series
	end    int64
	sum    ranker.Bounds
	// changesAt is the next length at which sum must be read again.
	changesAt int64
}

func (s *service) decodeParts(h holding) ([]cursor, error) {
	aggregate := &s.set.Aggregates[h.sel.inputs[0]]
	policy, err := ranker.NewPolicy(ranker.Config{
		Horizon: s.spec.Horizon, Grace: intmath.CeilDiv(s.spec.GraceMs+s.spec.SkewMs, s.spec.TickMs) + 1,
		MaxError: aggregate.MaxError, MaxShare: aggregate.MaxShare,
	})
	if err != nil {
		return nil, err
	}
	cursors := make([]cursor, len(h.parts))
	for i, p := range h.parts {
		series, err := policy.Decode(p.Series)
		if err != nil {
			return nil, fail(http.StatusServiceUnavailable, "partition %d is held under other settings or by another version: %v", p.Partition, err)
		}
		cursors[i] = cursor{series: series, end: s.endOf(h, p), changesAt: s.spec.Horizon}
	}
	return cursors, nil
}

// walk shrinks the window from the horizon to nothing, stopping only where some part's sum changes.
func walk(ctx context.Context, cursors []cursor, horizon, amount int64) (found shortest, _ error) {
	for length := horizon; length > 0; {
		if ctx.Err() != nil {
			return found, errTimeout
		}
		var t total
		var next int64
		for i := range cursors {
			c := &cursors[i]
			if c.changesAt == length {
				c.sum, c.changesAt = c.series.Sum(c.end-length, c.end), 0
				if from, ok := c.series.NextChange(c.end - length); ok {
					c.changesAt = c.end - from
				}
			}
			t.add(c.sum)
			next = max(next, c.changesAt)
		}
		// Every length from next+1 up to this one has the same total.
		if !t.hi.Less(int128.Of(amount)) {
			found.May = next + 1
		}
		if !t.lo.Less(int128.Of(amount)) {
			found.Sure = next + 1
		}
		length = next
	}
	return found, nil
}
