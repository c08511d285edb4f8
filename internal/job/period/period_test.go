package period

import (
	"testing"
	"time"
)

func mustParse(t *testing.T, name, zone string) Period {
	t.Helper()
	location, err := time.LoadLocation(zone)
	if err != nil {
		t.Fatal(err)
	}
	p, err := Parse(name, location)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func instant(t *testing.T, text string) int64 {
	t.Helper()
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t.Fatal(err)
	}
	return at.UnixMilli()
}

func TestStretches(t *testing.T) {
	for _, test := range []struct {
		name, zone, start string
		hours             float64
	}{
		{Day, "Europe/Paris", "2026-03-29T00:00:00+01:00", 23},
		{Day, "Europe/Paris", "2026-10-25T00:00:00+02:00", 25},
		{Week, "Europe/Paris", "2026-10-19T00:00:00+02:00", 169},
		{Day, "Asia/Kolkata", "2026-01-01T00:00:00+05:30", 24},
		{Day, "Australia/Lord_Howe", "2026-04-05T00:00:00+11:00", 24.5},
		{Day, "America/Sao_Paulo", "2018-11-04T01:00:00-02:00", 23}, // it has no midnight
		{Day, "America/Havana", "2026-11-01T00:00:00-04:00", 25},    // it has two
		{Day, "Antarctica/Troll", "2026-10-25T00:00:00+02:00", 26},
		{Day, "Pacific/Apia", "2011-12-31T00:00:00+14:00", 24},
		{Week, "Pacific/Apia", "2011-12-26T00:00:00-10:00", 6 * 24},
		{Month, "UTC", "2028-02-01T00:00:00Z", 29 * 24},
		{Month, "UTC", "1900-02-01T00:00:00Z", 28 * 24},
		{Week, "UTC", "1969-12-29T00:00:00Z", 7 * 24},
		{"90m", "Europe/Paris", "1969-12-31T22:30:00Z", 1.5},
	} {
		p, start := mustParse(t, test.name, test.zone), instant(t, test.start)
		end, index := start+int64(test.hours*hourMs), p.Index(start)
		if p.StartMs(index) != start || p.StartMs(index+1) != end || p.Index(end-1) != index || p.Index(start-1) >= index || end-start > p.LongestMs() {
			t.Errorf("%+v: stretch %d is from %d to %d, want %d to %d", test, index, p.StartMs(index), p.StartMs(index+1), start, end)
		}
	}
}

// The model watches the zone's calendar, and starts a stretch whenever it shows a later day, week or month than ever before.
func TestAgainstAWatchedCalendar(t *testing.T) {
	const stepMs = hourMs / 4
	shown := map[string]func(time.Time) int{
		Day:   func(at time.Time) int { return at.Year()*1000 + at.YearDay() },
		Month: func(at time.Time) int { return at.Year()*1000 + int(at.Month()) },
		Week: func(at time.Time) int {
			year, week := at.ISOWeek()
			return year*1000 + week
		},
	}
	for zone, year := range map[string]int{
		"UTC": 1967, "Europe/Paris": 2027, "Europe/Berlin": 2040, "America/New_York": 1969, "Asia/Kathmandu": 1985, "Australia/Lord_Howe": 2026,
		"America/Sao_Paulo": 2018, "America/Havana": 2026, "America/St_Johns": 2009, "Pacific/Apia": 2011, "Antarctica/Casey": 2009, "Pacific/Kwajalein": 1969,
	} {
		for name, show := range shown {
			p, from := mustParse(t, name, zone), time.Date(year, 1, 10, 12, 0, 0, 0, time.UTC).UnixMilli()
			latest, index := show(time.UnixMilli(from).In(p.Zone)), p.Index(from)
			for ms := from; ms < from+460*dayMs; ms += stepMs {
				now, got := show(time.UnixMilli(ms).In(p.Zone)), p.Index(ms)
				if now > latest {
					if got <= index || p.Index(ms-1) != index || p.StartMs(index+1) != ms || p.StartMs(got) != ms || ms > 0 && ms-p.StartMs(index) > p.LongestMs() {
						t.Fatalf("%s in %s: one must start at %v, but %d lasts from %d to %d", name, zone, time.UnixMilli(ms).UTC(), index, p.StartMs(index), p.StartMs(index+1))
					}
					latest, index = now, got
				} else if got != index {
					t.Fatalf("%s in %s: %v is in %d, want %d", name, zone, time.UnixMilli(ms).UTC(), got, index)
				}
			}
		}
	}
}

func TestParseRefusesWhatIsNoPeriod(t *testing.T) {
	for _, name := range []string{"", "0", "year", "Day", "1us", "-1h", "7"} {
		if p, err := Parse(name, time.UTC); err == nil {
			t.Errorf("%q reads as %+v", name, p)
		}
	}
}
