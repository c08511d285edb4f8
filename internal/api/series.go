package api

import (
	"net/http"

	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/period"
)

const defaultPoints = 120

// Series is the answer of /v1/series. Its Sum is that of the whole window, and tighter than the points' total.
type Series struct {
	Sum
	// Step is in milliseconds, or in events. For a day, a week or a month it is the usual length.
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
	p := s.params(r, "key", "window", "from", "to", "step", "align", "widen")
	sel := p.measure()
	if !sel.additive() && len(s.periods) == 0 {
		p.refusePast(sel, "series", "")
	}
	key, in := p.key(), p.interval(sel)
	stepped, share := p.steps(sel, in), p.share("widen")
	if p.err != nil {
		return nil, p.err
	}
	q := partsQuery{Keys: []string{key}, Ends: in.ends(), Spans: []span{in.span, stepped}}
	for round := 0; ; round++ {
		holdings, err := s.lookUpAligned(r.Context(), sel, q)
		if err != nil {
			return nil, err
		}
		h := holdings[0]
		answer, err := s.seriesOf(in, q.Spans[1], h)
		if err != nil || share == 0 || !sel.additive() || round == maxWidenings {
			return answer, err
		}
		cuts, err := s.widen(q.Spans[1], h, share)
		if err != nil || len(cuts) == len(answer.Points) {
			return answer, err
		}
		if q.Spans[1].Cuts = cuts; !s.spec.Count {
			q.Ends = []int64{h.end}
		}
	}
}

// steps reads step and align.
func (p *params) steps(sel selection, in interval) span {
	s, stepped, name := p.service, in.span, p.values.Get("step")
	stepped.Step, stepped.Align = intmath.CeilDiv(in.Length, defaultPoints), p.flag("align")
	switch c := s.findPeriod(func(c *calendar) bool { return c.Zone != nil && c.Name == name }); {
	case c != nil:
		stepped = stepped.over(c)
	case name == period.Day || name == period.Week || name == period.Month:
		p.refuse("step is %s, which is not one of the job's periods; give a duration", name)
	case p.has("step"):
		stepped.Step = p.length("step", name)
	}
	onEdges := func(c *calendar) bool {
		return c.Zone == nil && stepped.Step%(c.LengthMs/c.tickMs) == 0 && (stepped.Align || in.end != nil && c.isEdge(*in.end))
	}
	switch {
	case in.Length == 0:
		p.refuse("a series needs window, or both from and to")
	case stepped.Align && s.spec.Count:
		p.refuse("align has no meaning with count windows")
	case stepped.maxSteps() > maxPoints:
		p.refuse("that is up to %d points, and the limit is %d; use a step of at least %s",
			stepped.maxSteps(), maxPoints, s.formatLength(intmath.CeilDiv(in.Length, maxPoints-1)))
	case !sel.additive() && stepped.period == nil && s.findPeriod(onEdges) == nil:
		p.refusePast(sel, "series", "give one as step, with align=true")
	}
	return stepped
}

// seriesOf answers from a holding of the whole interval and then of each step.
func (s *service) seriesOf(in interval, stepped span, h holding) (answer Series, err error) {
	answer.Step = stepped.Step * s.spec.TickMs
	if answer.Sum, err = s.sumOf(in, h, 0); err != nil {
		return answer, err
	}
	for from, to := range stepped.steps(h.end) {
		if err := s.refuseUnseen(h.progress.Copied, from); err != nil {
			return answer, err
		}
		bounds, err := h.bounds(1 + len(answer.Points))
		if err != nil {
			return answer, err
		}
		point := Point{Timestamp: to * s.spec.TickMs, Bounds: bounds}
		if s.spec.Count {
			point.Timestamp, point.EventsAgo = answer.Timestamp, new(h.end-to)
		}
		answer.Points = append(answer.Points, point)
	}
	return answer, nil
}
