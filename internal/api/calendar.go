package api

import (
	"net/http"
	"slices"

	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/job/period"
)

const dayMs = 86_400_000

// calendar is one of the job's periods, in ticks.
type calendar struct {
	period.Period
	// index is its place in the job's periods.
	index  int
	tickMs int64
}

// id names the period to peers, whose job file may differ.
func (c *calendar) id() string {
	if c.Zone == nil {
		return c.Name
	}
	return c.Name + " " + c.Zone.String()
}

// around returns the edges of the hour, day or month that holds a tick.
func (c *calendar) around(tick int64) (start, end int64) {
	index := c.Index(tick * c.tickMs)
	return intmath.CeilDiv(c.StartMs(index), c.tickMs), intmath.CeilDiv(c.StartMs(index+1), c.tickMs)
}

func (c *calendar) isEdge(tick int64) bool {
	if !c.reaches(tick) {
		return false
	}
	start, _ := c.around(tick)
	return start == tick
}

// reaches reports that a tick is one of the years that have dates.
func (c *calendar) reaches(tick int64) bool { return max(tick, -tick) <= 2*maxTimeMs/c.tickMs }

// usualMs is the period's length, give or take a change of the clocks or a month's last days.
func (c *calendar) usualMs() int64 {
	switch c.Name {
	case period.Day:
		return dayMs
	case period.Week:
		return 7 * dayMs
	case period.Month:
		return 30 * dayMs
	}
	return c.LengthMs
}

// findPeriod returns the first of the job's periods that passes a test, or nil.
func (s *service) findPeriod(test func(*calendar) bool) *calendar {
	if i := slices.IndexFunc(s.periods, test); i >= 0 {
		return s.periods[i]
	}
	return nil
}

func (s *service) isEdge(tick int64) bool {
	return s.findPeriod(func(c *calendar) bool { return c.isEdge(tick) }) != nil
}

// resolve finds the period that a span from any replica names. It leaves a running total of one that this replica lacks
// unresolved, and so unknown.
func (s *service) resolve(sp span, ends []int64) (span, error) {
	if sp.Period == "" {
		return sp, nil
	}
	switch c := s.findPeriod(func(c *calendar) bool { return c.id() == sp.Period }); {
	case c == nil && sp.Running:
		return sp, nil
	case c == nil:
		return sp, fail(http.StatusConflict, "its PERIODS or TIME_ZONE differ")
	case !c.reaches(sp.Length) || slices.ContainsFunc(ends, func(end int64) bool { return !c.reaches(end) }):
		return sp, errBadCall
	default:
		return sp.over(c), nil
	}
}

func (s *service) periodNames() (names []string) {
	for _, c := range s.periods {
		names = append(names, c.Name)
	}
	return names
}
