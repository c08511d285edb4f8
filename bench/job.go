package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/slidesum/slidesum/bench/internal/report"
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

// hotJob races a job file through the hot workload.
func (r *rig) hotJob(ctx context.Context) error {
	c, err := r.newCourse(ctx, r.hot(), seldom)
	if err != nil {
		return err
	}
	return r.race(ctx, report.HotJob, 5, append(c.fetchers(), entrant{name: report.Slidesum, run: c.runJob})...)
}

// runJob audits the first run's output as `slidesum verify` does. Later runs write the same.
func (c *course) runJob(ctx context.Context) (report.Sample, error) {
	group, path := fresh("slidesum"), c.path("jobs.yaml")
	defer c.forget(ctx, group)
	if err := os.WriteFile(path, fmt.Appendf(nil, jobFile, group), 0o644); err != nil {
		return report.Sample{}, err
	}
	s, err := c.backfill(ctx, group, setup{environ: []string{"SLIDESUM_JOB_FILE=" + path}})
	if s.Rows = c.rows; err != nil || c.skipCheck || c.rows > 0 {
		return s, err
	}
	settings, _, err := config.LoadRequiring(map[string]string{
		"SLIDESUM_JOB_FILE": path, "SLIDESUM_BROKERS": c.brokers, "SLIDESUM_INPUT_TOPICS": c.topic, "SLIDESUM_EMIT_EVERY": c.emitEvery.String(),
	})
	if err != nil {
		return s, err
	}
	found, err := verify.Run(ctx, settings, verify.Options{Backlog: true})
	if err != nil {
		return s, err
	}
	if found.Differences() > 0 || found.Rows == 0 || found.Unchecked > 0 {
		return s, errors.New(found.String())
	}
	s.Rows, c.rows = found.Rows, found.Rows
	return s, nil
}
