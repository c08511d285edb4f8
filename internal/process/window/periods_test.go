package window

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/period"
)

// totalsOutput keeps the totals of a partition as text.
type totalsOutput struct {
	zone   *time.Location
	totals []string
}

func (o *totalsOutput) Row(_ int, row *event.Row) {
	if t := row.Total; t != nil {
		o.totals = append(o.totals, fmt.Sprint(time.UnixMilli(t.StartMs).In(o.zone).Format("01-02 15:04 "), t.Revision, ": ", row.Sums[0].Sum))
	}
}

func (*totalsOutput) Full() bool { return false }

func calendarSpec(t *testing.T, name, zoneName string) (Spec, *time.Location) {
	zone, err := time.LoadLocation(zoneName)
	if err != nil {
		t.Fatal(err)
	}
	spec := timeSpec()
	spec.Periods, spec.Horizon, spec.GraceMs = []period.Period{{Name: name, Zone: zone}}, 32*86_400, math.MaxInt32
	return spec, zone
}

func TestTotalsFollowTheCalendar(t *testing.T) {
	for _, c := range []struct {
		period, zone, from string
		days               int
		want               []string // half hours
	}{
		{period.Day, "Europe/Paris", "2026-03-28", 3, []string{"03-28 00:00 0: 48", "03-29 00:00 0: 46", "03-30 00:00 0: 48"}},
		{period.Day, "America/New_York", "2026-11-01", 1, []string{"11-01 00:00 0: 50"}},
		{period.Day, "Australia/Lord_Howe", "2026-04-05", 1, []string{"04-05 00:00 0: 49"}},
		{period.Day, "America/Santiago", "2026-09-05", 2, []string{"09-05 00:00 0: 48", "09-06 01:00 0: 46"}},
		{period.Week, "Asia/Kolkata", "2026-12-20", 8, []string{"12-14 00:00 0: 48", "12-21 00:00 0: 336"}},
		{period.Month, "Asia/Kathmandu", "2028-02-01", 29, []string{"02-01 00:00 0: 1392"}},
	} {
		spec, zone := calendarSpec(t, c.period, c.zone)
		out := &totalsOutput{zone: zone}
		p, err := New(spec, "", out)
		first, timeErr := time.ParseInLocation(time.DateOnly, c.from, zone)
		if err != nil || timeErr != nil {
			t.Fatal(err, timeErr)
		}
		add := func(at time.Time) {
			if refusal, _ := p.Add(&Arrival{Event: event.Sample{Key: []byte("a"), Value: 1, TimeMs: at.UnixMilli()}.Event()}, 0, math.MaxInt64/2); refusal != nil {
				t.Fatal(refusal)
			}
		}
		end := first.AddDate(0, 0, c.days)
		for at := first; !at.After(end); at = at.Add(30 * time.Minute) {
			add(at)
		}
		if !slices.Equal(out.totals, c.want) {
			t.Errorf("each %s in %s has %q, want %q", c.period, c.zone, out.totals, c.want)
		}
		add(end.Add(-time.Millisecond))
		add(end.Add(time.Minute))
		if revised := out.totals[len(c.want):]; len(revised) != 1 || revised[0][:13] != c.want[len(c.want)-1][:12]+"1" {
			t.Errorf("a late event for the last %s in %s brings %q", c.period, c.zone, revised)
		}
	}
}

func TestStoredDaysDoNotServeAnotherZone(t *testing.T) {
	paris, _ := calendarSpec(t, period.Day, "Europe/Paris")
	months, _ := calendarSpec(t, period.Month, "Europe/Paris")
	tokyo, _ := calendarSpec(t, period.Day, "Asia/Tokyo")
	pos, none := newStory(t, paris).Position(), timeSpec()
	if tokyo.Continues(&pos) == nil || months.Continues(&pos) != nil || none.Continues(&pos) != nil {
		t.Errorf("another zone: %v; another period: %v; no periods: %v", tokyo.Continues(&pos), months.Continues(&pos), none.Continues(&pos))
	}
}

func TestDelayLetsInputThatIsBehindTimeReachTheShortestWindow(t *testing.T) {
	for delay, want := range map[int64]string{0: "a@60 0 3", 40: "a@30 2 3"} {
		spec := timeSpec()
		spec.DelayMs = delay * 1000
		s := newStory(t, spec)
		missed := false
		for second := int64(0); second <= 30; second += 10 {
			s.idle(second+35, false)
			_, missed = s.Timeliness(epoch + second*1000)
			s.add("a", 1, second)
		}
		s.idle(70, false)
		if got := s.rows[len(s.rows)-1]; missed != (delay == 0) || got != want {
			t.Errorf("with a delay of %d s the last row is %q, want %q; the last event missed: %t", delay, got, want, missed)
		}
	}
}
