package main

import (
	"context"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/bench/internal/workload"
	"github.com/slidesum/slidesum/internal/process/checkpoint"
)

const sharingReplicas = 4

var byAccount = setup{environ: []string{"SLIDESUM_KEY_FIELD=account"}}

// rekeyed races the hot workload with each key's events on every partition. Kafka Streams keeps no order across a
// repartition topic, which its processor needs, so it gets the input in which they are on one.
func (r *rig) rekeyed(ctx context.Context) error {
	ordered, err := r.newCourse(ctx, r.hot(), seldom)
	if err != nil {
		return err
	}
	c, err := r.newSprayedCourse(ctx, r.hot())
	if err != nil {
		return err
	}
	hot, err := r.newSprayedCourse(ctx, workload.OneKey(r.scaled(hotEvents)))
	if err != nil {
		return err
	}
	return r.race(ctx, report.Rekeyed, 3, append(c.fetchers(),
		entrant{name: report.Slidesum, run: c.runRekeyed},
		entrant{name: report.Sharing, run: c.runSharing, once: true},
		entrant{name: report.HotKey, run: hot.runRekeyed, once: true},
		ordered.streams(report.Streams, r.fastTuning(rekeying)))...)
}

func (r *rig) newSprayedCourse(ctx context.Context, w *workload.Workload) (*course, error) {
	topic, err := r.load(ctx, w.Sprayed())
	return &course{rig: r, Model: check.NewModel(w), topic: topic, emitEvery: seldom}, err
}

func (c *course) runRekeyed(ctx context.Context) (report.Sample, error) {
	group := fresh("slidesum")
	defer c.forget(ctx, group)
	o, err := c.startReplica(ctx, group, byAccount)
	if err != nil {
		return report.Sample{}, err
	}
	defer o.kill()
	return c.finishRekeyed(ctx, o)
}

// runSharing writes the input once all replicas are in the group, or the first would have read much of it alone.
func (c *course) runSharing(ctx context.Context) (s report.Sample, err error) {
	group, own := fresh("slidesum"), *c
	defer c.forget(ctx, group)
	own.topic = group + "-in"
	if err := c.createTopic(ctx, own.topic); err != nil {
		return s, err
	}
	f, err := own.startFleet(ctx, group, byAccount, sharingReplicas)
	defer f.kill()
	if err == nil {
		err = f.settle(ctx, group+".repartition")
	}
	if err == nil {
		_, err = c.Sprayed().Send(ctx, c.brokers, own.topic, slices.Values(c.Records))
	}
	if err != nil {
		return s, err
	}
	return own.finishRekeyed(ctx, f.replicas...)
}

// finishRekeyed waits for the last rows, stops the replicas, and checks what they wrote.
func (c *course) finishRekeyed(ctx context.Context, replicas ...*replica) (s report.Sample, err error) {
	group := replicas[0].group
	rate, err := replicas[0].catchUpRekeyed(ctx)
	if err != nil {
		return s, err
	}
	var all, busiest float64
	for _, o := range replicas { // before any takes over from another that stops
		cpu := cpuOf(o.pid())
		all, busiest = all+cpu, max(busiest, cpu)
	}
	for _, o := range replicas { // all at once, or each would hand its partitions to the rest
		o.terminate()
	}
	for _, o := range replicas {
		cpu := s.CPU
		if s, err = o.finish(ctx); err != nil {
			return s, err
		}
		s.CPU += cpu
	}
	if s.Rate = rate; len(replicas) > 1 {
		s.BusiestPercent = 100 * busiest / all
	}
	dirs, err := c.admin.DescribeAllLogDirs(ctx, nil)
	dirs.Each(func(dir kadm.DescribedLogDir) {
		for _, p := range dir.Topics[group+".repartition"] {
			s.RepartitionBytes += p.Size
		}
	})
	if err == nil {
		s.Rows, err = c.verify(ctx, outputOf(group), check.NewRekeyedRows(c.Model, c.emitEvery))
	}
	return s, err
}

// catchUpRekeyed is catchUp by the commits of the repartition topic.
func (o *replica) catchUpRekeyed(ctx context.Context) (rate float64, err error) {
	c := o.course
	var first, last int64
	var firstAt time.Time
	err = o.await(ctx, func() (bool, error) {
		_, metadata, err := c.committed(ctx, o.group, o.group+".repartition")
		accepted, emitted := int64(0), true
		for p, text := range metadata {
			m, unknown := checkpoint.Parse(text)
			accepted += m.Accepted
			emitted = emitted && (c.Ends[p] == 0 || unknown == nil && m.Window.ClockMs >= c.LastBoundaryMs(int32(p), c.emitEvery))
		}
		// The last events wait a second for more input, which is no part of the rate.
		if accepted > last && accepted < int64(c.Events)*9/10 {
			if last = accepted; first == 0 {
				first, firstAt = accepted, time.Now()
			} else {
				rate = float64(accepted-first) / time.Since(firstAt).Seconds()
			}
		}
		return emitted && accepted == int64(c.Events), err
	})
	return rate, err
}
