package main

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/workload"
)

// sampleRows is how many of slidesum's rows the writing floor cycles through. They fill many batches, so they
// compress no better than the real ones.
const sampleRows = 50_000

// course is a workload in its topic, and how often to emit.
type course struct {
	*rig
	*check.Model
	topic     string
	emitEvery time.Duration

	// rows and samples describe slidesum's output, for the floor that writes as much.
	rows    int64
	samples []byte
}

func (r *rig) newCourse(ctx context.Context, w *workload.Workload, emitEvery time.Duration) (*course, error) {
	topic, err := r.load(ctx, w)
	return &course{rig: r, Model: check.NewModel(w), topic: topic, emitEvery: emitEvery}, err
}

// checker takes a contestant's records.
type checker interface {
	Add(key, value []byte) error
	Finish() error
}

// outputOf is the topic to which the contestant that runs as a group writes.
func outputOf(group string) string { return group + ".sums" }

func alertsOf(group string) string { return group + ".alerts" }

// verify passes a topic through the checker, and counts its records.
func (c *course) verify(ctx context.Context, topic string, checker checker) (rows int64, err error) {
	if c.skipCheck {
		return 0, nil
	}
	err = c.read(ctx, topic, func(r *kgo.Record) error {
		rows++
		return checker.Add(r.Key, r.Value)
	})
	if err == nil {
		err = checker.Finish()
	}
	if err != nil {
		return 0, fmt.Errorf("check the output: %w", err)
	}
	return rows, nil
}

func (c *course) verifyRows(ctx context.Context, group string) (rows int64, err error) {
	return c.verify(ctx, outputOf(group), check.NewRows(c.Model, c.emitEvery))
}

// sample notes what slidesum wrote.
func (c *course) sample(ctx context.Context, topic string) error {
	return c.read(ctx, topic, func(r *kgo.Record) error {
		if c.rows++; c.rows <= sampleRows {
			c.samples = fmt.Appendf(c.samples, "%s\t%s\n", r.Key, r.Value)
		}
		return nil
	})
}
