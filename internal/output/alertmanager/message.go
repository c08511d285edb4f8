package alertmanager

import (
	"fmt"
	"maps"
	"net/url"
	"strconv"
	"time"

	"github.com/slidesum/slidesum/internal/job/measure"
)

// cappedAlert is the name of the alert that says that others are past the Cap.
const cappedAlert = "SlidesumAlertsCapped"

// message is one alert as Alertmanager's API takes it. Its labels are its identity, so those of a job's alert say
// nothing of the replica.
type message struct {
	Labels       map[string]string `json:"labels"`
	Annotations  map[string]string `json:"annotations"`
	StartsAt     time.Time         `json:"startsAt,omitzero"`
	EndsAt       time.Time         `json:"endsAt"`
	GeneratorURL string            `json:"generatorURL"`
}

// times fills in when an alert began and ends. One that is firing ends unless it is sent again within its lifetime.
func (n *Notifier) times(m message, e entry, now time.Time) message {
	if m.EndsAt = now.Add(n.lifetime); !e.endedAt.IsZero() {
		now, m.EndsAt = e.endedAt, e.endedAt
	}
	// An event may be ahead of time, and Alertmanager refuses an end before the start.
	m.StartsAt, m.EndsAt = time.UnixMilli(min(e.sinceMs, now.UnixMilli()-1)).UTC(), m.EndsAt.UTC()
	return m
}

func (n *Notifier) describe(id identity, e entry, now time.Time) message {
	rule, labels := n.rules[id.alert], map[string]string{}
	var part []byte
	rest := []byte(id.key)
	for _, column := range n.job.Set.KeyColumns {
		part, rest = n.job.Set.CutKeyPart(rest)
		labels[measure.SchemaName(column)] = string(part)
	}
	maps.Copy(labels, rule.Labels)
	maps.Copy(labels, map[string]string{"alertname": id.alert, "job": n.job.Name, "key": id.key, "partition": strconv.Itoa(int(id.partition))})
	return n.times(message{
		Labels:       labels,
		Annotations:  map[string]string{"summary": fmt.Sprintf("%s for %s", rule.When, id.key)},
		GeneratorURL: n.job.URL + "/#" + url.Values{"job": {n.job.Name}, "key": {id.key}}.Encode(),
	}, e, now)
}

// describeCapped has the alert's own labels, so that it reaches the same people.
func (n *Notifier) describeCapped(alert string, waiting int, e entry, now time.Time) message {
	labels := map[string]string{}
	maps.Copy(labels, n.rules[alert].Labels)
	maps.Copy(labels, map[string]string{"alertname": cappedAlert, "job": n.job.Name, "alert": alert, "instance": n.job.URL})
	return n.times(message{
		Labels:       labels,
		Annotations:  map[string]string{"summary": fmt.Sprintf("%s fires for %d more keys than the %d that a replica sends; /v1/alerts lists them all", alert, waiting, Cap)},
		GeneratorURL: n.job.URL + "/#" + url.Values{"job": {n.job.Name}}.Encode(),
	}, e, now)
}
