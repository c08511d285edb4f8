package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/job/measure"
	"github.com/slidesum/slidesum/internal/process/window"
)

// maxDuration is a century, so that adding two durations, or one to today's date, cannot overflow in nanoseconds.
const maxDuration = 36500 * duration.Day

var (
	digits     = regexp.MustCompile(`^\d+$`)
	percentage = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) ?%$`)
)

// sums holds the settings that become a window.Spec.
type sums struct {
	Windows      []string      `env:"WINDOWS" envDefault:"1m,5m,1h,24h" help:"Up to 32 durations (time windows), or plain numbers (a key's last N events), not mixed. The default leaves out those that TICK does not divide."`
	Periods      []string      `env:"PERIODS" help:"Up to 8 periods to keep exact totals for: durations, which are aligned to the epoch, and day, week and month, which follow TIME_ZONE."`
	Tick         time.Duration `env:"TICK" envDefault:"1s" help:"Time resolution, in whole milliseconds. Time windows, periods, HORIZON and EMIT_EVERY are multiples of it."`
	Horizon      string        `env:"HORIZON" derived:"the longest window or period" help:"The longest window that can be asked for, now or after a change of WINDOWS."`
	MaxError     string        `env:"MAX_ERROR" envDefault:"1%" help:"How far a sum may be from the truth: an integer (0 is exact), or a percentage of the window's sum of absolute values."`
	MaxValue     int64         `env:"MAX_VALUE" help:"Refuse events outside 0 to this, after VALUE_SCALE. Without it any int64 counts, negative too."`
	Grace        time.Duration `env:"GRACE" envDefault:"1m" help:"How far an event may trail the newest event of its own key. In a job file the default is the horizon."`
	Delay        time.Duration `env:"DELAY" envDefault:"0" help:"How far the clock stays behind both the wall clock and the newest event, for input that arrives behind time."`
	MaxClockSkew time.Duration `env:"MAX_CLOCK_SKEW" envDefault:"1m" help:"How far an event may be ahead of the wall clock."`
	EmitEvery    time.Duration `env:"EMIT_EVERY" envDefault:"10s" help:"Event time between output records of a key; the default is rounded up to a multiple of TICK. For count windows it is wall time, and 0 emits after every event."`
	KeyTTL       time.Duration `env:"KEY_TTL" help:"With count windows, forget a key that has been silent this long. Without it keys stay."`
	MaxKeys      int           `env:"MAX_KEYS" envDefault:"5000000" help:"Live keys per partition; events of further keys are refused."`
}

func (l *loader) spec(s sums, zone *time.Location) (spec window.Spec, err error) {
	spec = window.Spec{MaxValue: s.MaxValue, MaxKeys: s.MaxKeys}
	if err := cmp.Or(
		toMs(&spec.TickMs, "TICK", s.Tick), toMs(&spec.GraceMs, "GRACE", s.Grace),
		toMs(&spec.SkewMs, "MAX_CLOCK_SKEW", s.MaxClockSkew), toMs(&spec.EmitEveryMs, "EMIT_EVERY", s.EmitEvery),
		toMs(&spec.KeyTTLMs, "KEY_TTL", s.KeyTTL), toMs(&spec.DelayMs, "DELAY", s.Delay),
	); err != nil {
		return spec, err
	}
	switch {
	case spec.TickMs == 0:
		return spec, errors.New("SLIDESUM_TICK must be at least 1ms")
	case l.has("MAX_VALUE") && s.MaxValue < 1:
		return spec, errors.New("SLIDESUM_MAX_VALUE must be at least 1; leave it unset for no limit")
	case s.MaxKeys < 1:
		return spec, errors.New("SLIDESUM_MAX_KEYS must be at least 1")
	}
	if err := l.setWindows(&spec, s.Windows); err != nil {
		return spec, err
	}
	if err := cmp.Or(setPeriods(&spec, s.Periods, zone), l.setUniqueFor(&spec)); err != nil {
		return spec, err
	}
	return spec, cmp.Or(setHorizon(&spec, s.Horizon), l.fitToKind(&spec))
}

// fitToKind applies the rules that differ between time windows and count windows.
func (l *loader) fitToKind(spec *window.Spec) error {
	if spec.Count {
		for _, name := range []string{"TICK", "GRACE"} {
			if l.has(name) {
				l.warn("%s has no effect on the count windows of SLIDESUM_WINDOWS", Prefix+name)
			}
		}
		if spec.DelayMs > 0 {
			return needsTimeWindows("SLIDESUM_DELAY")
		}
		return nil
	}
	if l.has("JOB_FILE") && !l.has("GRACE") {
		spec.GraceMs = spec.Horizon * spec.TickMs
	}
	if !l.has("EMIT_EVERY") {
		spec.EmitEveryMs = (spec.EmitEveryMs + spec.TickMs - 1) / spec.TickMs * spec.TickMs
	}
	switch {
	case spec.KeyTTLMs != 0:
		return errors.New("SLIDESUM_KEY_TTL is only for count windows; with time windows a key leaves after SLIDESUM_HORIZON")
	case spec.EmitEveryMs == 0:
		return errors.New("SLIDESUM_EMIT_EVERY may be 0 only for count windows; for time windows the least is one SLIDESUM_TICK")
	case spec.EmitEveryMs%spec.TickMs != 0:
		return fmt.Errorf("SLIDESUM_EMIT_EVERY: %w", notAMultiple(spec.EmitEveryMs, spec.TickMs))
	}
	return nil
}

func toMs(ms *int64, name string, d time.Duration) error {
	switch {
	case d%time.Millisecond != 0:
		return fmt.Errorf("%s: %s is not a whole number of milliseconds", Prefix+name, duration.Format(d))
	case d > maxDuration:
		return fmt.Errorf("%s: %s is over the limit of %s", Prefix+name, duration.Format(d), duration.Format(maxDuration))
	}
	*ms = d.Milliseconds()
	return nil
}

// oneSum is what a job with no measures computes.
func oneSum(scale int, maxError string) (measure.Set, error) {
	if share, ok := parseShare(maxError); ok {
		return measure.OneSum(scale, 0, share), nil
	}
	amount, err := strconv.ParseInt(maxError, 10, 64)
	if err != nil || strings.HasPrefix(maxError, "-") {
		return measure.Set{}, fmt.Errorf("SLIDESUM_MAX_ERROR is %.40q; it must be a whole number such as 500 (0 is exact), or a percentage up to 100%% such as 0.5%%", maxError)
	}
	return measure.OneSum(scale, amount, 0), nil
}

// parseShare reads a percentage up to 100%.
func parseShare(text string) (float64, bool) {
	match := percentage.FindStringSubmatch(text)
	if match == nil {
		return 0, false
	}
	// The exponent rounds once, where dividing by 100 would round twice.
	share, err := strconv.ParseFloat(match[1]+"e-2", 64)
	return share, err == nil && share <= 1
}
