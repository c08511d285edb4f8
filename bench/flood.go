package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/bench/internal/workload"
)

const floodKeys = 6_000_000

// flood sends more new keys than a replica's memory may hold.
func (r *rig) flood(ctx context.Context) error {
	older := r.scaled(hotKeys)
	w := workload.Flood(older, r.scaled(floodKeys))
	topic, err := r.load(ctx, w)
	if err != nil {
		return err
	}
	c := &course{rig: r, Model: &check.Model{Workload: w}, topic: topic, emitEvery: seldom}
	with := setup{environ: []string{"GOMEMLIMIT=300MiB"}}
	if r.quick { // whose keys would all fit
		with.environ = append(with.environ, fmt.Sprint("SLIDESUM_MAX_KEYS=", w.Keys()/workload.Partitions/2))
	}
	return r.race(ctx, report.Flood, 1, entrant{name: report.Slidesum, run: func(ctx context.Context) (report.Sample, error) {
		group := fresh("flood")
		defer c.forget(ctx, group)
		s, err := c.backfill(ctx, group, with)
		if err != nil || c.skipCheck {
			return s, err
		}
		if s.Refused, err = c.markRefused(ctx, group, int32(older)); err != nil {
			return s, err
		}
		s.Keys -= s.Refused
		s.Rows, err = c.verify(ctx, outputOf(group), check.NewRows(check.NewModel(w), c.emitEvery))
		return s, err
	}})
}

// markRefused marks the events that a group dead-lettered. Each must be of a new key, and refused once for lack of room.
func (c *course) markRefused(ctx context.Context, group string, firstNew int32) (count int64, err error) {
	refused := make([]bool, c.Keys())
	err = c.read(ctx, group+".dead", func(r *kgo.Record) error {
		key, known := c.KeyOf(r.Key)
		noRoom := slices.ContainsFunc(r.Headers, func(h kgo.RecordHeader) bool {
			return h.Key == "slidesum.reason" && string(h.Value) == "too_many_keys"
		})
		if !known || key < firstNew || refused[key] || !noRoom {
			return fmt.Errorf("an event was refused that is of an older key, or twice, or for another reason: %s, %s", r.Value, r.Headers)
		}
		refused[key] = true
		count++
		return nil
	})
	for i, e := range c.Records {
		c.Records[i].Refused = refused[e.Key]
	}
	return count, err
}
