// Package duration reads and writes durations as users spell them: Go's units, d for 24 hours and w for 7 days.
package duration

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Day is the length of the unit d. It ignores calendars and daylight saving.
const Day = 24 * time.Hour

const termPattern = `(\d+\.?\d*|\.\d+)(ns|us|µs|μs|ms|s|m|h|d|w)`

var (
	term  = regexp.MustCompile(termPattern)
	terms = regexp.MustCompile(`^(?:` + termPattern + `)+$`)
)

// Parse reads a duration such as 90s, 1h30m or 1.5d. It takes no sign, and only 0 needs no unit. The error quotes
// the start of text and reads as a sentence.
func Parse(text string) (time.Duration, error) {
	if text == "0" {
		return 0, nil
	}
	if !terms.MatchString(text) {
		return 0, fmt.Errorf("%.40q is not a duration such as 500ms, 90s, 5m, 1h30m, 7d or 2w", text)
	}
	var total time.Duration
	for _, match := range term.FindAllStringSubmatch(text, -1) {
		number, unit, factor := match[1], match[2], int64(1)
		switch unit {
		case "d":
			unit, factor = "h", 24
		case "w":
			unit, factor = "h", 7*24
		}
		part, err := time.ParseDuration(number + unit)
		if err != nil || int64(part) > int64(math.MaxInt64-total)/factor {
			return 0, fmt.Errorf("%.40q is too long: a duration must be under 292 years", text)
		}
		total += part * time.Duration(factor)
	}
	return total, nil
}

// Format writes d without zero terms, such as 1d12h or 1m30s. Parse reads the result back unless d is negative.
func Format(d time.Duration) string {
	if d <= 0 {
		return d.String()
	}
	var text strings.Builder
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{Day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if d >= unit.length {
			text.WriteString(strconv.FormatInt(int64(d/unit.length), 10) + unit.name)
			d %= unit.length
		}
	}
	if d > 0 {
		text.WriteString(d.String())
	}
	return text.String()
}
