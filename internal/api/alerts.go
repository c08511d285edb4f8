package api

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/process/view"
)

const defaultAlerts = 100

// Alerts is the answer of /v1/alerts: one page of what is firing, ordered by alert, key and partition.
type Alerts struct {
	Alerts []Firing `json:"alerts"`
	// Total counts those of every page.
	Total int `json:"total"`
	// Next, unless this is the last page, is the parameter after for the next one.
	Next string `json:"next,omitempty"`
	Staleness
}

// Firing is one key's alert.
type Firing struct {
	Alert     string `json:"alert"`
	Key       string `json:"key"`
	Since     int64  `json:"since"`
	Partition int32  `json:"partition"`
}

func (f Firing) compare(other Firing) int {
	return cmp.Or(strings.Compare(f.Alert, other.Alert), strings.Compare(f.Key, other.Key), cmp.Compare(f.Partition, other.Partition))
}

// alertsReading asks each replica for its own first page, among which is the group's.
var alertsReading = reading[alertsQuery, Alerts]{route: "alerts", peerTimeout: queryTimeout, read: (*service).readAlerts}

type alertsQuery struct {
	// Alert and Key, unless empty, choose some.
	Alert string `json:"alert,omitempty"`
	Key   string `json:"key,omitempty"`
	After Firing `json:"after"`
	Limit int    `json:"limit"`
}

func (s *service) alerts(r *http.Request) (any, error) {
	p := s.params(r, "alert", "key", "limit", "after")
	q, limit := alertsQuery{Alert: p.values.Get("alert")}, defaultAlerts
	if names := s.alertNames(); p.has("alert") && !slices.Contains(names, q.Alert) {
		p.refuse("there is no alert %.80q; the job has %s", q.Alert, cmp.Or(strings.Join(names, ", "), "none"))
	}
	if p.has("key") {
		q.Key = p.key()
	}
	if p.has("limit") {
		limit = int(p.integer("limit", maxAlerts))
	}
	if after, err := base64.RawURLEncoding.DecodeString(p.values.Get("after")); err != nil || len(after) > 0 && json.Unmarshal(after, &q.After) != nil {
		p.refuse("after must be the next of an earlier answer")
	}
	if p.err != nil {
		return nil, p.err
	}
	q.Limit = limit + 1
	sc := &scope{}
	if q.Key != "" {
		sc = s.scopeOf(q.Key)
	}
	pages, err := alertsReading.gatherFor(r.Context(), s, sc, q)
	if err != nil {
		return nil, err
	}
	answer := Alerts{Alerts: []Firing{}}
	var oldest *copied
	for _, page := range pages {
		answer.Alerts, answer.Total = append(answer.Alerts, page.Answer.Alerts...), answer.Total+page.Answer.Total
		if page.Answer.Total > 0 || len(sc.needed(page.Partitions)) > 0 {
			oldest = oldest.and(page.Progress.Copied)
		}
	}
	answer.Staleness = oldest.staleness()
	if slices.SortFunc(answer.Alerts, Firing.compare); len(answer.Alerts) > limit {
		answer.Alerts = answer.Alerts[:limit]
		last, _ := json.Marshal(answer.Alerts[limit-1]) // texts and integers
		answer.Next = base64.RawURLEncoding.EncodeToString(last)
	}
	return answer, nil
}

func (s *service) readAlerts(ctx context.Context, served []view.Partition, q alertsQuery) (page Alerts, _ error) {
	if q.Limit < 1 || q.Limit > maxAlerts+1 {
		return page, errBadCall
	}
	if err := s.scans.enter(ctx); err != nil {
		return page, err
	}
	defer s.scans.leave()
	var last *Firing // of a full page
	trim := func() {
		if slices.SortFunc(page.Alerts, Firing.compare); len(page.Alerts) >= q.Limit {
			page.Alerts, last = page.Alerts[:q.Limit], new(page.Alerts[q.Limit-1])
		}
	}
	for _, partition := range served {
		partition.Firing(func(v view.Firing) {
			if q.Alert != "" && v.Alert != q.Alert || q.Key != "" && string(v.Key) != q.Key {
				return
			}
			page.Total++
			f := Firing{v.Alert, string(v.Key), v.SinceMs, partition.ID()}
			if f.compare(q.After) > 0 && (last == nil || f.compare(*last) < 0) {
				if page.Alerts = append(page.Alerts, f); len(page.Alerts) == 2*q.Limit {
					trim()
				}
			}
		})
	}
	trim()
	return page, nil
}

func (s *service) alertNames() (names []string) {
	for _, rule := range s.spec.Alerts {
		names = append(names, rule.Name)
	}
	return names
}

// AlertSummary describes an alert of a job.
type AlertSummary struct {
	Name  string `json:"name"`
	When  string `json:"when"`
	Until string `json:"until,omitempty"`
	// For and Hold are in milliseconds.
	For        int64             `json:"for"`
	Hold       int64             `json:"hold"`
	Labels     map[string]string `json:"labels,omitempty"`
	Thresholds []Threshold       `json:"thresholds"`
}

// Threshold is one comparison of a column with a number in an alert's when.
type Threshold struct {
	Measure string `json:"measure"`
	// Window is spelt as in the column's name, and Length is in milliseconds. That of a month is the usual one.
	Window string  `json:"window"`
	Length int64   `json:"length"`
	Op     expr.Op `json:"op"`
	Value  Number  `json:"value"`
}

func (s *service) alertSummaries() []AlertSummary {
	summaries, names := []AlertSummary{}, s.spec.Names()
	for _, rule := range s.spec.Alerts {
		summary := AlertSummary{Name: rule.Name, When: rule.When.String(), For: rule.ForMs, Hold: rule.HoldMs, Labels: rule.Labels, Thresholds: []Threshold{}}
		if rule.Until != nil {
			summary.Until = rule.Until.String()
		}
		for _, t := range rule.When.Thresholds {
			threshold := Threshold{Measure: s.set.Measures[t.Measure].Name, Window: names[t.Window], Op: t.Op, Value: Number(t.Value.String())}
			if p := t.Window - len(s.spec.Windows); p >= 0 {
				threshold.Length = s.periods[p].usualMs()
			} else {
				threshold.Length = s.spec.Windows[t.Window].Length * s.spec.TickMs
			}
			summary.Thresholds = append(summary.Thresholds, threshold)
		}
		summaries = append(summaries, summary)
	}
	return summaries
}
