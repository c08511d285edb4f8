package decode

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // a container image may hold no zone database

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// MaxTimeMs is the last millisecond of the year 9999. Every event time is between 0 and it, so sums and differences of
// times and durations cannot overflow.
const MaxTimeMs = 253402300799999

// Each error finishes a sentence that begins with the time as it was written.
var (
	errTimeRange    = errors.New("is outside the years 1970 to 9999")
	errTimeSmall    = errors.New("is too small for its unit to be told; set TIME_FORMAT to s, ms, us, ns or a layout")
	errTimeCompact  = errors.New("could be a date or milliseconds; set TIME_FORMAT to yyyyMMddHHmm or ms")
	errTimeSpelling = errors.New("is in no unambiguous spelling; set TIME_FORMAT to its layout, such as dd/MM/yyyy HH:mm:ss")
	errTimeNotEpoch = errors.New("is not a number, which the unit in TIME_FORMAT calls for")
	errTimeLayout   = errors.New("does not match the layout in TIME_FORMAT")
	errTimeAbbrev   = errors.New("has an ambiguous zone abbreviation; set TIME_ZONE to the zone that uses it")
	errTimeShifted  = errors.New("is skipped or repeated by a clock change in TIME_ZONE; write it with an offset")
)

// epochPlaces maps an epoch unit to the decimal places between it and milliseconds.
var epochPlaces = map[string]int{"s": 3, "ms": 0, "us": -3, "ns": -6}

// TimeParser reads times as TIME_FORMAT and TIME_ZONE direct. It is safe for concurrent use.
type TimeParser struct {
	epoch  bool // the unit is fixed, at places
	places int
	layout string // in Go's notation
	// unpadded is layout for texts that leave out leading zeros, such as 1/2/2026.
	unpadded string
	zone     *time.Location
}

// NewTimeParser takes the values of TIME_FORMAT and TIME_ZONE. Empty ones mean auto and UTC.
func NewTimeParser(format, zone string) (*TimeParser, error) {
	location, err := loadZone(zone)
	if err != nil {
		return nil, err
	}
	p := &TimeParser{zone: location}
	p.places, p.epoch = epochPlaces[format]
	if !p.epoch && format != formatAuto && format != "" {
		if p.layout, err = goLayout(format); err != nil {
			return nil, fmt.Errorf("SLIDESUM_TIME_FORMAT is %q, want auto, s, ms, us, ns or a layout such as dd/MM/yyyy HH:mm:ss: %w", format, err)
		}
		p.unpadded = withoutPadding(p.layout)
	}
	return p, nil
}

func loadZone(name string) (*time.Location, error) {
	if seconds, rest, ok := cutOffset([]byte(name)); ok && len(rest) == 0 {
		return time.FixedZone(name, seconds), nil
	}
	// "Local" would let two replicas read one record differently.
	if location, err := time.LoadLocation(name); err == nil && name != "Local" {
		return location, nil
	}
	return nil, fmt.Errorf("SLIDESUM_TIME_ZONE is %q, want an IANA name such as Europe/Paris or an offset such as +05:30", name)
}

// Parse returns text as epoch milliseconds between 0 and MaxTimeMs, dropping anything finer. An error's message
// follows the quoted text in a sentence, and names the setting that would help.
func (p *TimeParser) Parse(text []byte) (int64, error) {
	if n, ok := decimal.ParseDigits(text); ok && p.layout == "" && !p.epoch && n >= 1e12 && n < 1e13 {
		return n, nil // milliseconds, 2001 to 2286
	}
	ms, err := p.parse(bytes.TrimSpace(text))
	if err == nil && (ms < 0 || ms > MaxTimeMs) {
		return 0, errTimeRange
	}
	return ms, err
}

func (p *TimeParser) parse(text []byte) (int64, error) {
	if p.layout != "" {
		ms, err := p.parseLayout(p.layout, string(text))
		if errors.Is(err, errTimeLayout) {
			return p.parseLayout(p.unpadded, string(text))
		}
		return ms, err
	}
	if number, ok := decimal.Split(text); ok {
		return p.parseNumber(&number, text)
	}
	if p.epoch {
		return 0, errTimeNotEpoch
	}
	if c, ok := parseISO(text); ok {
		if c.zoned {
			return c.wallMs - int64(c.offsetSeconds)*1000, nil
		}
		return p.inZone(c.wallMs)
	}
	return p.parseWorded(text)
}

// Format spells a time so that Parse reads it back, as precisely as the layout allows. isNumber says that JSON needs no
// quotes around it.
func (p *TimeParser) Format(ms int64) (text string, isNumber bool) {
	switch {
	case p.layout != "":
		return time.UnixMilli(ms).In(p.zone).Format(p.layout), false
	case !p.epoch:
		return time.UnixMilli(ms).UTC().Format("2006-01-02T15:04:05.000Z"), false
	case p.places > 0:
		return fmt.Sprintf("%d.%03d", ms/1000, ms%1000), true
	case ms == 0:
		return "0", true
	}
	return strconv.FormatInt(ms, 10) + strings.Repeat("0", -p.places), true
}

// parseNumber tells units apart by magnitude: each unit takes the years 1973 to 5138, and these ranges do not overlap.
func (p *TimeParser) parseNumber(number *decimal.Digits, text []byte) (int64, error) {
	places := p.places
	if !p.epoch {
		switch n, _, ok := number.Shift(0); {
		case !ok || n >= 1e17:
			places = -6
		case n >= 1e14:
			places = -3
		case n >= 1e11:
			if ms, err := p.parseCompact(n, text); !errors.Is(err, errTimeLayout) {
				return ms, err
			}
		case n >= 1e8:
			places = 3
		case !number.Negative:
			return 0, errTimeSmall
		}
	}
	ms, _, ok := number.Shift(places)
	if !ok || number.Negative {
		return 0, errTimeRange
	}
	return ms, nil
}

// parseCompact reads a date and time written as one number. As milliseconds, 14 such digits lie five centuries ahead,
// so they are a date; 12 lie in 1976, so they could be either. Other numbers get errTimeLayout.
func (p *TimeParser) parseCompact(n int64, text []byte) (int64, error) {
	switch {
	case n >= 1970e10 && n < 2200e10:
		return p.parseLayout("20060102150405", string(text))
	case n >= 1970e8 && n < 2200e8:
		if _, err := time.Parse("200601021504", string(text)); err == nil {
			return 0, errTimeCompact
		}
	}
	return 0, errTimeLayout
}

// unzoned marks a parsed time whose text gave no zone. No layout yields this offset by itself.
var unzoned = time.FixedZone("", 1)

func (p *TimeParser) parseLayout(layout, text string) (int64, error) {
	t, err := time.ParseInLocation(layout, text, unzoned)
	if err != nil {
		return 0, errTimeLayout
	}
	if t.Location() == unzoned {
		return p.inZone(t.UnixMilli() + 1000)
	}
	if name, _ := t.Zone(); name == "UTC" || name == "GMT" || strings.Contains(layout, "-07") || strings.Contains(layout, "Z07") {
		return t.UnixMilli(), nil
	}
	// Package time takes an abbreviation that it does not know for UTC.
	if t, err = time.ParseInLocation(layout, text, p.zone); err != nil || t.Location() != p.zone {
		return 0, errTimeAbbrev
	}
	return t.UnixMilli(), nil
}

// inZone finds the one instant at which the zone's clocks show wallMs.
func (p *TimeParser) inZone(wallMs int64) (int64, error) {
	if p.zone == time.UTC {
		return wallMs, nil
	}
	const dayMs = 24 * 60 * 60 * 1000
	offsetAt := func(ms int64) int64 {
		_, seconds := time.UnixMilli(ms).In(p.zone).Zone()
		return int64(seconds) * 1000
	}
	before, after := offsetAt(wallMs-dayMs), offsetAt(wallMs+dayMs)
	fitsBefore, fitsAfter := offsetAt(wallMs-before) == before, offsetAt(wallMs-after) == after
	switch {
	case fitsBefore && (before == after || !fitsAfter):
		return wallMs - before, nil
	case fitsAfter && !fitsBefore:
		return wallMs - after, nil
	}
	return 0, errTimeShifted
}
