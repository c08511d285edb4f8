package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/base/intmath"
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	maxWindows         = 32
	maxWindowNameBytes = 32
	maxCount           = 1_000_000_000_000
)

// setWindows needs spec.TickMs.
func (l *loader) setWindows(spec *window.Spec, names []string) error {
	if len(names) == 0 || len(names) > maxWindows {
		return fmt.Errorf("SLIDESUM_WINDOWS has %d windows; it must have from 1 to %d", len(names), maxWindows)
	}
	spec.Count = digits.MatchString(names[0])
	for _, name := range names {
		if len(name) > maxWindowNameBytes {
			return fmt.Errorf("SLIDESUM_WINDOWS: %.40q is longer than %d bytes, too long for a field name", name, maxWindowNameBytes)
		}
		length, err := parseLength(spec, "WINDOWS", name)
		if err != nil && !l.has("WINDOWS") {
			l.warn("the default window %s is left out, as SLIDESUM_TICK does not divide it", name)
			continue
		}
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(spec.Windows, func(w window.Window) bool { return w.Length == length }); i >= 0 {
			return fmt.Errorf("SLIDESUM_WINDOWS: %s and %s are the same window", spec.Windows[i].Name, name)
		}
		spec.Windows = append(spec.Windows, window.Window{Name: name, Length: length})
	}
	if len(spec.Windows) == 0 {
		return errors.New("SLIDESUM_TICK divides none of the default windows; set SLIDESUM_WINDOWS to multiples of it")
	}
	return nil
}

// setHorizon needs the windows and the periods.
func setHorizon(spec *window.Spec, text string) (err error) {
	type need struct {
		what             string
		least, byDefault int64
	}
	ticks := func(ms int64) int64 { return intmath.CeilDiv(ms, spec.TickMs) }
	var needs []need
	for _, w := range spec.Windows {
		needs = append(needs, need{"the window " + w.Name + " of SLIDESUM_WINDOWS", w.Length, w.Length})
	}
	for _, p := range spec.Periods {
		needs = append(needs, need{"the period " + p.Name + " of SLIDESUM_PERIODS", ticks(p.NominalMs()), ticks(p.LongestMs())})
	}
	if text == "" {
		spec.Horizon = slices.MaxFunc(needs, func(a, b need) int { return cmp.Compare(a.byDefault, b.byDefault) }).byDefault
		return nil
	}
	largest := slices.MaxFunc(needs, func(a, b need) int { return cmp.Compare(a.least, b.least) })
	if spec.Horizon, err = parseLength(spec, "HORIZON", text); err == nil && spec.Horizon < largest.least {
		return fmt.Errorf("SLIDESUM_HORIZON is %.40s, shorter than %s", text, largest.what)
	}
	return err
}

// parseLength reads a window, a period or the horizon, in events if spec.Count and otherwise in ticks.
func parseLength(spec *window.Spec, setting, text string) (int64, error) {
	d, err := duration.Parse(text)
	isCount := digits.MatchString(text)
	switch {
	case !isCount && err != nil:
		return 0, fmt.Errorf("%s: %w", Prefix+setting, err)
	case isCount != spec.Count:
		return 0, fmt.Errorf("%s: %.40s is not of the same kind as the first of SLIDESUM_WINDOWS; durations and numbers of events cannot be mixed", Prefix+setting, text)
	case isCount:
		count, err := strconv.ParseInt(text, 10, 64)
		if err != nil || count < 1 || count > maxCount {
			return 0, fmt.Errorf("%s: %.40s is not from 1 to %d events", Prefix+setting, text, int64(maxCount))
		}
		return count, nil
	}
	var ms int64
	if err := toMs(&ms, setting, d); err != nil {
		return 0, err
	}
	if ms == 0 || ms%spec.TickMs != 0 {
		return 0, fmt.Errorf("%s: %w", Prefix+setting, notAMultiple(ms, spec.TickMs))
	}
	return ms / spec.TickMs, nil
}

func notAMultiple(ms, tickMs int64) error {
	format := func(ms int64) string { return duration.Format(time.Duration(ms) * time.Millisecond) }
	return fmt.Errorf("%s is not a positive multiple of SLIDESUM_TICK, which is %s", format(ms), format(tickMs))
}
