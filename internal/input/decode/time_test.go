package decode

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

func newTimeParser(t testing.TB, format, zone string) *TimeParser {
	t.Helper()
	p, err := NewTimeParser(format, zone)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestEverySpellingOfAnInstantIsTheSameTime(t *testing.T) {
	p := newTimeParser(t, "auto", "UTC")
	for text := range strings.SplitSeq(`1797728400|1797728400.0004|1.7977284e9|1797728400000|1797728400000.5|1797728400000999|1797728400000999999| 1797728400 |+1797728400|`+
		`2026-12-20T01:00:00Z|2026-12-20t01:00:00z|2026-12-20T01:00:00.000999999Z|2026-12-20T06:30:00+05:30|2026-12-19T17:00:00-0800|2026-12-20 03:00:00+02|`+
		`2026-12-20 01:00:00|2026-12-20T01:00|2026-12-20 1:00:00,000|2026/12/20 01:00:00|2026.12.20 01:00|2026-12-20 01:00:00 UTC|2026-12-20 02:00:00 GMT+01:00|`+
		`2026-12-20 02:00:00 +0100 CET|2026-12-20 01:00:00 +0000 UTC m=+0.000012|2026-12-20T02:00+01:00[Europe/Paris]|2026-12-20T01:00Z[UTC]|2026-12-20T00:59:60Z|`+
		`2026-12-20 1:00 AM|2026-12-19 8:00:00 pm -05:00|20261220T010000Z|20261220T020000+0100|20261220010000|`+
		`Sun, 20 Dec 2026 01:00:00 GMT|Sun, 20 Dec 2026 02:00:00 +0100|Sun Dec 20 01:00:00 2026|Sun Dec 20 01:00:00 UTC 2026|Sat Dec 19 17:00:00 -0800 2026|`+
		`19/Dec/2026:21:00:00 -0400|Dec 20, 2026 1:00:00 AM|December 20, 2026, 1:00 am|20 December 2026 01:00|20-DEC-2026 01:00:00|`+
		`Sun Dec 20 2026 02:00:00 GMT+0100 (Central European Standard Time)`, "|") {
		if got, err := p.Parse([]byte(text)); got != now || err != nil {
			t.Errorf("%q: got %d, %v", text, got, err)
		}
	}
}

func TestAmbiguousAndImpossibleTimesAreRefused(t *testing.T) {
	p := newTimeParser(t, "auto", "America/New_York")
	for want, texts := range map[error]string{
		errTimeSpelling: `01/02/2026|13/02/2026|01.02.2026 10:00|01-02-03|12/20/26||now|NaN|01:00:00|2026-12|2026-02-30|2026-13-01|2026-00-10|2026-12-00|` +
			`2026-12-20T24:00:00Z|2026-12-20T01:60:00Z|2026-12-20T01:00:00+25:00|2026-12-20T01:00:00Zx|2026-12-20T01:00:00.Z|2026-12-20x|2026-12/20|Dec 20 01:00:00|` +
			`2026-12-20 01:00:00 +0100 and so on`,
		errTimeSmall:   `0|2026|46376.04|99999999`,
		errTimeDate:    `20261220`,
		errTimeDays:    `20807`,
		errTimeCompact: `202612200100`,
		errTimeRange:   `-1|-1797728400|-0.0001|1e30|0001-01-01T00:00:00Z|1969-12-31T23:59:59Z|9999-12-31T23:59:59-01:00`,
		errTimeAbbrev:  `2026-12-20 01:00:00 PST|Sun Dec 20 01:00:00 IST 2026|20 Dec 2026 01:00 GMT+3`,
		errTimeShifted: `2026-03-08 02:30:00|2026-11-01 01:30:00|Nov 1, 2026 1:30 AM`,
	} {
		for text := range strings.SplitSeq(texts, "|") {
			if got, err := p.Parse([]byte(text)); !errors.Is(err, want) {
				t.Errorf("%q: got %d, %v; want: %v", text, got, err, want)
			}
		}
	}
}

func TestTimeFormatAndZone(t *testing.T) {
	for _, test := range []struct {
		format, zone, text string
		want               int64
		err                error
	}{
		{"s", "", "12.3459", 12345, nil},
		{"ms", "", "0", 0, nil},
		{"ms", "", "202612200100", 202612200100, nil},
		{"us", "Asia/Tokyo", "1797728400000", 1797728400, nil},
		{"ns", "", "1999999", 1, nil},
		{"s", "", "1797728400000", 0, errTimeRange},
		{"s", "", "2026-12-20", 0, errTimeNotEpoch},
		{"02/01/2006 15:04", "", "20/12/2026 01:00", now, nil},
		{"dd/MM/yyyy HH:mm", "+05:30", "20/12/2026 06:30", now, nil},
		{"dd/MM/yyyy HH:mm", "", "12/20/2026 01:00", 0, errTimeLayout},
		{"%m/%d/%y %I:%M:%S %p", "America/New_York", "12/19/26 08:00:00 PM", now, nil},
		{"%Y-%m-%d %H:%M:%S.%f%z", "Asia/Tokyo", "2026-12-20 02:00:00.25+0100", now + 250, nil},
		{"yyyy-MM-dd'T'HH:mm:ss.SSSXXX", "Asia/Tokyo", "2026-12-20T01:00:00.007Z", now + 7, nil},
		{"M/d/yyyy h:mm a", "", "12/20/2026 1:00 AM", now, nil},
		{"%m/%d/%Y %I:%M %p", "", "2/1/2026 1:00 AM", 1769907600000, nil},
		{"yyyy_MM_dd", "", "2026_02_01", 1769904000000, nil},
		{"yyyyMMdd", "", "2026111", 0, errTimeLayout},
		{"yyyyMMddHH", "", "2026122001", now, nil},
		{"dd.MM.yyyy HH:mm z", "Europe/Berlin", "20.12.2026 02:00 CET", now, nil},
		{"dd.MM.yyyy HH:mm z", "", "20.12.2026 02:00 CET", 0, errTimeAbbrev},
		{"auto", "America/New_York", "2026-11-01 01:30:00 EST", 1793514600000, nil},
		{"auto", "America/New_York", "2026-11-01 01:30:00 EDT", 1793511000000, nil},
		{"auto", "-01:00", "2026-12-20", now, nil},
		{"auto", "Asia/Tokyo", "2026-12-20T01:00:00Z", now, nil},
	} {
		if got, err := newTimeParser(t, test.format, test.zone).Parse([]byte(test.text)); got != test.want || !errors.Is(err, test.err) {
			t.Errorf("%q as %q in %q: got %d, %v; want %d, %v", test.text, test.format, test.zone, got, err, test.want, test.err)
		}
	}
}

func TestRandomInstantsSurviveEverySpelling(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 12))
	for _, zone := range []string{"UTC", "America/St_Johns", "Australia/Lord_Howe", "Europe/Dublin"} {
		p := newTimeParser(t, "auto", zone)
		for range 2000 {
			want := 3e11 + rng.Int64N(8e12)
			local := time.UnixMilli(want).In(p.zone)
			for _, text := range []string{
				fmt.Sprintf("%d.%03d", want/1000, want%1000), fmt.Sprint(want), fmt.Sprint(want, "000"), fmt.Sprint(want, "999999"),
				local.Format(time.RFC3339Nano), local.String(), local.Format("2006-1-2 15:04:05.000"), local.Format("Mon, 2 Jan 2006 15:04:05.000 -0700"),
			} {
				got, err := p.Parse([]byte(text))
				if errors.Is(err, errTimeShifted) && isRepeated(local) {
					continue
				}
				if got != want || err != nil {
					t.Fatalf("%q in %s: got %d, %v; want %d", text, zone, got, err, want)
				}
			}
		}
	}
}

func TestFormatIsTheInverseOfParse(t *testing.T) {
	for _, format := range []string{"auto", "s", "ms", "us", "ns", "dd/MM/yyyy HH:mm:ss.SSS", "%F %T.%f"} {
		p := newTimeParser(t, format, "Asia/Tokyo")
		for _, want := range []int64{0, 7, now, now + 50} {
			text, isNumber := p.Format(want)
			if got, err := p.Parse([]byte(text)); got != want || err != nil || isNumber != json.Valid([]byte(text)) {
				t.Errorf("%s: %d became %q (a number: %v), then %d, %v", format, want, text, isNumber, got, err)
			}
		}
	}
}

// isRepeated reports whether the zone's clocks show the same at another instant.
func isRepeated(local time.Time) bool {
	for shift := -2 * time.Hour; shift <= 2*time.Hour; shift += 30 * time.Minute {
		if shift != 0 && local.Add(shift).Format(time.DateTime) == local.Format(time.DateTime) {
			return true
		}
	}
	return false
}

func FuzzParseTime(f *testing.F) {
	for _, text := range []string{"1797728400.5", "2026-12-20T06:30:00.123+05:30", "2026/1/2 3:04", "19/Dec/2026:21:00:00 -0400", "Sun Dec 20 01:00:00 CET 2026"} {
		f.Add(text)
	}
	p := newTimeParser(f, "auto", "Europe/Paris")
	f.Fuzz(func(t *testing.T, text string) {
		got, err := p.Parse([]byte(text))
		if got < 0 || got > MaxTimeMs {
			t.Fatalf("%q: got %d", text, got)
		}
		// Package time lets an offset reach 24 hours or 60 minutes; RFC 3339 does not.
		want, notRFC3339 := time.Parse(time.RFC3339Nano, text)
		if notRFC3339 == nil && want.Year() > 1970 && want.Year() < 9999 && !strings.HasSuffix(text, ":60") && !strings.Contains(text[len(text)-5:], "24:") {
			if got != want.UnixMilli() {
				t.Fatalf("%q: got %d, %v; want %d", text, got, err, want.UnixMilli())
			}
		}
	})
}

func FuzzTimeLayout(f *testing.F) {
	for _, format := range []string{"yyyy-MM-dd'T'HH:mm:ss.SSSXXX", "%-d %b %Y %T%:z", time.RFC1123} {
		f.Add(format, "2026-12-20T01:00:00.007Z")
	}
	f.Fuzz(func(t *testing.T, format, text string) {
		if p, err := NewTimeParser(format, "Europe/Paris"); err == nil {
			if got, _ := p.Parse([]byte(text)); got < 0 || got > MaxTimeMs {
				t.Fatalf("%q as %q: got %d", text, format, got)
			}
		}
	})
}
