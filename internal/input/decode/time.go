package decode

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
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
	errTimeSmall    = errors.New("is too small for its unit to be told; set TIME_FORMAT to s, ms, us, ns, d or a layout")
	errTimeDays     = errors.New("is too small for its unit to be told; if it counts days since 1970, as a Debezium date does, set TIME_FORMAT=d")
	errTimeDate     = errors.New("is too small for its unit to be told; if it is a date, set TIME_FORMAT=yyyyMMdd")
	errTimeParts    = errors.New("is an array, but not of a year, a month, a day and perhaps a time of day; TIME_FIELD must name a time")
	errTimeCompact  = errors.New("could be a date or milliseconds; set TIME_FORMAT=yyyyMMddHHmm or TIME_FORMAT=ms")
	errTimeSpelling = errors.New("is in no unambiguous spelling; set TIME_FORMAT to its layout, such as dd/MM/yyyy HH:mm:ss")
	errTimeNotEpoch = errors.New("is not a number, which the unit in TIME_FORMAT calls for")
	errTimeLayout   = errors.New("does not match the layout in TIME_FORMAT")
	errTimeAbbrev   = errors.New("has an ambiguous zone abbreviation; set TIME_ZONE to the zone that uses it")
	errTimeShifted  = errors.New("is skipped or repeated by a clock change in TIME_ZONE; write it with an offset")
)

// epochUnit is a unit that TIME_FORMAT can name.
type epochUnit struct {
	name, meaning string
	// A number becomes milliseconds since 1970 when it is shifted by places, multiplied by factor, and added to originMs.
	places           int
	factor, originMs int64
	// wall is true if the result is a clock's reading in TIME_ZONE.
	wall bool
}

var epochUnits = []epochUnit{
	{name: "s", meaning: "seconds", places: 3, factor: 1},
	{name: "ms", meaning: "milliseconds", factor: 1},
	{name: "us", meaning: "microseconds", places: -3, factor: 1},
	{name: "ns", meaning: "nanoseconds", places: -6, factor: 1},
	{name: "d", meaning: "days since 1970", places: 5, factor: 864, wall: true},
	{name: "ticks", meaning: ".NET's ticks", places: -4, factor: 1, originMs: -62135596800000},
}

// TimeParser reads times as TIME_FORMAT and TIME_ZONE direct. It is safe for concurrent use.
type TimeParser struct {
	epoch  *epochUnit // nil unless the unit is fixed
	layout string     // in Go's notation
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
	if i := slices.IndexFunc(epochUnits, func(unit epochUnit) bool { return unit.name == format }); i >= 0 {
		p.epoch = &epochUnits[i]
	} else if format != formatAuto && format != "" {
		if p.layout, err = goLayout(format); err != nil {
			return nil, fmt.Errorf("SLIDESUM_TIME_FORMAT is %q, want auto, s, ms, us, ns, d, ticks or a layout such as dd/MM/yyyy HH:mm:ss: %w", format, err)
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
	if n, ok := decimal.ParseDigits(text); ok && p.layout == "" && p.epoch == nil && n >= 1e12 && n < 1e13 {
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
	if p.epoch != nil {
		return 0, errTimeNotEpoch
	}
	if wallMs, ok := parseParts(text); ok {
		return p.inZone(wallMs)
	}
	if ms, ok := parseMicrosoft(text); ok {
		return ms, nil
	}
	if c, ok := parseISO(text); ok {
		if c.zoned {
			return c.wallMs - int64(c.offsetSeconds)*1000, nil
		}
		return p.inZone(c.wallMs)
	}
	if len(text) > 0 && text[0] == '[' && text[len(text)-1] == ']' && !bytes.ContainsAny(text, ":/") {
		return 0, errTimeParts
	}
	return p.parseWorded(text)
}

// Format spells a time so that Parse reads it back, as precisely as the layout allows. isNumber says that JSON needs no
// quotes around it.
func (p *TimeParser) Format(ms int64) (text string, isNumber bool) {
	switch {
	case p.layout != "":
		return time.UnixMilli(ms).In(p.zone).Format(p.layout), false
	case p.epoch == nil:
		return time.UnixMilli(ms).UTC().Format("2006-01-02T15:04:05.000Z"), false
	case p.epoch.wall:
		_, offset := time.UnixMilli(ms).In(p.zone).Zone()
		return strconv.FormatInt((ms+int64(offset)*1000)/day.Milliseconds(), 10), true
	case p.epoch.places > 0:
		return fmt.Sprintf("%d.%03d", ms/1000, ms%1000), true
	case ms == p.epoch.originMs:
		return "0", true
	}
	return strconv.FormatInt(ms-p.epoch.originMs, 10) + strings.Repeat("0", -p.epoch.places), true
}

// parseNumber tells units apart by magnitude: each unit takes the years 1973 to 5138, and these ranges do not overlap.
func (p *TimeParser) parseNumber(number *decimal.Digits, text []byte) (int64, error) {
	unit := epochUnit{factor: 1}
	if p.epoch != nil {
		unit = *p.epoch
	} else {
		switch n, _, ok := number.Shift(0); {
		case !ok || n >= 1e17:
			unit.places = -6
		case n >= 1e14:
			unit.places = -3
		case n >= 1e11:
			if ms, err := p.parseCompact(n, text); !errors.Is(err, errTimeLayout) {
				return ms, err
			}
		case n >= 1e8:
			unit.places = 3
		case !number.Negative:
			return 0, smallTimeError(n, text)
		}
	}
	n, _, ok := number.Shift(unit.places)
	if !ok || number.Negative || n > MaxTimeMs-unit.originMs {
		return 0, errTimeRange
	}
	ms := n*unit.factor + unit.originMs
	if unit.wall && ms <= MaxTimeMs {
		return p.inZone(ms)
	}
	return ms, nil
}

// smallTimeError names the one format in which a small number is a date of our age, if there is one.
func smallTimeError(n int64, text []byte) error {
	if _, err := time.Parse("20060102", string(text)); err == nil && n >= 1970e4 {
		return errTimeDate
	}
	if n >= 5000 && n < 30000 {
		return errTimeDays
	}
	return errTimeSmall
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
