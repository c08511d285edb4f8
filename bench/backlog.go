package main

import (
	"cmp"
	"context"
	"log"
	"math"
	"path/filepath"
	"time"

	"github.com/slidesum/slidesum/bench/internal/report"
	"github.com/slidesum/slidesum/bench/internal/workload"
)

const (
	hotKeys, hotEvents = 100_000, 4_000_000
	wideKeys           = 1_000_000
	dayKeys            = 100_000
	steadyKeys         = 64

	seldom, often = 5 * time.Minute, 10 * time.Second
)

// scaled applies -scale to a number of keys or events.
func (r *rig) scaled(n int) int { return max(int(math.Round(float64(n)*r.scale)), 2) }

// scaledTime shortens a wait in a run below full scale.
func (r *rig) scaledTime(d time.Duration) time.Duration {
	return max(time.Duration(float64(d)*min(r.scale, 1)), time.Second)
}

func (r *rig) hot() *workload.Workload { return workload.Hot(r.scaled(hotKeys), r.scaled(hotEvents)) }

// backlog races slidesum and its rivals through a workload that is already in its topic.
func (r *rig) backlog(ctx context.Context, name string, rounds int, w *workload.Workload, emitEvery time.Duration, rivals func(*course) []entrant) error {
	c, err := r.newCourse(ctx, w, emitEvery)
	if err != nil {
		return err
	}
	return c.raceBacklog(ctx, name, rounds, append([]entrant{c.slidesum(report.Slidesum, setup{})}, rivals(c)...)...)
}

// raceBacklog adds what -baseline and -profiles ask for.
func (c *course) raceBacklog(ctx context.Context, name string, rounds int, entrants ...entrant) error {
	r := c.rig
	if r.baseline != "" {
		entrants = append(entrants, c.slidesum(report.Baseline, setup{binary: r.baseline}))
	}
	if err := r.race(ctx, name, rounds, entrants...); err != nil {
		return err
	}
	if r.profiles == "" || !r.takesPart(report.Slidesum) {
		return nil
	}
	return c.profile(ctx, name, r.results.Median(name, report.Slidesum, func(s report.Sample) float64 { return s.Wall }))
}

func (c *course) slidesum(name string, with setup) entrant {
	return entrant{name: name, run: func(ctx context.Context) (report.Sample, error) { return c.runSlidesum(ctx, with) }}
}

func floor(name string, run func(context.Context, ...string) (report.Sample, error), flags ...string) entrant {
	return entrant{name: name, run: func(ctx context.Context) (report.Sample, error) { return run(ctx, flags...) }}
}

func (c *course) fetchers() []entrant {
	return []entrant{floor(report.Fetch, c.runFloor), floor(report.FetchTuned, c.runFloor, "-tuned")}
}

func (c *course) writers() []entrant {
	writers := []entrant{floor(report.Write, c.runWritingFloor), floor(report.WriteTuned, c.runWritingFloor, "-tuned")}
	for i := range writers {
		writers[i].prepare = c.rehearse
	}
	return writers
}

func (r *rig) hotSeldom(ctx context.Context) error {
	return r.backlog(ctx, report.HotSeldom, 3, r.hot(), seldom, func(c *course) []entrant {
		entrants := append(c.fetchers(), c.streams(report.BuiltInStreams, builtInTuning), c.streams(report.LeanStreams, leanTuning))
		if r.quick { // which has one JVM
			return entrants
		}
		return append(entrants, c.streams(report.RoomyStreams, roomyTuning), c.streams(report.ParallelStreams, parallelTuning))
	})
}

func (r *rig) hotOften(ctx context.Context) error {
	return r.backlog(ctx, report.HotOften, 3, r.hot(), often, func(c *course) []entrant {
		entrants := append(c.writers(), c.streams(report.Streams, r.fastTuning(summing)))
		if r.quick {
			return entrants
		}
		return append(entrants, c.streams(report.LeanStreams, leanTuning))
	})
}

func (r *rig) hopping(ctx context.Context) error {
	c, err := r.newCourse(ctx, r.hot(), seldom)
	if err != nil {
		return err
	}
	return r.race(ctx, report.Hopping, 1, c.streams(report.DSL, dslTuning))
}

func (r *rig) wider(ctx context.Context) error {
	return r.backlog(ctx, report.Wider, 1, workload.Wide(r.scaled(10*wideKeys)), seldom, func(*course) []entrant { return nil })
}

func (r *rig) steady(ctx context.Context) error {
	return r.backlog(ctx, report.Steady, 1, workload.Steady(r.scaled(steadyKeys)), often, func(c *course) []entrant {
		return []entrant{{name: report.Checkpointing, run: c.watchRedis}}
	})
}

// late runs steady keys under a GRACE of a day, in order and with some events late, beside the default GRACE.
func (r *rig) late(ctx context.Context) error {
	var entrants []entrant
	for _, way := range []struct {
		name  string
		share float64
	}{{report.NoneLate, 0}, {report.FewLate, 0.01}, {report.ManyLate, 0.1}} {
		c, err := r.newCourse(ctx, workload.Late(r.scaled(steadyKeys), way.share), often)
		if err != nil {
			return err
		}
		e := c.slidesum(way.name, setup{environ: []string{"SLIDESUM_GRACE=24h"}})
		if e.once = way.share > 0; !e.once {
			entrants = append(entrants, c.slidesum(report.Slidesum, setup{}))
		}
		entrants = append(entrants, e)
	}
	return r.race(ctx, report.Late, 3, entrants...)
}

// watchRedis finds the most that Redis holds while checkpoints pile changes on snapshots, as they do in a long run.
func (c *course) watchRedis(ctx context.Context) (report.Sample, error) {
	group := fresh("slidesum")
	defer c.forget(ctx, group)
	watching, stop := context.WithCancel(ctx)
	peak := make(chan int64)
	go func() {
		var most int64
		for ; watching.Err() == nil; time.Sleep(5 * pollEvery) {
			size, _ := c.redisBytes(watching, group)
			most = max(most, size)
		}
		peak <- most
	}()
	s, err := c.backfill(ctx, group, checkpointing)
	stop()
	if s.RedisPeakBytes = max(<-peak, s.RedisBytes); err == nil {
		s.Rows, err = c.verifyRows(ctx, group)
	}
	return s, err
}

// parallel races slidesum on one core against itself on two. The broker and the harness may use either.
func (r *rig) parallel(ctx context.Context) error {
	cores := allowedCores()
	if len(cores) < 2 {
		log.Print("skipping parallel: it needs two cores")
		return nil
	}
	// The rate is taken between commits, so it needs a run with many.
	c, err := r.newCourse(ctx, workload.Hot(r.scaled(hotKeys), r.scaled(2*hotEvents)), seldom)
	if err != nil {
		return err
	}
	return r.race(ctx, report.Parallel, 3,
		c.slidesum(report.OneCore, setup{cores: cores[0]}), c.slidesum(report.TwoCores, setup{cores: cores[0] + "," + cores[1]}))
}

// realFiles races through each CSV file in the directory of -data.
func (r *rig) realFiles(ctx context.Context) error {
	dir := cmp.Or(r.data, filepath.Join(r.root, "..", "shared", "data"))
	paths, _ := filepath.Glob(filepath.Join(dir, "*.csv"))
	if len(paths) == 0 {
		log.Printf("skipping real: %s has no CSV files", dir)
	}
	var entrants []entrant
	shared := &application{tuning: leanTuning} // one JVM for all files
	for i, path := range paths {
		w, err := workload.File(path)
		if err != nil {
			return err
		}
		c, err := r.newCourse(ctx, w, often)
		if err != nil {
			return err
		}
		streams := entrant{name: report.Streams + "/" + w.Name, run: func(ctx context.Context) (report.Sample, error) {
			shared.course = c
			return shared.run(ctx)
		}}
		if i == 0 {
			shared.course, streams.prepare = c, shared.warmUp
		}
		entrants = append(entrants, c.slidesum(report.Slidesum+"/"+w.Name, setup{}), streams)
	}
	return r.race(ctx, report.Real, 1, entrants...)
}
