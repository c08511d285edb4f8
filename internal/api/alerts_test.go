package api

import (
	"fmt"
	"net/url"
	"slices"
	"testing"
)

func TestAlertsArePagedOverAllReplicas(t *testing.T) {
	spec := specOf(t, `windows: [1m], periods: [month], measures: {spend: {sum: price}},
  alerts: {high: {when: spend_1m > 5}, budget: {when: 20.5 <= spend_this_month, until: spend_1m < 1, hold: 1s, labels: {team: a}}}`)
	c, partitions := realCluster(t, spec, spec, spec)
	var want []Firing
	for n := range 40 {
		p, ms := n%3, int64(t0+n*100)
		key := card(n / 2) // so that each is on two partitions
		partitions[p].add(t, key, ms, int64(n))
		for name, fires := range map[string]bool{"high": n > 5, "budget": n > 20} {
			if fires {
				want = append(want, Firing{name, key, ms/1000*1000 + 1000, int32(p)})
			}
		}
	}
	slices.SortFunc(want, Firing.compare)
	r, document := c.replicas[1], servedDocument(t, c.replicas[1])
	for _, limit := range []int{1, 4, len(want), maxAlerts} {
		var got []Firing
		for page := (Alerts{}); got == nil || page.Next != ""; got = append(got, page.Alerts...) {
			if page = get[Alerts](r, fmt.Sprint("/v1/alerts?limit=", limit, "&after=", page.Next)); page.Total != len(want) || len(page.Alerts) != min(limit, len(want)-len(got)) {
				t.Fatalf("a page of %d is %+v", limit, page)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("pages of %d hold\n%v, want\n%v", limit, got, want)
		}
	}
	if page := get[Alerts](r, "/v1/alerts?alert=budget&key="+url.QueryEscape(card(10))); page.Total != 1 || page.Alerts[0].Partition != 0 {
		t.Errorf("got %+v", page)
	}
	r.refuses("/v1/alerts?alert=low", 400, "the job has high, budget")
	r.refuses("/v1/alerts?after=7", 400, "the next of an earlier answer")
	r.refuses("/v1/alerts?limit=1001", 400, "from 1 to 1000")

	rule := get[Jobs](r, "/v1/jobs").Jobs[0].Alerts[1]
	if !slices.Equal(rule.Thresholds, []Threshold{{"spend", "this_month", 30 * dayMs, ">=", "20.5"}}) || rule.Until != "spend_1m < 1" || rule.Hold != 1000 {
		t.Errorf("the alert is %+v", rule)
	}
	must(t, document.Components.Schemas["Alerts"].Value.VisitJSON(get[any](r, "/v1/alerts?limit=2")))
	must(t, document.Components.Schemas["Job"].Value.VisitJSON(get[struct{ Jobs []any }](r, "/v1/jobs").Jobs[0]))
}
