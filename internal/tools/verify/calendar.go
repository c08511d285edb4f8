package verify

import (
	"slices"
	"time"

	"github.com/slidesum/slidesum/internal/job/period"
)

// stretch is one hour, day or month: the times from startMs up to endMs.
type stretch struct{ startMs, endMs int64 }

// calendar divides time by one period. It finds the edges of days by looking at the zone's clock, and not at its rules.
type calendar struct {
	period.Period
	// midnights holds the first instant of each date, by that of the same date in UTC.
	midnights map[int64]int64
	last      stretch
}

// calendarOf returns one calendar for all spellings of a period, or nil if the name is none.
func (a *auditor) calendarOf(name string) *calendar {
	parsed, err := period.Parse(name, time.UTC)
	if err != nil {
		return nil
	}
	if i := slices.IndexFunc(a.calendars, func(c *calendar) bool { return c.is(parsed) }); i >= 0 {
		return a.calendars[i]
	}
	if parsed.Zone != nil {
		parsed.Zone, _ = a.settings.Source.Zone() // which has loaded once
	}
	c := &calendar{Period: parsed, midnights: map[int64]int64{}}
	a.calendars = append(a.calendars, c)
	return c
}

func (c *calendar) is(p period.Period) bool {
	return c.LengthMs == p.LengthMs && (c.LengthMs > 0 || c.Name == p.Name)
}

func floorTo(ms, stepMs int64) int64 { return ms - (ms%stepMs+stepMs)%stepMs }

// holding returns the stretch that has an instant.
func (c *calendar) holding(ms int64) stretch {
	if c.LengthMs > 0 {
		return stretch{floorTo(ms, c.LengthMs), floorTo(ms, c.LengthMs) + c.LengthMs}
	}
	if c.last.startMs <= ms && ms < c.last.endMs {
		return c.last
	}
	date, months, days := c.dateAt(ms), 0, 1
	switch c.Name {
	case period.Week:
		date, days = date.AddDate(0, 0, -(int(date.Weekday())+6)%7), 7
	case period.Month:
		date, months, days = date.AddDate(0, 0, 1-date.Day()), 1, 0
	}
	for { // Clocks that go back over midnight show a date that has ended.
		next := date.AddDate(0, months, days)
		if c.last = (stretch{c.midnight(date), c.midnight(next)}); ms < c.last.endMs {
			return c.last
		}
		date = next
	}
}

func (c *calendar) dateAt(ms int64) time.Time {
	year, month, day := time.UnixMilli(ms).In(c.Zone).Date()
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}

// midnight returns the first second at which the zone shows a date, or a later one.
func (c *calendar) midnight(date time.Time) int64 {
	ms, known := c.midnights[date.UnixMilli()]
	if known {
		return ms
	}
	for ms = date.Add(-24 * time.Hour).UnixMilli(); c.dateAt(ms).Before(date); {
		ms += time.Minute.Milliseconds()
	}
	for !c.dateAt(ms - 1000).Before(date) {
		ms -= 1000
	}
	c.midnights[date.UnixMilli()] = ms
	return ms
}

// keptAfterMs is the time after which a stretch must start for the partition to have its totals. Of a period that the
// job no longer has, that is not known.
func (p *partition) keptAfterMs(c *calendar) int64 {
	if p.mark == nil {
		return earliest
	}
	if section, kept := p.mark.Window.PeriodSection(c.Period); kept {
		return section.NewestMs
	}
	return latest
}
