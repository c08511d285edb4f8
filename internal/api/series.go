package api

import (
	"net/http"

	"github.com/slidesum/slidesum/internal/base/intmath"
)

const defaultPoints = 120

// Series is the answer of /v1/series. Its Sum is that of the whole window, and tighter than the points' total.
type Series struct {
	Sum
	// Step is in milliseconds, or in events.
	Step   int64   `json:"step"`
	Points []Point `json:"points"`
}

// Point bounds the measure over one step. It starts where the point before it ends, or for the first at the window's start.
type Point struct {
	// Timestamp is the end of the step. With count windows it is the series' own, and EventsAgo places the step.
	Timestamp int64 `json:"timestamp"`
	// EventsAgo is how many of the key's events are newer than the step.
	EventsAgo *int64 `json:"events_ago,omitempty"`
	Bounds
}

func (s *service) series(r *http.Request) (any, error) {
	p := s.params(r, "key", "window", "from", "to", "step", "align")
	sel := p.measure()
	p.needPast(sel, "series")
	key, in := p.key(), p.interval(sel)
	stepped := span{Length: in.Length, Step: intmath.CeilDiv(in.Length, defaultPoints), Align: p.flag("align")}
	if p.has("step") {
		stepped.Step = p.length("step", p.values.Get("step"))
	}
	switch {
	case in.Length == 0:
		p.refuse("a series needs window, or both from and to")
	case stepped.Align && s.spec.Count:
		p.refuse("align has no meaning with count windows")
	case stepped.maxSteps() > maxPoints:
		p.refuse("that is up to %d points, and the limit is %d; use a step of at least %s",
			stepped.maxSteps(), maxPoints, s.formatLength(intmath.CeilDiv(in.Length, maxPoints-1)))
	}
	if p.err != nil {
		return nil, p.err
	}
	holdings, err := s.lookUpAligned(r.Context(), sel, partsQuery{Keys: []string{key}, Ends: in.ends(), Spans: []span{in.span, stepped}})
	if err != nil {
		return nil, err
	}
	h := holdings[0]
	answer := Series{Step: stepped.Step * s.spec.TickMs}
	if answer.Sum, err = s.sumOf(in, h, 0); err != nil {
		return nil, err
	}
	for _, to := range stepped.steps(h.end) {
		bounds, err := h.bounds(1 + len(answer.Points))
		if err != nil {
			return nil, err
		}
		point := Point{Timestamp: to * s.spec.TickMs, Bounds: bounds}
		if s.spec.Count {
			point.Timestamp, point.EventsAgo = answer.Timestamp, new(h.end-to)
		}
		answer.Points = append(answer.Points, point)
	}
	return answer, nil
}
