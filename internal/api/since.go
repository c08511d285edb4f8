package api

import (
	"context"
	"math"
	"net/http"

	"github.com/slidesum/slidesum/internal/base/int128"
	"github.com/slidesum/slidesum/ranker"
)

// Since is the answer of /v1/since. Lengths are in milliseconds, or in events. Its Sum is that of Window, or of the
// whole horizon if there is none.
type Since struct {
	KeyExtent
	Amount int64 `json:"amount"`
	// Found says whether Window is set.
	Found bool `json:"found"`
	// Window is the shortest window that is certain to hold Amount.
	Window *int64 `json:"window"`
	// WindowMin is the shortest that may hold it, or nil if none within the horizon can.
	WindowMin *int64 `json:"window_min"`
	Sum       int64  `json:"sum"`
	Err       int64  `json:"err"`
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

func (s *service) since(r *http.Request) (any, error) {
	p := s.params(r, "key", "amount")
	key, amount := p.key(), p.integer("amount", math.MaxInt64)
	if p.err != nil {
		return nil, p.err
	}
	holdings, err := s.lookUp(r.Context(), partsQuery{Keys: []string{key}, Amount: amount})
	if err != nil {
		return nil, err
	}
	h, found := holdings[0], shortest{}
	switch len(h.parts) {
	case 0:
	case 1:
		found = h.parts[0].Shortest
	default:
		if h, found, err = s.shortestOfSplit(r.Context(), key, amount); err != nil {
			return nil, err
		}
	}
	answer := Since{Amount: amount, Found: found.Sure > 0, Sum: found.Sum.Lo, Err: found.Sum.Width()}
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
func (s *service) shortestOfSplit(ctx context.Context, key string, amount int64) (holding, shortest, error) {
	if err := s.heavy.enter(ctx); err != nil {
		return holding{}, shortest{}, err
	}
	defer s.heavy.leave()
	holdings, err := s.lookUp(ctx, partsQuery{Keys: []string{key}, Encode: true})
	if err != nil {
		return holding{}, shortest{}, err
	}
	h := holdings[0]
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
	policy, err := ranker.NewPolicy(ranker.Config{
		Horizon: s.spec.Horizon, Grace: ceilDiv(s.spec.GraceMs+s.spec.SkewMs, s.spec.TickMs) + 1,
		MaxError: s.spec.Aggregates[0].MaxError, MaxShare: s.spec.Aggregates[0].MaxShare,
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
		cursors[i] = cursor{series: series, end: h.end, changesAt: s.spec.Horizon}
		if s.spec.Count {
			cursors[i].end = p.End
		}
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
