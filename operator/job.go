package operator

import (
	"context"
	"fmt"
	"sync"

	"github.com/redis/go-redis/v9"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/alertmanager"
	"github.com/slidesum/slidesum/operator/internal/clients"
	"github.com/slidesum/slidesum/operator/internal/group"
	"github.com/slidesum/slidesum/operator/internal/loop"
	"github.com/slidesum/slidesum/operator/internal/repartitioner"
	"github.com/slidesum/slidesum/operator/internal/status"
	"github.com/slidesum/slidesum/operator/internal/trouble"
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

// job is the parts that serve one consumer group. It shares only the clock, the registry, Redis and memory with other jobs.
type job struct {
	settings *config.Settings
	log      *trouble.Log
	kafka    *clients.Kafka
	clock    *clients.Clock
	registry *registry.Client
	redis    redis.UniversalClient
	store    *state.Store
	format   *decode.Format
	group    *group.Group
	status   *status.Status
}

func (o *Operator) newJob(settings *config.Settings) (j *job, err error) {
	log := o.log.Logger
	if settings.Job != nil {
		log = log.With("job", settings.Group)
	}
	j = &job{settings: settings, log: trouble.NewLog(log), clock: o.clock, registry: o.registry, redis: o.redis, store: state.New(o.redis, settings.Group)}
	if j.format, err = decode.New(settings.Source, settings.Job, o.registry); err != nil {
		return nil, inJob(settings, err)
	}
	if j.kafka, err = clients.NewKafka(settings, log); err != nil {
		return nil, err
	}
	j.group = &group.Group{Settings: settings, Log: j.log, Kafka: j.kafka}
	j.status = status.New(j.group, o.clock.Clock, log, settings.DeadLetterTopic)
	j.status.Doubts, j.status.Budget = status.NewDoubts(settings.Job, log), o.budget
	return j, nil
}

// inJob names the job in err, if it comes from a job file.
func inJob(settings *config.Settings, err error) error {
	if err == nil || settings.Job == nil {
		return err
	}
	return fmt.Errorf("job %s: %w", settings.Group, err)
}

// run returns nil if ctx ends, so that the stop of a waiting job does not hide another's error.
func (j *job) run(ctx context.Context) error {
	l := &loop.Loop{
		Settings: j.settings, Log: j.log, Kafka: j.kafka, Clock: j.clock, Store: j.store, Format: j.format, Status: j.status,
		Group: j.group, Sink: j.newSink(), Notifier: j.status.Notifier, Budget: j.status.Budget,
	}
	if j.settings.Repartition {
		l.Repartitioner = j.newRepartitioner()
	}
	defer l.Sink.Close()
	if err := j.preflight(ctx, l.Sink); trouble.Fatal(err) {
		return err
	} else if err != nil {
		return nil
	}
	if l.Notifier != nil {
		// It outlives ctx, so that it can send what the loop's last commit changes.
		sending, stop := context.WithCancel(context.WithoutCancel(ctx))
		var sender sync.WaitGroup
		sender.Go(func() { l.Notifier.Run(sending) })
		defer sender.Wait()
		defer stop()
	}
	return l.Run(ctx)
}

// advertise tells the job where this replica is reached.
func (j *job) advertise(url string) {
	j.group.URL = url
	if s := j.settings; len(s.AlertmanagerURLs) > 0 && len(s.Spec.Alerts) > 0 {
		j.status.Notifier = alertmanager.New(s.AlertmanagerURLs, alertmanager.Job{
			Name: s.Group, Set: &s.Spec.Set, Rules: s.Spec.Alerts, URL: url,
			Member: func() bool { return j.group.Leased(j.status.Holding.Load().Member) },
			Failed: func(err error) {
				j.log.Failed("cannot send alerts to Alertmanager; the job goes on, and they are sent again", "error", err)
			},
		})
	}
}

func (j *job) newSink() *sink.Sink {
	return sink.New(j.settings, j.registry, j.kafka.Client, j.kafka.NewClient)
}

func (j *job) newRepartitioner() *repartitioner.Repartitioner {
	return &repartitioner.Repartitioner{
		Settings: j.settings, Log: j.log, Kafka: j.kafka, Clock: j.clock, Store: j.store, Format: j.format, Status: j.status,
		Group: j.group, Sink: j.newSink(),
	}
}
