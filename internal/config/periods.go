package config

import (
	"fmt"
	"slices"
	"time"

	"github.com/slidesum/slidesum/internal/job/period"
	"github.com/slidesum/slidesum/internal/process/window"
)

const maxPeriods = 8

// setPeriods needs the windows and the tick.
func setPeriods(spec *window.Spec, names []string, zone *time.Location) error {
	switch {
	case len(names) > maxPeriods:
		return fmt.Errorf("SLIDESUM_PERIODS has %d periods, and the limit is %d", len(names), maxPeriods)
	case len(names) > 0 && spec.Count:
		return needsTimeWindows("SLIDESUM_PERIODS")
	}
	for _, name := range names {
		if len(name) > maxWindowNameBytes {
			return fmt.Errorf("SLIDESUM_PERIODS: %.40q is longer than %d bytes, too long for a field name", name, maxWindowNameBytes)
		}
		p, err := period.Parse(name, zone)
		if err != nil {
			return fmt.Errorf("SLIDESUM_PERIODS: %w", err)
		}
		if p.Zone == nil {
			if _, err := parseLength(spec, "PERIODS", name); err != nil {
				return err
			}
		} else if edge, found := p.EdgeBetweenTicks(spec.TickMs); found {
			return fmt.Errorf("SLIDESUM_PERIODS: a %s starts at %s, between two ticks; choose a SLIDESUM_TICK that divides a day and the offsets of SLIDESUM_TIME_ZONE, such as 1m",
				name, edge.Format(time.RFC3339))
		}
		if i := slices.IndexFunc(spec.Periods, func(q period.Period) bool { return q.Name == name || p.Zone == nil && q.LengthMs == p.LengthMs }); i >= 0 {
			return fmt.Errorf("SLIDESUM_PERIODS: %s and %s are the same period", spec.Periods[i].Name, name)
		}
		spec.Periods = append(spec.Periods, p)
	}
	return nil
}

func needsTimeWindows(what string) error {
	return fmt.Errorf("%s is only for time windows, and SLIDESUM_WINDOWS has numbers of events", what)
}
