package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/bench/internal/workload"
)

// warmCopies waits until each partition has a standby that can answer.
func (f *fleet) warmCopies(ctx context.Context) error {
	return f.replicas[0].await(ctx, func() (bool, error) {
		copies, err := f.total(ctx, "slidesum_standby_ready")
		return copies >= workload.Partitions, err
	})
}

// standby runs two groups on the same live topic, one with a standby of each partition. A round is one interval of
// emitting and of checkpoints, in which the CPU of both is taken.
func (r *rig) standby(ctx context.Context) error {
	return r.solo(ctx, report.Standby, func(ctx context.Context, samples map[string][]report.Sample) error {
		c, err := r.newLiveCourse(ctx, fresh("standby"))
		if err != nil {
			return err
		}
		defer r.forget(ctx, c.topic)
		names, fleets := []string{report.Slidesum, report.WithStandby}, make([]*fleet, 2)
		for copies := range fleets {
			with := setup{environ: []string{fmt.Sprint("SLIDESUM_STANDBY=", copies)}}
			fleets[copies], err = c.startFleet(ctx, fresh(c.topic), with, fleetSize)
			defer fleets[copies].kill()
			if err != nil {
				return err
			}
		}
		if err := c.populate(ctx, fleets...); err != nil {
			return err
		}
		stopTraffic := c.startTraffic(ctx)
		defer func() { _, _ = stopTraffic() }()
		// The first checkpoint of all those keys is no part of the steady cost.
		if err := errors.Join(fleets[1].warmCopies(ctx), sleep(ctx, c.emitEvery)); err != nil {
			return err
		}
		for range cmp.Or(r.rounds, 3) {
			began, before := time.Now(), []float64{fleets[0].cpu(), fleets[1].cpu()}
			if err := sleep(ctx, c.emitEvery); err != nil {
				return err
			}
			for i, f := range fleets {
				s := report.Sample{Keys: int64(c.Keys()), CPU: f.cpu() - before[i], Wall: time.Since(began).Seconds()}
				for _, o := range f.replicas {
					s.PeakBytes += o.peakBytes.Load()
				}
				samples[names[i]] = append(samples[names[i]], s)
			}
		}
		_, err = stopTraffic()
		for _, f := range fleets {
			if err == nil {
				_, err = f.finish(ctx)
			}
		}
		return err
	})
}
