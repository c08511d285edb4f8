// Package period divides time into hours, days, weeks, months and the like.
package period

import (
	"fmt"
	"time"
	_ "time/tzdata" // the image has no zone files

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/base/intmath"
)

// The periods that follow a time zone.
const (
	Day   = "day"
	Week  = "week"
	Month = "month"
)

const (
	hourMs = 3_600_000
	dayMs  = 24 * hourMs
	// firstMonday is the number of a Monday, counting days from 1 January 1970.
	firstMonday = -3
)

// Period is one entry of PERIODS. Each of its stretches of time has an index, and the next one starts where it ends.
type Period struct {
	// Name is the entry as the user spelt it.
	Name string
	// LengthMs is 0 for a day, a week or a month, and Zone is nil for any other.
	LengthMs int64
	Zone     *time.Location
	// setBackMs is the most that the zone's clocks go back at once.
	setBackMs int64
}

// Parse reads day, week, month, or a duration in whole milliseconds.
func Parse(name string, zone *time.Location) (Period, error) {
	if name == Day || name == Week || name == Month {
		return Period{Name: name, Zone: zone, setBackMs: setBackMs(zone)}, nil
	}
	d, err := duration.Parse(name)
	if err != nil || d <= 0 || d%time.Millisecond != 0 {
		return Period{}, fmt.Errorf("%.40q is not day, week, month or a positive duration such as 1h", name)
	}
	return Period{Name: name, LengthMs: d.Milliseconds()}, nil
}

// Column is what stands for a window's name in the columns of the running total.
func (p Period) Column() string { return "this_" + p.Name }

// NominalMs is the length of a stretch, or of the longest month, in which the clocks do not change.
func (p Period) NominalMs() int64 {
	switch p.Name {
	case Day:
		return dayMs
	case Week:
		return 7 * dayMs
	case Month:
		return 31 * dayMs
	}
	return p.LengthMs
}

// LongestMs is at least the length of any of the period's stretches since 1970.
func (p Period) LongestMs() int64 {
	switch {
	case p.Name == Month:
		return 32 * dayMs
	case p.Zone == nil || p.Zone == time.UTC:
		return p.NominalMs()
	}
	// A zone that has no summer time may get one, and the horizon of stored state cannot grow.
	return p.NominalMs() + max(p.setBackMs, hourMs)
}

// Zones' rules are looked at up to lastYear, after which they only repeat. Their edges are checked from firstYear.
const firstYear, lastYear = 2020, 2040

func setBackMs(zone *time.Location) (most int64) {
	for at := time.Unix(0, 0).In(zone); at.Year() < lastYear; {
		_, before := at.Zone()
		_, end := at.ZoneBounds()
		if end.IsZero() {
			break
		} else if !end.After(at) { // as on the last day of a leap year, where the rules repeat
			end = at.AddDate(0, 0, 1)
		}
		_, after := end.Zone()
		at, most = end, max(most, int64(before-after)*1000)
	}
	return most
}

// EdgeBetweenTicks returns the start of a day, week or month of the present decades that is no multiple of tickMs.
func (p Period) EdgeBetweenTicks(tickMs int64) (time.Time, bool) {
	indexOf := func(year int) int64 { return p.Index(time.Date(year, 1, 1, 0, 0, 0, 0, p.Zone).UnixMilli()) }
	for index, last := indexOf(firstYear), indexOf(lastYear); index < last; index++ {
		if ms := p.StartMs(index); ms%tickMs != 0 {
			return time.UnixMilli(ms).In(p.Zone), true
		}
	}
	return time.Time{}, false
}

// Index returns the index of the stretch that holds an instant.
func (p Period) Index(ms int64) int64 {
	if p.Zone == nil {
		return intmath.FloorDiv(ms, p.LengthMs)
	}
	year, month, day := time.UnixMilli(ms).In(p.Zone).Date()
	index := time.Date(year, month, day, 0, 0, 0, 0, time.UTC).UnixMilli() / dayMs
	switch p.Name {
	case Week:
		index = intmath.FloorDiv(index-firstMonday, 7)
	case Month:
		index = int64(year-1970)*12 + int64(month-1)
	}
	// Clocks that go back over midnight show a date again after the next one has begun.
	for p.StartMs(index+1) <= ms {
		index++
	}
	return index
}

// StartMs returns the first instant of a stretch. A date that a zone skipped starts where the next one does.
func (p Period) StartMs(index int64) int64 {
	switch p.Name {
	case Day:
		return p.reachedMs(index * dayMs)
	case Week:
		return p.reachedMs((index*7 + firstMonday) * dayMs)
	case Month:
		return p.reachedMs(time.Date(1970, time.Month(index+1), 1, 0, 0, 0, 0, time.UTC).UnixMilli())
	}
	return index * p.LengthMs
}

// reachedMs is the first instant at which the zone's clocks show localMs or later. time.Date leaves open which
// instant it gives for a midnight that is skipped or repeated.
func (p Period) reachedMs(localMs int64) int64 {
	for at := time.UnixMilli(localMs - dayMs).In(p.Zone); ; {
		_, offset := at.Zone()
		ms := max(localMs-int64(offset)*1000, at.UnixMilli())
		_, end := at.ZoneBounds()
		if !end.After(at) || ms < end.UnixMilli() {
			return ms
		}
		at = end
	}
}
