package decode

import (
	"bytes"
	"time"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// clockReading is a date and time as written: wallMs is the instant it would be in UTC.
type clockReading struct {
	wallMs        int64
	zoned         bool
	offsetSeconds int
}

// parseISO reads, without allocating, the spellings that begin with a four-digit year: RFC 3339 and its looser
// relatives from SQL, Python, Java, Go and spreadsheets.
func parseISO(text []byte) (c clockReading, ok bool) {
	if len(text) < 8 || (text[4] != '-' && text[4] != '/' && text[4] != '.') {
		return c, false
	}
	r := digitReader{rest: text}
	year := r.number(4, 4)
	r.require(text[4])
	month := r.number(1, 2)
	r.require(text[4])
	day := r.number(1, 2)
	var hour, minute, second, milli int
	if r.accept('T') || r.accept(' ') || r.accept('t') {
		hour = r.number(1, 2)
		r.require(':')
		minute = r.number(2, 2)
		if r.accept(':') {
			second = r.number(2, 2)
			if r.accept('.') || r.accept(',') {
				milli = r.milliseconds()
			}
		}
		if c.offsetSeconds, c.zoned, ok = parseZoneSuffix(r.rest); !ok {
			return c, false
		}
		r.rest = nil
	}
	c.wallMs, ok = wallMsOf(year, month, day, hour, minute, second, milli)
	return c, ok && !r.failed && len(r.rest) == 0
}

// wallMsOf reads a leap second, :60, as the second after :59.
func wallMsOf(year, month, day, hour, minute, second, milli int) (wallMs int64, ok bool) {
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	ok = month >= 1 && month <= 12 && date.Day() == day && hour <= 23 && minute <= 59 && second <= 60
	return date.UnixMilli() + int64(((hour*60+minute)*60+second)*1000+milli), ok
}

// parseParts reads a date and time as Jackson writes them, [2026,12,20,1,0,0,123000000], less any zeros after the minute.
func parseParts(text []byte) (wallMs int64, ok bool) {
	r := digitReader{rest: text}
	if !r.accept('[') {
		return 0, false
	}
	var parts [7]int
	count := 0
	for more := true; more && count < len(parts); count++ {
		r.rest = r.rest[skipSpace(r.rest, 0):]
		parts[count] = r.number(1, 9)
		r.rest = r.rest[skipSpace(r.rest, 0):]
		more = count < len(parts)-1 && r.accept(',')
	}
	r.require(']')
	wallMs, ok = wallMsOf(parts[0], parts[1], parts[2], parts[3], parts[4], parts[5], parts[6]/1e6)
	return wallMs, ok && !r.failed && len(r.rest) == 0 && count != 4 && parts[0] >= 1000 && parts[0] <= 9999
}

// parseMicrosoft reads /Date(1797728400000)/. The milliseconds are in UTC, whatever offset follows them.
func parseMicrosoft(text []byte) (ms int64, ok bool) {
	text, opens := bytes.CutPrefix(bytes.TrimLeft(text, `\/`), []byte("Date("))
	if !opens {
		return 0, false
	}
	text, closes := bytes.CutSuffix(bytes.TrimRight(text, `\/`), []byte(")"))
	negative, text := decimal.CutSign(text)
	digits, rest := decimal.CutDigits(text)
	if _, after, isOffset := cutOffset(rest); isOffset {
		rest = after
	}
	if ms, ok = decimal.ParseDigits(digits); negative {
		ms = -ms
	}
	return ms, ok && closes && len(rest) == 0
}

// parseZoneSuffix reads what follows the time of day: nothing, a name of UTC, or an offset.
func parseZoneSuffix(text []byte) (offsetSeconds int, zoned, ok bool) {
	if len(text) == 0 {
		return 0, false, true
	}
	text = bytes.TrimPrefix(text, []byte(" "))
	switch {
	case len(text) > 0 && text[0]|0x20 == 'z':
		text = text[1:]
	case string(text) == "UTC" || string(text) == "GMT":
		return 0, true, true
	default:
		text = bytes.TrimPrefix(bytes.TrimPrefix(text, []byte("UTC")), []byte("GMT"))
		if offsetSeconds, text, ok = cutOffset(text); !ok {
			return 0, false, false
		}
	}
	return offsetSeconds, true, isZoneRemark(text)
}

// isZoneRemark reports whether text only names the zone whose offset came before it, as Java's "[Europe/Paris]" and
// Go's " CET m=+0.1" do.
func isZoneRemark(text []byte) bool {
	if len(text) == 0 || (text[0] == '[' && text[len(text)-1] == ']') {
		return true
	}
	text, _, _ = bytes.Cut(text, []byte(" m="))
	return len(text) >= 4 && len(text) <= 6 && text[0] == ' ' && len(bytes.Trim(text[1:], "ABCDEFGHIJKLMNOPQRSTUVWXYZ+-0123456789")) == 0
}

// cutOffset reads +05, +0530 or +05:30.
func cutOffset(text []byte) (seconds int, rest []byte, ok bool) {
	negative, unsigned := decimal.CutSign(text)
	r := digitReader{rest: unsigned}
	hours, minutes := r.number(2, 2), 0
	if r.accept(':') || decimal.SkipDigits(r.rest, 0) > 0 {
		minutes = r.number(2, 2)
	}
	if seconds = hours*3600 + minutes*60; negative {
		seconds = -seconds
	}
	return seconds, r.rest, len(unsigned) < len(text) && !r.failed && hours < 24 && minutes < 60
}

// digitReader consumes text from the front and remembers whether anything required was missing.
type digitReader struct {
	rest   []byte
	failed bool
}

func (r *digitReader) accept(c byte) bool {
	if len(r.rest) == 0 || r.rest[0] != c {
		return false
	}
	r.rest = r.rest[1:]
	return true
}

func (r *digitReader) require(c byte) {
	if !r.accept(c) {
		r.failed = true
	}
}

func (r *digitReader) number(leastDigits, mostDigits int) (n int) {
	i := 0
	for ; i < mostDigits && i < len(r.rest) && r.rest[i]-'0' <= 9; i++ {
		n = n*10 + int(r.rest[i]-'0')
	}
	r.rest, r.failed = r.rest[i:], r.failed || i < leastDigits
	return n
}

func (r *digitReader) milliseconds() int {
	digits, rest := decimal.CutDigits(r.rest)
	n := r.number(1, 3)
	for range 3 - len(digits) {
		n *= 10
	}
	r.rest = rest
	return n
}
