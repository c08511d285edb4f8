// Package operator runs slidesum: a member of a Kafka consumer group that keeps sliding sums for every key of the
// partitions it is given, commits them to Kafka exactly once, checkpoints to Redis and serves the HTTP API.
package operator

import (
	"context"
	"errors"
	"log/slog"

	"golang.org/x/sync/errgroup"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/base/wallclock"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/loop"
	"github.com/slidesum/slidesum/operator/internal/repartitioner"
	"github.com/slidesum/slidesum/operator/internal/status"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

// Operator is one replica.
type Operator struct {
	server *api.Server
	job    job
}

// job is what the parts that serve one consumer group are made from.
type job struct {
	settings *config.Settings
	log      *trouble.Log
	kafka    *clients.Kafka
	clock    *clients.Clock
	registry *registry.Client
	store    *state.Store
	format   *decode.Format
	group    *group.Group
	status   *status.Status
}

// New reads the SLIDESUM_ settings from environ and binds the HTTP address. It contacts nothing. Call Run, once.
func New(environ map[string]string, log *slog.Logger) (*Operator, error) {
	settings, warnings, err := config.Load(environ)
	for _, warning := range warnings {
		log.Warn(warning)
	}
	if err != nil {
		return nil, err
	}
	o := &Operator{job: job{settings: settings, log: trouble.NewLog(log)}}
	j := &o.job
	if err = j.connect(); err == nil {
		o.server, err = api.Listen(settings.API, log)
	}
	if err != nil {
		j.close()
		return nil, err
	}
	j.group = &group.Group{Settings: settings, Log: j.log, Kafka: j.kafka, URL: o.URL()}
	j.status = status.New(j.group, j.clock.Clock, log, settings.DeadLetterTopic)
	return o, nil
}

func (j *job) connect() (err error) {
	j.clock = &clients.Clock{Clock: wallclock.New(j.settings.WallClock), Source: j.settings.WallClock, Log: j.log}
	if j.kafka, err = clients.NewKafka(j.settings, j.log.Logger); err != nil {
		return err
	}
	if j.clock.Redis, err = j.settings.Redis.Client(); err != nil {
		return err
	}
	j.store = state.New(j.clock.Redis, j.settings.Group)
	if j.registry, err = registry.New(j.settings.Registry); err != nil {
		return err
	}
	j.format, err = decode.New(j.settings.Source, j.settings.Job, j.registry)
	return err
}

func (j *job) close() {
	if j.kafka != nil {
		j.kafka.Client.Close()
	}
	if j.clock.Redis != nil {
		_ = j.clock.Redis.Close() // nothing is left to write
	}
	j.registry.Close()
}

func (j *job) newSink() *sink.Sink {
	return sink.New(j.settings, j.registry, j.kafka.Client, j.kafka.NewClient)
}

func (j *job) newRepartitioner() *repartitioner.Repartitioner {
	return &repartitioner.Repartitioner{
		Settings: j.settings, Log: j.log, Kafka: j.kafka, Clock: j.clock, Store: j.store, Format: j.format, Status: j.status, Sink: j.newSink(),
	}
}

// URL is where other replicas, and users, reach this one's API and dashboard.
func (o *Operator) URL() string { return o.server.URL() }

// Run works until ctx ends. It then commits, checkpoints, leaves the group and returns nil. While Kafka or Redis is
// unreachable it says so in the log and waits. It returns an error only for what waiting cannot mend, such as
// settings that the stored state cannot serve.
func (o *Operator) Run(ctx context.Context) error {
	j := &o.job
	defer j.close()
	// The API outlives ctx, so that probes and peers get answers while the last checkpoint is written.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	parts, ctx := errgroup.WithContext(ctx)
	parts.Go(func() error { return o.server.Serve(serving, []api.Job{{Name: j.settings.Group, Spec: j.settings.Spec, Replica: j.status}}) })
	parts.Go(func() error {
		defer stopServing()
		j.log.Info("starting", "group", j.settings.Group, "topics", j.settings.InputTopics, "url", o.URL())
		l := &loop.Loop{
			Settings: j.settings, Log: j.log, Kafka: j.kafka, Clock: j.clock, Store: j.store, Format: j.format, Status: j.status,
			Group: j.group, Sink: j.newSink(), NewRepartitioner: j.newRepartitioner,
		}
		defer l.Sink.Close()
		err := j.preflight(ctx, l.Sink)
		if err == nil {
			parts.Go(func() error { j.clock.WatchRedis(ctx); return nil })
			err = l.Run(ctx)
		}
		if errors.Is(err, context.Canceled) && ctx.Err() != nil {
			return nil
		}
		return err
	})
	return parts.Wait()
}
