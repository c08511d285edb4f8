package faults

import (
	"maps"
	"slices"
	"time"

	"github.com/tidwall/gjson"
	"github.com/twmb/franz-go/pkg/kgo"
)

// periods are those of everyFeature.
var periods = []time.Duration{5 * time.Second, 20 * time.Second}

// everyFeature is a job file's entries. Its thresholds are near what the traffic's busy keys have, so alerts change all the time.
const everyFeature = `
    periods: [5s, 20s]
    delay: 500ms
    unique_by: id
    per_event: {carry: [id]}
    measures:
      net:     {sum: value}
      events:  {count: true}
      refunds: {count: true, where: value < 0}
      mean:    {avg: value}
      least:   {min: value}
      most:    {max: value}
      values:  {distinct: value, limit: 100}
      share:   {formula: refunds / events}
    alerts:
      burst:   {when: events_2s >= 24}
      heavy:   {when: net_10s > 40000, for: 2s, hold: 3s}
      refunds: {when: share_2s > 0.15, until: share_10s < 0.1, expire: 2s}
      budget:  {when: net_this_20s > 50000}
      silent:  {when: events_10s < 1, for: 1s, expire: 2s}
`

// awaitJobCoverage is awaitCoverage for the topics of everyFeature.
func (r *run) awaitJobCoverage() {
	r.awaitRecords(r.settings.TotalsTopic(), func(record *kgo.Record) []string {
		if gjson.GetBytes(record.Value, "revision").Int() == 0 {
			return []string{"a revised total"}
		}
		return nil
	})

	changes := map[string]bool{"silent expired": true}
	for _, rule := range r.settings.Spec.Alerts {
		changes[rule.Name+" firing"], changes[rule.Name+" resolved"] = true, true
	}
	r.awaitRecords(r.settings.AlertsTopic(), func(record *kgo.Record) []string {
		change := gjson.ParseBytes(record.Value)
		state := change.Get("state").Str
		if change.Get("expired").Bool() {
			state = "expired"
		}
		delete(changes, change.Get("alert").Str+" "+state)
		return slices.Collect(maps.Keys(changes))
	})
}
