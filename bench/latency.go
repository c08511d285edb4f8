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

const liveSpan = 4 * often

// checkpointing keeps checkpoints coming so fast that one meets every boundary.
var checkpointing = setup{environ: []string{"SLIDESUM_CHECKPOINT_EVERY=250ms"}}

// latency measures the time from a boundary until a read_committed consumer has its rows, at half the top rate.
func (r *rig) latency(ctx context.Context) error {
	var perSecond float64
	// The top rate is that of a backlog with few boundaries, since live traffic this fast has as few for its events.
	findRate := func(ctx context.Context) error {
		c, err := r.newCourse(ctx, r.hot(), seldom)
		for i := 0; err == nil && i < 2; i++ {
			var s report.Sample
			s, err = c.runSlidesum(ctx, setup{})
			perSecond = max(perSecond, cmp.Or(s.Rate, float64(s.Events)/s.Wall)/2)
		}
		return err
	}
	live := func(with setup) func(context.Context) (report.Sample, error) {
		return func(ctx context.Context) (report.Sample, error) { return r.runLive(ctx, perSecond, with) }
	}
	return r.race(ctx, report.Latency, 3,
		entrant{name: report.Slidesum, prepare: findRate, run: live(setup{})},
		entrant{name: report.Checkpointing, run: live(checkpointing)})
}

func (r *rig) runLive(ctx context.Context, perSecond float64, with setup) (s report.Sample, err error) {
	span, emitEvery := liveSpan, often
	if r.quick {
		span, emitEvery = 2*time.Second, time.Second
	}
	w := workload.Live(r.scaled(hotKeys), int(perSecond*span.Seconds()), span)
	group := fresh("live")
	defer r.forget(ctx, group)
	c := &course{rig: r, Model: &check.Model{Workload: w}, topic: group + ".events", emitEvery: emitEvery}
	if err := errors.Join(r.createTopic(ctx, c.topic), r.createTopic(ctx, outputOf(group))); err != nil {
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
	reader, err := r.newReader(outputOf(group))
	if err != nil {
		return s, err
	}
	defer reader.Close()

	// Traffic starts just after a boundary, and the last boundary that is timed falls just before it ends.
	begin := time.Now().Add(time.Second).Truncate(emitEvery).Add(emitEvery + emitEvery/10)
	w.StartAt(begin)
	var delays []time.Duration
	var reading sync.WaitGroup
	reading.Go(func() { delays = timeRows(ctx, reader, begin.Add(span)) })
	inputDelay, err := w.Send(ctx, r.brokers, c.topic, w.Records)
	if err != nil {
		return s, err
	}
	rate := float64(w.Events) / time.Since(begin).Seconds()
	if _, err := o.catchUp(ctx); err != nil {
		return s, err
	}
	reading.Wait()
	checkpoints, err := o.metric(ctx, "slidesum_checkpoint_duration_seconds_count")
	if err != nil {
		return s, err
	}
	if s, err = o.finish(ctx); err != nil {
		return s, err
	}
	if len(delays) == 0 {
		return s, errors.New("no row came for any boundary during the traffic")
	}
	slices.Sort(delays)
	s.P50, s.P99, s.Worst = delays[len(delays)/2].Seconds(), delays[len(delays)*99/100].Seconds(), delays[len(delays)-1].Seconds()
	s.Rate, s.WantedRate, s.Checkpoints, s.InputDelay = rate, perSecond, checkpoints, inputDelay.Seconds()

	rows := check.NewLiveRows(check.NewModel(w), emitEvery)
	if err := r.read(ctx, outputOf(group), func(r *kgo.Record) error { rows.Preview(r.Key, r.Value); return nil }); err != nil {
		return s, err
	}
	s.Rows, err = c.verify(ctx, group, rows)
	return s, err
}

// timeRows returns how long after its boundary each row came, for the boundaries up to end. It reads until every
// partition has a later row.
func timeRows(ctx context.Context, reader *kgo.Client, end time.Time) (delays []time.Duration) {
	past := map[int32]bool{}
	for len(past) < workload.Partitions {
		fetches := reader.PollFetches(ctx)
		if fetches.IsClientClosed() || ctx.Err() != nil {
			return nil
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
	return delays
}
