package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

const watchedFile = `jobs:
  cards:
    input_topics: [payments]
    output_topic: cards.{window}
    key: [merchant.id, card]
    unique_by: id
    windows: [10m]
    periods: [day, month]
    time_zone: Europe/Paris
    delay: 2m
    measures:
      spend: {sum: price, scale: 2}
    alerts:
      burst: {when: spend_10m >= 5 and card != "test", until: spend_10m < 1, for: 1m, hold: 1h, expire: 0, labels: {severity: page, tier: 1}}
      over_budget: {when: spend_this_month > 10000}
    per_event: {carry: [id, geo.city]}
`

func TestJobWithPeriodsAlertsIDsAndAnswers(t *testing.T) {
	s := mustLoadJobs(t, watchedFile, "")[0]
	const horizonMs = 32 * 24 * 3_600_000
	spec := s.Spec
	if spec.GraceMs != horizonMs || spec.UniqueForMs != horizonMs || spec.DelayMs != 120_000 || spec.Periods[1].Zone.String() != "Europe/Paris" {
		t.Errorf("the spec is %+v", spec)
	}
	var got []string
	for _, r := range spec.Alerts {
		got = append(got, fmt.Sprint(r.Name, r.When.Inputs, r.Until != nil, r.ForMs, r.HoldMs, r.ExpireMs, r.Labels))
	}
	got = append(got, fmt.Sprint(spec.PerEvent, spec.Carry, s.Job.Carry, s.Job.UniqueBy))
	got = append(got, slices.Sorted(maps.Keys(s.WrittenTopics()))...)
	want := []string{
		"burst[0] true 60000 3600000 0 map[severity:page tier:1]", "over_budget[2] false 0 0 604800000 map[]", "true [id geo_city] [id geo.city] id",
		"cards.10m", "cards.alerts", "cards.changelog", "cards.dead", "cards.events", "cards.repartition", "cards.this_day", "cards.this_month", "cards.totals",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%q, want\n%q", got, want)
	}
	if policy := s.WrittenTopics()[s.ChangelogTopic()]["cleanup.policy"]; *policy != "compact" {
		t.Errorf("the changelog's policy is %s", *policy)
	}
}

func TestEachFeatureStandsAlone(t *testing.T) {
	for entries, want := range map[string]string{
		"per_event: false; alerts: {}; periods: []; grace: 1s": "false 1000 0 dead sums",
		"per_event: {}; windows: [10]":                         "false 60000 0 dead events sums",
		"per_event: {carry: {sent: timestamp}}":                "true 86400000 0 dead events sums",
		"periods: 1h":                                          "false 86400000 0 changelog dead sums totals",
		"alerts: {a: {when: sum_1m > 1}}":                      "false 86400000 0 alerts changelog dead sums",
		"unique_by: id; unique_for: 1s":                        "true 86400000 1000 dead sums",
		"unique_by: id; unique_for: 2d":                        "true 86400000 172800000 dead sums",
		"key: [state, end]":                                    "true 86400000 0 dead repartition sums",
	} {
		s := mustLoadJobs(t, oneJob(entries), "")[0]
		topics := strings.ReplaceAll(strings.Join(slices.Sorted(maps.Keys(s.WrittenTopics())), " "), "j.", "")
		if got := fmt.Sprintf("%t %d %d %s", s.Job != nil, s.Spec.GraceMs, s.Spec.UniqueForMs, topics); got != want {
			t.Errorf("%s gives %s, want %s", entries, got, want)
		}
	}
}

func TestAlertmanagerURLs(t *testing.T) {
	want := []string{"http://127.0.0.1:9093", "https://u:hunter2@127.0.0.1/am/"}
	if got := mustLoad(t, environ("ALERTMANAGER_URL="+strings.Join(want, ","))).AlertmanagerURLs; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	for _, bad := range []string{"127.0.0.1:9093", "http://u:hunter2,x@127.0.0.1", "http://u:1/hunter2@127.0.0.1", "http://127.0.0.1?hunter2", strings.Repeat(want[0]+",", 9)} {
		if _, _, err := Load(environ("ALERTMANAGER_URL=" + bad)); !strings.HasPrefix(fmt.Sprint(err), "SLIDESUM_ALERTMANAGER_URL") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gives %v", bad, err)
		}
	}
}
