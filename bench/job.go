package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/bench/internal/workload"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/tools/verify"
)

// jobFile has a filter that passes nine records in ten, and five measures in three windows. check.NewJobRows and
// streams/Measures.java each spell out the same job.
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

// hotJob races a job file through the hot workload, with and without an alert. Kafka Streams has the alert.
func (r *rig) hotJob(ctx context.Context) error {
	w := r.hot()
	if r.quick { // in which no alert would fire
		w = workload.Hot(hotKeys/10, hotEvents/10)
	}
	c, err := r.newCourse(ctx, w, seldom)
	if err != nil {
		return err
	}
	job := func(name, more string) entrant {
		return c.job(name, more, func(ctx context.Context, group string, s *report.Sample) (err error) {
			s.Rows, s.Alerts, err = c.verifyJob(ctx, group, more != "")
			return err
		})
	}
	return r.race(ctx, report.HotJob, 3,
		append(c.fetchers(), job(report.Slidesum, ""), job(report.Alerting, withAlert), c.streams(report.AlertingStreams, r.fastTuning(measuring)))...)
}

func (c *course) verifyJob(ctx context.Context, group string, hasAlert bool) (rows, alerts int64, err error) {
	checker := check.NewJobRows(c.Model, c.emitEvery)
	if rows, err = c.verify(ctx, outputOf(group), checker); err == nil && hasAlert {
		alerts, err = c.verify(ctx, alertsOf(group), check.NewAlerts(checker))
	}
	return rows, alerts, err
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
	var rows int64
	answering := c.job(report.Slidesum, withAnswers, func(ctx context.Context, group string, s *report.Sample) (err error) {
		if rows == 0 && !c.skipCheck { // later runs write the same
			rows, err = c.audit(ctx, group)
		}
		s.Rows = rows
		return err
	})
	return r.race(ctx, report.HotAnswers, 3, append(writers, answering)...)
}

// withJob writes the job file for a group, with more after it.
func (c *course) withJob(group, more string) (setup, error) {
	return c.withJobFile(group, fmt.Sprintf(jobFile, group)+more)
}

func (c *course) withJobFile(group, text string) (setup, error) {
	return setup{environ: []string{"SLIDESUM_JOB_FILE=" + c.jobPath(group)}}, os.WriteFile(c.jobPath(group), []byte(text), 0o644)
}

func (r *rig) jobPath(group string) string { return r.path(group + ".yaml") }

func (c *course) job(name, more string, inspect func(ctx context.Context, group string, s *report.Sample) error) entrant {
	return entrant{name: name, run: func(ctx context.Context) (s report.Sample, err error) {
		group := fresh("slidesum")
		defer c.forget(ctx, group)
		with, err := c.withJob(group, more)
		if err == nil {
			s, err = c.backfill(ctx, group, with)
		}
		if err == nil {
			err = inspect(ctx, group, &s)
		}
		return s, err
	}}
}

// audit checks a group's output as `slidesum verify` does.
func (c *course) audit(ctx context.Context, group string) (rows int64, err error) {
	settings, _, err := config.LoadRequiring(map[string]string{
		"SLIDESUM_JOB_FILE": c.jobPath(group), "SLIDESUM_BROKERS": c.brokers, "SLIDESUM_INPUT_TOPICS": c.topic, "SLIDESUM_EMIT_EVERY": c.emitEvery.String(),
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
