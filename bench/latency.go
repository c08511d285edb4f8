package main

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/bench/internal/workload"
)

const liveSpan = 3 * often

// checkpointing keeps checkpoints coming so fast that one meets every boundary.
var checkpointing = setup{environ: []string{"SLIDESUM_CHECKPOINT_EVERY=250ms"}}

// timing is what a live run times.
type timing struct {
	// suffix ends the name of the topic that is read.
	suffix string
	setup  func(c *course, group string) (setup, error)
	// delays reads the topic while traffic lasts, which is until end, and check follows.
	delays func(ctx context.Context, c *course, reader *kgo.Client, end time.Time) ([]time.Duration, error)
	check  func(ctx context.Context, c *course, group string) (rows int64, err error)
}

func rowTiming(with setup) timing {
	return timing{".sums", func(*course, string) (setup, error) { return with, nil }, timeRows, checkLiveRows}
}

// latency measures the time from a boundary until a read_committed consumer has its rows, at half the top rate.
func (r *rig) latency(ctx context.Context) error {
	return r.raceLive(ctx, report.Latency, []string{report.Slidesum, report.Checkpointing}, rowTiming(setup{}), rowTiming(checkpointing))
}

// raceLive runs an entrant for each timing, at half the top rate of the first.
func (r *rig) raceLive(ctx context.Context, race string, names []string, timings ...timing) error {
	var perSecond float64
	entrants := make([]entrant, len(timings))
	for i, t := range timings {
		entrants[i] = entrant{name: names[i], run: func(ctx context.Context) (report.Sample, error) { return r.runLive(ctx, perSecond, t) }}
	}
	entrants[0].prepare = func(ctx context.Context) (err error) {
		perSecond, err = r.topRate(ctx, timings[0])
		perSecond /= 2
		return err
	}
	return r.race(ctx, race, 1, entrants...)
}

// topRate is that of a backlog with few boundaries, since live traffic this fast has as few for its events.
func (r *rig) topRate(ctx context.Context, t timing) (perSecond float64, err error) {
	c, err := r.newCourse(ctx, r.hot(), seldom)
	for i := 0; err == nil && i < 2; i++ {
		group := fresh("slidesum")
		var s report.Sample
		var with setup
		if with, err = t.setup(c, group); err == nil {
			s, err = c.backfill(ctx, group, with)
		}
		c.forget(ctx, group)
		perSecond = max(perSecond, cmp.Or(s.Rate, float64(s.Events)/s.Wall))
	}
	return perSecond, err
}

func (r *rig) runLive(ctx context.Context, perSecond float64, t timing) (s report.Sample, err error) {
	span, emitEvery := liveSpan, often
	if r.quick {
		span, emitEvery = 2*time.Second, time.Second
	}
	w := workload.Live(r.scaled(hotKeys), int(perSecond*span.Seconds()), span)
	group := fresh("live")
	defer r.forget(ctx, group)
	c := &course{rig: r, Model: &check.Model{Workload: w}, topic: group + ".input", emitEvery: emitEvery}
	with, err := t.setup(c, group)
	if err := errors.Join(err, r.createTopic(ctx, c.topic), r.createTopic(ctx, group+t.suffix)); err != nil {
		return s, err
	}
	o, err := c.startReplica(ctx, group, with)
	if err != nil {
		return s, err
	}
	defer o.kill()
	if err := o.awaitOK(ctx, "/readyz"); err != nil {
		return s, err
	}
	reader, err := r.newReader(group + t.suffix)
	if err != nil {
		return s, err
	}
	defer reader.Close()

	// Traffic starts just after a boundary, and the last boundary that is timed falls just before it ends.
	begin := time.Now().Add(time.Second).Truncate(emitEvery).Add(emitEvery + emitEvery/10)
	w.StartAt(begin)
	var delays []time.Duration
	var reading sync.WaitGroup
	var readErr error
	reading.Go(func() { delays, readErr = t.delays(ctx, c, reader, begin.Add(span)) })
	inputDelay, err := w.Send(ctx, r.brokers, c.topic, slices.Values(w.Records))
	if err != nil {
		return s, err
	}
	rate := float64(w.Events) / time.Since(begin).Seconds()
	if _, err := o.catchUp(ctx); err != nil {
		return s, err
	}
	if reading.Wait(); readErr != nil {
		return s, readErr
	}
	checkpoints, err := o.metric(ctx, "slidesum_checkpoint_duration_seconds_count")
	if err != nil {
		return s, err
	}
	if s, err = o.finish(ctx); err != nil {
		return s, err
	}
	if len(delays) == 0 {
		return s, errors.New("nothing came to be timed during the traffic")
	}
	slices.Sort(delays)
	s.P50, s.P99, s.Worst = delays[len(delays)/2].Seconds(), delays[len(delays)*99/100].Seconds(), delays[len(delays)-1].Seconds()
	s.Rate, s.WantedRate, s.Checkpoints, s.InputDelay = rate, perSecond, checkpoints, inputDelay.Seconds()
	s.Rows, err = t.check(ctx, c, group)
	return s, err
}

func checkLiveRows(ctx context.Context, c *course, group string) (int64, error) {
	rows := check.NewLiveRows(check.NewModel(c.Workload), c.emitEvery)
	if err := c.read(ctx, outputOf(group), func(r *kgo.Record) error { rows.Preview(r.Key, r.Value); return nil }); err != nil {
		return 0, err
	}
	return c.verify(ctx, outputOf(group), rows)
}

// timeRows returns how long after its boundary each row came, for the boundaries up to end. It reads until every
// partition has a later row.
func timeRows(ctx context.Context, _ *course, reader *kgo.Client, end time.Time) (delays []time.Duration, err error) {
	past := map[int32]bool{}
	for len(past) < workload.Partitions {
		fetches := reader.PollFetches(ctx)
		if err := fetches.Err(); fetches.IsClientClosed() || ctx.Err() != nil {
			return nil, err
		}
		now := time.Now()
		fetches.EachRecord(func(r *kgo.Record) {
			switch {
			case r.Attrs.IsControl():
			case r.Timestamp.After(end):
				past[r.Partition] = true
			default:
				delays = append(delays, now.Sub(r.Timestamp))
			}
		})
	}
	return delays, nil
}
