package verify

import (
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/job/period"
)

// The two are written apart, and find the edges in different ways.
func TestTheCalendarAgreesWithTheOperators(t *testing.T) {
	for _, c := range []struct{ zone, from string }{
		{"Europe/Paris", "2024-02-20"}, {"Australia/Lord_Howe", "2024-09-20"}, {"America/Sao_Paulo", "2018-10-10"},
		{"America/Goose_Bay", "2006-10-01"}, {"Pacific/Apia", "2011-12-01"}, {"Asia/Kathmandu", "1969-12-01"},
	} {
		zone, err := time.LoadLocation(c.zone)
		if err != nil {
			t.Fatal(err)
		}
		from, _ := time.Parse(time.DateOnly, c.from)
		for _, name := range []string{"day", "week", "month", "7h"} {
			p, _ := period.Parse(name, zone)
			own := calendar{Period: p, midnights: map[int64]int64{}}
			for at := from; at.Before(from.AddDate(0, 0, 50)); at = at.Add(30 * time.Minute) {
				index := p.Index(at.UnixMilli())
				if got, want := own.holding(at.UnixMilli()), (stretch{p.StartMs(index), p.StartMs(index + 1)}); got != want {
					t.Fatalf("the %s of %v is %v, and the operator's %v", name, at.In(zone), got, want)
				}
			}
		}
	}
}
