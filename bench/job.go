package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/bench/internal/workload"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

// jobFile has a filter that passes nine records in ten, and five measures in three windows.
const jobFile = `jobs:
  %s:
    where: value > 100
    windows: [1m, 1h, 24h]
    measures:
      spend:       {sum: value}
      charges:     {count: true}
      large:       {count: true, where: value > 900}
      ticket:      {avg: value}
      large_share: {formula: large / charges}
`

// What may follow jobFile. Busy keys always pass the first half of the alert's condition, and small ones now and then both.
const (
	withAlert   = "    alerts: {testing: {when: large_1m >= 5 and large_share_1m > 0.5}}\n"
	withAnswers = "    per_event: {carry: [ts]}\n"
)

// hotJob races a job file through the hot workload, with and without an alert.
func (r *rig) hotJob(ctx context.Context) error {
	c, err := r.newCourse(ctx, r.hot(), seldom)
	if err != nil {
		return err
	}
	return r.race(ctx, report.HotJob, 5, append(c.fetchers(), c.job(report.Slidesum, ""), c.job(report.Alerting, withAlert))...)
}

// hotAnswers races the job with an answer for each event. The answers are large, so it has a quarter of the events.
func (r *rig) hotAnswers(ctx context.Context) error {
	c, err := r.newCourse(ctx, workload.Hot(r.scaled(hotKeys/4), r.scaled(hotEvents/4)), seldom)
	if err != nil {
		return err
	}
	writers := c.writers()
	for i := range writers {
		writers[i].prepare = func(ctx context.Context) error { return c.rehearseWith(ctx, withAnswers, ".events", ".sums") }
	}
	return r.race(ctx, report.HotAnswers, 3, append(writers, c.job(report.Slidesum, withAnswers))...)
}

// withJob writes the job file for a group, with more after it.
func (c *course) withJob(group, more string) (setup, error) {
	path := c.path("jobs.yaml")
	return setup{environ: []string{"SLIDESUM_JOB_FILE=" + path}}, os.WriteFile(path, append(fmt.Appendf(nil, jobFile, group), more...), 0o644)
}

// job audits its first run's output as `slidesum verify` does. Later runs write the same.
func (c *course) job(name, more string) entrant {
	var rows int64
	return entrant{name: name, run: func(ctx context.Context) (s report.Sample, err error) {
		group := fresh("slidesum")
		defer c.forget(ctx, group)
		with, err := c.withJob(group, more)
		if err == nil {
			s, err = c.backfill(ctx, group, with)
		}
		if err == nil && !c.skipCheck && rows == 0 {
			rows, err = c.audit(ctx)
		}
		s.Rows = rows
		return s, err
	}}
}

func (c *course) audit(ctx context.Context) (rows int64, err error) {
	settings, _, err := config.LoadRequiring(map[string]string{
		"SLIDESUM_JOB_FILE": c.path("jobs.yaml"), "SLIDESUM_BROKERS": c.brokers, "SLIDESUM_INPUT_TOPICS": c.topic, "SLIDESUM_EMIT_EVERY": c.emitEvery.String(),
	})
	if err != nil {
		return 0, err
	}
	found, err := verify.Run(ctx, settings, verify.Options{Backlog: true})
	if err != nil {
		return 0, err
	}
	if found.Differences() > 0 || found.Rows == 0 || found.Unchecked > 0 {
		return 0, errors.New(found.String())
	}
	return found.Rows, nil
}
