// Package operator runs slidesum. For each job it joins a Kafka consumer group, keeps sliding measures for every key of
// the partitions it is given, commits them to Kafka exactly once and checkpoints to Redis. One HTTP API serves them all.
package operator

import (
	"context"
	"log/slog"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/base/wallclock"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/memory"
	"github.com/slidesum/slidesum/operator/internal/trouble"
)

// Operator is one replica of every job.
type Operator struct {
	settings *config.Settings // of the first job; all agree on those of the process
	log      *trouble.Log
	redis    redis.UniversalClient
	registry *registry.Client
	clock    *clients.Clock
	budget   *memory.Budget
	server   *api.Server
	jobs     []*job
}

// New reads the SLIDESUM_ settings from environ, and the job file that they name, and binds the HTTP address. It
// contacts nothing. Call Run, once. The operator keeps the whole process within Go's memory limit, if one is set.
func New(environ map[string]string, log *slog.Logger) (*Operator, error) {
	jobs, warnings, err := config.LoadJobs(environ)
	for _, warning := range warnings {
		log.Warn(warning)
	}
	if err != nil {
		return nil, err
	}
	o := &Operator{settings: jobs[0], log: trouble.NewLog(log), budget: memory.New(log)}
	if err = o.connect(jobs); err == nil {
		o.server, err = api.Listen(o.settings.API, log)
	}
	if err != nil {
		o.close()
		return nil, err
	}
	for _, j := range o.jobs {
		j.advertise(o.URL())
	}
	return o, nil
}

func (o *Operator) connect(jobs []*config.Settings) (err error) {
	if o.redis, err = o.settings.Redis.Client(); err != nil {
		return err
	}
	if o.registry, err = registry.New(o.settings.Registry); err != nil {
		return err
	}
	o.clock = &clients.Clock{Clock: wallclock.New(o.settings.WallClock), Source: o.settings.WallClock, Redis: o.redis, Log: o.log}
	for _, settings := range jobs {
		j, err := o.newJob(settings)
		if err != nil {
			return err
		}
		j.kafka.FetchBytes = int32(o.budget.Share(512*len(jobs), 64<<10, clients.MaxFetchBytes))
		o.jobs = append(o.jobs, j)
	}
	return nil
}

func (o *Operator) close() {
	for _, j := range o.jobs {
		j.kafka.Client.Close()
	}
	if o.redis != nil {
		_ = o.redis.Close() // nothing is left to write
	}
	o.registry.Close()
}

// URL is where other replicas, and users, reach this one's API and dashboard.
func (o *Operator) URL() string { return o.server.URL() }

// Run works until ctx ends. It then hands its partitions over, or else checkpoints them, leaves the groups and returns nil. While Kafka or Redis is
// unreachable it says so in the log and waits; a job that waits holds up no other. It returns an error only for what
// waiting cannot mend, such as settings that the stored state cannot serve, after stopping every job in good order.
func (o *Operator) Run(ctx context.Context) error {
	defer o.close()
	var served []api.Job
	for _, j := range o.jobs {
		j.log.Info("starting", "group", j.settings.Group, "topics", j.settings.InputTopics, "url", o.URL())
		served = append(served, api.Job{Name: j.settings.Group, Spec: j.settings.Spec, Replica: j.status, Standby: j.settings.Standby})
	}
	// The API outlives ctx, so that probes and peers get answers while the last checkpoint is written.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	parts, ctx := errgroup.WithContext(ctx)
	parts.Go(func() error { return o.server.Serve(serving, served) })
	parts.Go(func() error {
		defer stopServing()
		return o.runJobs(ctx)
	})
	return parts.Wait()
}

func (o *Operator) runJobs(ctx context.Context) error {
	if !o.awaitServers(ctx) {
		return nil
	}
	if err := o.checkStoredTogether(ctx); err != nil {
		return err
	}
	running, ctx := errgroup.WithContext(ctx)
	running.Go(func() error { o.clock.WatchRedis(ctx); return nil })
	running.Go(func() error { o.budget.Run(ctx); return nil })
	for _, j := range o.jobs {
		running.Go(func() error { return inJob(j.settings, j.run(ctx)) })
	}
	return running.Wait()
}
