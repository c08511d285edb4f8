package decode

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"
)

var strftimeFields = map[string]string{
	"Y": "2006", "y": "06", "m": "01", "-m": "1", "d": "02", "-d": "2", "e": "_2", "j": "002", "b": "Jan", "h": "Jan", "B": "January",
	"a": "Mon", "A": "Monday", "H": "15", "-H": "15", "I": "03", "-I": "3", "M": "04", "S": "05", "f": "999999999", "L": "000", "p": "PM",
	"z": "Z0700", ":z": "Z07:00", "Z": "MST", "F": "2006-01-02", "D": "01/02/06", "T": "15:04:05", "R": "15:04", "%": "%",
}

var javaFields = map[string]string{
	"yyyy": "2006", "uuuu": "2006", "YYYY": "2006", "yy": "06", "YY": "06", "MM": "01", "M": "1", "MMM": "Jan", "MMMM": "January",
	"dd": "02", "DD": "02", "d": "2", "DDD": "002", "E": "Mon", "EEE": "Mon", "EEEE": "Monday", "HH": "15", "H": "15", "hh": "03", "h": "3",
	"mm": "04", "m": "4", "ss": "05", "s": "5", "a": "PM", "T": "T",
	"Z": "Z0700", "X": "Z07", "XX": "Z0700", "XXX": "Z07:00", "xx": "-0700", "xxx": "-07:00", "z": "MST", "zzz": "MST",
}

// goLayout turns a layout in Go, Java or strftime notation into Go's, and checks that it can hold an instant.
func goLayout(format string) (layout string, err error) {
	switch {
	case strings.Contains(format, "%"):
		layout, err = fromStrftime(format)
	case strings.Contains(format, "06"):
		layout = format
	default:
		layout, err = fromJava(format)
	}
	if err != nil {
		return "", err
	}
	probe := time.Date(2031, time.November, 23, 19, 47, 53, 0, time.UTC)
	got, err := time.Parse(layout, probe.Format(layout))
	if err != nil || got.Year() != probe.Year() || got.YearDay() != probe.YearDay() {
		return "", errors.New("it needs a year, a month and a day")
	}
	for _, precision := range []time.Duration{time.Second, time.Minute, time.Hour, 24 * time.Hour} {
		if got.Equal(probe.Truncate(precision)) {
			return layout, nil
		}
	}
	return "", errors.New("its time of day is incomplete, as a 12-hour clock is without AM or PM")
}

var digitRuns = regexp.MustCompile(`\d+`)

// withoutPadding lets a month, a day or an hour have one digit, unless it touches another number.
func withoutPadding(layout string) string {
	return digitRuns.ReplaceAllStringFunc(layout, func(run string) string {
		if run == "01" || run == "02" || run == "03" {
			return run[1:]
		}
		return run
	})
}

func fromStrftime(format string) (string, error) {
	var layout strings.Builder
	for {
		literal, rest, found := strings.Cut(format, "%")
		layout.WriteString(literal)
		if !found {
			return layout.String(), nil
		}
		size := min(len(rest), 1)
		if len(rest) > 1 && (rest[0] == '-' || rest[0] == ':') {
			size = 2
		}
		field, ok := strftimeFields[rest[:size]]
		if !ok {
			return "", fmt.Errorf("%q is not supported", "%"+rest[:size])
		}
		layout.WriteString(field)
		format = rest[size:]
	}
}

func fromJava(format string) (string, error) {
	var layout strings.Builder
	for format != "" {
		c := format[0]
		run := format[:len(format)-len(strings.TrimLeft(format, format[:1]))]
		switch field, ok := javaFields[run]; {
		case c == '\'':
			literal, rest, closed := strings.Cut(format[1:], "'")
			if !closed {
				return "", errors.New("a quote is not closed")
			}
			layout.WriteString(literal)
			format = rest
			continue
		case ok:
			layout.WriteString(field)
		case c == 'S':
			layout.WriteString(strings.Repeat("0", len(run)))
		case c|0x20 >= 'a' && c|0x20 <= 'z':
			return "", fmt.Errorf("%q is not supported", run)
		default:
			run = format[:1]
			layout.WriteString(run)
		}
		format = format[len(run):]
	}
	return layout.String(), nil
}
