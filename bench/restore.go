package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/bench/internal/check"
	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/bench/internal/workload"
)

// largeHeapMB is the heap of Kafka Streams where there is much state. It favours its CPU, so read no ratio of memory into it.
const largeHeapMB = 2048

func (r *rig) wide(ctx context.Context) error {
	return r.fillAndRestore(ctx, report.Wide, report.Restore, workload.Wide(r.scaled(wideKeys)), seldom)
}

func (r *rig) day(ctx context.Context) error {
	return r.fillAndRestore(ctx, report.Day, report.DayRestore, workload.Day(r.scaled(dayKeys)), time.Hour)
}

// fillAndRestore races through a backlog, and then times how long each contestant takes to get the state back that it
// left, with nothing on its own disk.
func (r *rig) fillAndRestore(ctx context.Context, filling, restoring string, w *workload.Workload, emitEvery time.Duration) error {
	c := &course{rig: r, Model: check.NewModel(w), topic: fresh(filling), emitEvery: emitEvery}
	defer r.forget(ctx, c.topic) // and with it the groups, whose names start alike
	if err := r.fill(ctx, c.topic, w); err != nil {
		return err
	}
	a := &application{course: c, tuning: r.fastTuning(summing)}
	a.heapMB = largeHeapMB
	var ours, theirs string
	keeping := func(group *string, backfill func(context.Context, string) (report.Sample, error)) func(context.Context) (report.Sample, error) {
		return func(ctx context.Context) (report.Sample, error) {
			*group = fresh(c.topic)
			s, err := backfill(ctx, *group)
			if err == nil {
				s.Rows, err = c.verifyRows(ctx, *group)
			}
			return s, err
		}
	}
	backfill := func(ctx context.Context, group string) (report.Sample, error) { return c.backfill(ctx, group, setup{}) }
	err := c.raceBacklog(ctx, filling, 1,
		entrant{name: report.Slidesum, run: keeping(&ours, backfill)},
		entrant{name: report.Streams, prepare: a.warmUp, run: keeping(&theirs, a.backfill)})
	if err != nil {
		return err
	}
	err = r.race(ctx, restoring, 3,
		entrant{name: report.Slidesum, run: func(ctx context.Context) (report.Sample, error) { return c.restoreSlidesum(ctx, ours) }},
		entrant{
			name:    report.Streams,
			prepare: func(ctx context.Context) error { return a.prepareRestore(ctx, theirs) },
			run:     func(ctx context.Context) (report.Sample, error) { return a.restore(ctx, theirs) },
		})
	if err != nil || r.skipCheck {
		return err
	}

	// Two more hours change every key's sums, so their rows show whether all of the state came back.
	ctx, cancel := limited(ctx)
	defer cancel()
	sent := len(w.Records)
	c.Model = check.NewModel(w.Skip(2 * time.Hour))
	_, err = w.Send(ctx, r.brokers, c.topic, slices.Values(w.Records[sent:]))
	if err == nil && r.takesPart(report.Slidesum) {
		if _, err = backfill(ctx, ours); err == nil {
			_, err = c.verifyRows(ctx, ours)
		}
	}
	if err == nil && r.takesPart(report.Streams) {
		err = a.resume(ctx, theirs)
	}
	if err != nil {
		return fmt.Errorf("go on after a restore: %w", err)
	}
	return nil
}

// restoreSlidesum times a replica from its exec until it is ready, which takes in joining the group.
func (c *course) restoreSlidesum(ctx context.Context, group string) (s report.Sample, err error) {
	o, err := c.startReplica(ctx, group, setup{})
	if err != nil {
		return s, err
	}
	defer o.kill()
	if err := o.awaitOK(ctx, "/readyz"); err != nil {
		return s, err
	}
	s = report.Sample{Wall: time.Since(o.started).Seconds(), CPU: cpuOf(o.pid()), PeakBytes: peakBytesOf(o.pid())}
	if s.Keys, err = o.metric(ctx, "slidesum_keys"); err != nil {
		return s, err
	}
	if err := o.stop(); err != nil {
		return s, err
	}
	return s, c.foundAll(s.Keys)
}

func (c *course) foundAll(keys int64) error {
	if want := c.LiveKeys(); keys != int64(want) {
		return fmt.Errorf("it holds %d keys of %d", keys, want)
	}
	return nil
}

func (a *application) prepareRestore(ctx context.Context, group string) error {
	if err := a.compact(ctx, group+"-buckets-changelog"); err != nil || a.quick {
		return err
	}
	_, err := a.restore(ctx, group) // to warm up
	return err
}

// restore times the reading of the changelog alone, in a warm JVM.
func (a *application) restore(ctx context.Context, group string) (s report.Sample, err error) {
	pid := a.jvm.pid()
	cpu := cpuOf(pid) - compilerCPUOf(pid)
	took, keys, err := a.start(ctx, group)
	if err != nil {
		return s, err
	}
	s = report.Sample{Wall: took.Seconds(), Keys: keys, CPU: cpuOf(pid) - compilerCPUOf(pid) - cpu, Tuning: a.String()}
	if err := a.stop(ctx); err != nil {
		return s, err
	}
	if err := a.clean(ctx); err != nil {
		return s, err
	}
	return s, a.foundAll(keys)
}

func (a *application) resume(ctx context.Context, group string) error {
	if _, _, err := a.start(ctx, group); err != nil {
		return err
	}
	if err := a.catchUp(ctx, group); err != nil {
		return err
	}
	if err := a.stop(ctx); err != nil {
		return err
	}
	_, err := a.verifyRows(ctx, group)
	return err
}

// compact leaves one record for each key in a changelog, which is the best that the broker's cleaner could ever do.
func (r *rig) compact(ctx context.Context, topic string) error {
	ends, err := r.ends(ctx, topic)
	if err != nil {
		return err
	}
	last := map[string]int64{}
	if err := r.read(ctx, topic, func(record *kgo.Record) error { last[string(record.Key)] = record.Offset; return nil }); err != nil {
		return err
	}
	var kept []*kgo.Record
	err = r.read(ctx, topic, func(record *kgo.Record) error {
		if last[string(record.Key)] == record.Offset {
			kept = append(kept, &kgo.Record{Topic: topic, Partition: record.Partition, Key: record.Key, Value: record.Value})
		}
		return nil
	})
	if err != nil {
		return err
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(r.brokers), kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerBatchMaxBytes(256<<10))
	if err != nil {
		return err
	}
	defer client.Close()
	if _, err := r.admin.AlterTopicConfigs(ctx, []kadm.AlterConfig{{Name: "cleanup.policy", Value: new("delete")}}, topic); err != nil {
		return err
	}
	if err := client.ProduceSync(ctx, kept...).FirstErr(); err != nil {
		return err
	}
	var before kadm.Offsets
	for p, end := range ends {
		before.AddOffset(topic, int32(p), end, -1)
	}
	deleted, err := r.admin.DeleteRecords(ctx, before)
	if err != nil {
		return err
	}
	return deleted.Error()
}
