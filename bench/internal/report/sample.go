package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

const megabyte = 1e6

// String gives what the run measured on one line.
func (s Sample) String() string {
	var parts []string
	add := func(format string, value float64) {
		if value > 0 {
			parts = append(parts, fmt.Sprintf(format, value))
		}
	}
	if s.Events > 0 {
		add("%.0f ns/event", s.NanosPerEvent())
	}
	add("peak %.0f MB", float64(s.PeakBytes)/megabyte)
	add("CPU %.2f s", s.CPU)
	add("JIT %.2f s", s.CompilerCPU)
	add("Redis %.2f s", s.RedisCPU)
	add("broker %.2f s", s.BrokerCPU)
	add("wall %.2f s", s.Wall)
	add("%.0f events/s", s.Rate)
	add("%.0f rows", float64(s.Rows))
	add("%.0f alerts", float64(s.Alerts))
	add("%.0f refused", float64(s.Refused))
	add("%.0f queries", float64(s.Queries))
	add("%.0f failed", float64(s.Failed))
	add("%.0f from standbys", float64(s.FromStandbys))
	add("answers up to %.3f s old", s.Age)
	add("output paused for %.3f s", s.Pause)
	add("%.3f MB in Redis", float64(s.RedisBytes)/megabyte)
	add("%.3f MB in Redis at most", float64(s.RedisPeakBytes)/megabyte)
	add("%.1f MB repartitioned", float64(s.RepartitionBytes)/megabyte)
	add("%.0f%% on the busiest replica", s.BusiestPercent)
	add("p50 %.3f s", s.P50)
	add("p99 %.3f s", s.P99)
	add("worst %.3f s", s.Worst)
	add("input %.3f s late at worst", s.InputDelay)
	for _, unit := range slices.Sorted(maps.Keys(s.Figures)) {
		parts = append(parts, show(s.Figures[unit], " "+unit))
	}
	return strings.Join(parts, ", ")
}
