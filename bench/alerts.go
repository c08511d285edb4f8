package main

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/bench/internal/report"
)

// withFirstAlert fires once for each key in a live run, at its first large value.
const (
	withFirstAlert = "    alerts: {first: {when: large_1h >= 1}}\n"
	largeValue     = 900
)

// alertLatency measures the time from an event until a read_committed consumer has the alert that it sets off.
func (r *rig) alertLatency(ctx context.Context) error {
	return r.raceLive(ctx, report.AlertLatency, []string{report.Slidesum}, timing{
		".alerts", func(c *course, group string) (setup, error) { return c.withJob(group, withFirstAlert) }, timeAlerts, countAlerts,
	})
}

// firstLargeMs has the time of each key's first large value.
func (c *course) firstLargeMs() map[int32]int64 {
	first := map[int32]int64{}
	for _, e := range c.Records {
		if e.Value > largeValue && first[e.Key] == 0 {
			first[e.Key] = e.TimeMs
		}
	}
	return first
}

// timeAlerts reads until it has every alert that is due. A delay starts at the event's own time, before it is sent.
func timeAlerts(ctx context.Context, c *course, reader *kgo.Client, _ time.Time) (delays []time.Duration, err error) {
	for due := c.firstLargeMs(); len(due) > 0; {
		fetches := reader.PollFetches(ctx)
		if err := fetches.Err(); fetches.IsClientClosed() || ctx.Err() != nil {
			return nil, err
		}
		now := time.Now()
		for r := range fetches.RecordsAll() {
			if r.Attrs.IsControl() {
				continue
			}
			key, _ := c.KeyOf(r.Key)
			eventMs, ok := due[key]
			if !ok {
				return nil, fmt.Errorf("an alert came that was not due: %s", r.Value)
			}
			delete(due, key)
			delays = append(delays, now.Sub(time.UnixMilli(eventMs)))
		}
	}
	return delays, nil
}

func countAlerts(ctx context.Context, c *course, group string) (alerts int64, err error) {
	err = c.read(ctx, alertsOf(group), func(*kgo.Record) error { alerts++; return nil })
	if due := len(c.firstLargeMs()); err == nil && alerts != int64(due) {
		err = fmt.Errorf("%d alerts came, and %d were due", alerts, due)
	}
	return alerts, err
}
