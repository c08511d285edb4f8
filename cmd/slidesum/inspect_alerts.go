package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/changelog"
)

// alertReport is the committed state of one alert.
type alertReport struct {
	Name string `json:"name"`
	// Firing and Pending count keys. A pending alert is true, but not yet for as long as its for.
	Firing  int `json:"firing"`
	Pending int `json:"pending"`
	// KeyState and KeySinceMs are those of the key that was asked for.
	KeyState   string `json:"key_state,omitempty"`
	KeySinceMs int64  `json:"key_since,omitempty"`
}

// inspectChangelog adds the states of alerts, also of those that the job no longer has, and the number of revised totals.
func (r *groupReport) inspectChangelog(ctx context.Context, admin kafka.Admin, settings *config.Settings, key string) error {
	if _, used := settings.WrittenTopics()[settings.ChangelogTopic()]; !used {
		return nil
	}
	states := map[int32]*changelog.State{}
	for _, p := range r.Partitions {
		if p.Topic == settings.WindowTopic() {
			states[p.Partition] = &changelog.State{}
		}
	}
	err := readChangelog(ctx, admin, settings, func(record *kgo.Record) (err error) {
		for partition, state := range states {
			err = cmp.Or(err, state.Apply(partition, record.Key, record.Value))
		}
		return err
	})
	for _, rule := range settings.Spec.Alerts {
		r.Alerts = append(r.Alerts, alertReport{Name: rule.Name})
	}
	for _, state := range states {
		r.RevisedTotals += len(state.Revisions)
		for id, stored := range state.Alerts {
			i := slices.IndexFunc(r.Alerts, func(a alertReport) bool { return a.Name == id.Alert })
			if i < 0 {
				i, r.Alerts = len(r.Alerts), append(r.Alerts, alertReport{Name: id.Alert})
			}
			r.Alerts[i].add(stored, id.Key == key)
		}
	}
	return err
}

func (a *alertReport) add(stored changelog.Alert, ofKey bool) {
	count, state := &a.Pending, "pending"
	if stored.Firing {
		count, state = &a.Firing, "firing"
	}
	if *count++; ofKey {
		a.KeyState, a.KeySinceMs = state, stored.SinceMs
	}
}

func alertTable(alerts []alertReport, key string) []string {
	if len(alerts) == 0 {
		return nil
	}
	cells := [][]string{{"alert", "firing", "pending", ""}}
	for _, a := range alerts {
		row := []string{printable(a.Name), withCommas(a.Firing), withCommas(a.Pending), ""}
		if a.KeyState != "" {
			row[3] = fmt.Sprintf("%s for %s since %s", a.KeyState, printable(key), formatInstant(a.KeySinceMs))
		}
		cells = append(cells, row)
	}
	return append([]string{""}, alignColumns(cells, func(column int) bool { return column == 1 || column == 2 })...)
}
