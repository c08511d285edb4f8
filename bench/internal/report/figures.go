package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// absent stands in for a figure that was not measured.
const absent = "–"

func nanos(s Sample) float64         { return s.NanosPerEvent() }
func peakMB(s Sample) float64        { return float64(s.PeakBytes) / megabyte }
func wall(s Sample) float64          { return s.Wall }
func rate(s Sample) float64          { return s.Rate }
func events(s Sample) float64        { return float64(s.Events) }
func keys(s Sample) float64          { return float64(s.Keys) }
func rows(s Sample) float64          { return float64(s.Rows) }
func p99(s Sample) float64           { return s.P99 }
func worst(s Sample) float64         { return s.Worst }
func pause(s Sample) float64         { return s.Pause }
func failedPercent(s Sample) float64 { return 100 * float64(s.Failed) / float64(s.Queries) }
func cores(s Sample) float64         { return s.CPU / s.Wall }
func redisEach(s Sample) float64     { return float64(s.RedisBytes) / keys(s) }

func measured(value float64) bool { return !math.IsNaN(value) && !math.IsInf(value, 0) }

// show writes a value with three significant digits, or whole with separators from 1,000 on, and then its unit.
func show(value float64, unit string) string {
	if !measured(value) {
		return absent
	}
	if math.Round(value) < 1000 {
		rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", value), 64)
		return strconv.FormatFloat(rounded, 'f', -1, 64) + unit
	}
	digits := fmt.Sprintf("%.0f", value)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits + unit
}

// showSpread writes the median, and the range if there are several values.
func showSpread(values []float64, unit string) string {
	text := show(median(values), unit)
	if len(values) > 1 && text != absent {
		text += fmt.Sprintf(" (%s to %s)", show(slices.Min(values), ""), show(slices.Max(values), ""))
	}
	return text
}

type table struct{ strings.Builder }

// newTable aligns to the right the columns whose titles end in a colon.
func newTable(titles ...string) *table {
	t, rules := new(table), make([]string, len(titles))
	for i, title := range titles {
		var right bool
		rules[i] = "---"
		if titles[i], right = strings.CutSuffix(title, ":"); right {
			rules[i] = "--:"
		}
	}
	t.row(titles...)
	t.row(rules...)
	return t
}

func (t *table) row(cells ...string) { t.WriteString("| " + strings.Join(cells, " | ") + " |\n") }
