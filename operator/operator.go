// Package operator runs slidesum: a member of a Kafka consumer group that keeps sliding sums for every key of the
// partitions it is given, commits them to Kafka exactly once, checkpoints to Redis and serves the HTTP API.
package operator

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/plugin/kslog"
	"golang.org/x/sync/errgroup"

	"github.com/slidesum/slidesum/internal/api"
	"github.com/slidesum/slidesum/internal/base/wallclock"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/sink"
	"github.com/slidesum/slidesum/state"
)

// Operator is one replica.
type Operator struct {
	shared *shared
	server *api.Server
}

// shared is what all of a replica's goroutines use. Each part is fixed or safe for concurrent use.
type shared struct {
	settings *config.Settings
	log      *slog.Logger
	warnings *warnings
	url      string

	options  []kgo.Opt   // how every client connects
	admin    *kgo.Client // for requests that are neither fetches nor part of a transaction
	topics   kafka.Admin
	redis    redis.UniversalClient
	store    *state.Store
	registry *registry.Client
	format   *decode.Format
	status   *status
	clock    *wallclock.Clock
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
	s := &shared{settings: settings, log: log, warnings: newWarnings(log), clock: wallclock.New(settings.WallClock)}
	s.status = newStatus(s)
	var server *api.Server
	if err = s.connect(); err == nil {
		server, err = api.Listen(settings.API, settings.Spec, log)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	s.url = server.URL()
	return &Operator{s, server}, nil
}

func (s *shared) connect() (err error) {
	if s.options, err = s.settings.Kafka.Options(); err != nil {
		return err
	}
	// One silent broker must cost less than a transaction's time, or no attempt would get past it.
	patience := min(max(s.settings.SessionTimeout/6, 2*time.Second), 10*time.Second)
	s.options = append(s.options, kgo.DialTimeout(patience), kgo.RequestTimeoutOverhead(patience))
	if s.log.Enabled(context.Background(), slog.LevelDebug) {
		s.options = append(s.options, kgo.WithLogger(kslog.New(s.log)))
	}
	if s.admin, err = s.newClient(kgo.MetadataMinAge(250 * time.Millisecond)); err != nil {
		return err
	}
	s.topics = kafka.NewAdmin(s.admin)
	if s.redis, err = s.settings.Redis.Client(); err != nil {
		return err
	}
	s.store = state.New(s.redis, s.settings.Group)
	if s.registry, err = registry.New(s.settings.Registry); err != nil {
		return err
	}
	s.format, err = decode.New(s.settings.Source, nil, s.registry)
	return err
}

// connection returns the options of a client that starts from a random broker. franz-go always starts from the
// first, which may be the one whose silence is the reason for a new client.
func (s *shared) connection() []kgo.Opt {
	seeds := slices.Clone(s.settings.Kafka.Addresses())
	rand.Shuffle(len(seeds), func(i, j int) { seeds[i], seeds[j] = seeds[j], seeds[i] })
	return slices.Concat(s.options, []kgo.Opt{kgo.SeedBrokers(seeds...)})
}

func (s *shared) newClient(options ...kgo.Opt) (*kgo.Client, error) {
	client, err := kgo.NewClient(append(s.connection(), options...)...)
	if err != nil {
		return nil, fmt.Errorf("set up a Kafka client: %w", err)
	}
	return client, nil
}

func (s *shared) newSink() *sink.Sink { return sink.New(s.settings, s.registry, s.admin, s.newClient) }

func (s *shared) close() {
	if s.admin != nil {
		s.admin.Close()
	}
	if s.redis != nil {
		_ = s.redis.Close() // nothing is left to write
	}
	s.registry.Close()
}

// URL is where other replicas, and users, reach this one's API and dashboard.
func (o *Operator) URL() string { return o.shared.url }

// Run works until ctx ends. It then commits, checkpoints, leaves the group and returns nil. While Kafka or Redis is
// unreachable it says so in the log and waits. It returns an error only for what waiting cannot mend, such as
// settings that the stored state cannot serve.
func (o *Operator) Run(ctx context.Context) error {
	s := o.shared
	defer s.close()
	// The API outlives ctx, so that probes and peers get answers while the last checkpoint is written.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return o.server.Serve(serving, s.status) })
	group.Go(func() error {
		defer stopServing()
		s.log.Info("starting", "group", s.settings.Group, "topics", s.settings.InputTopics, "url", s.url)
		l := newLoop(s)
		defer l.sink.Close()
		err := s.preflight(ctx, l.sink)
		if err == nil {
			err = l.run(ctx)
		}
		if errors.Is(err, context.Canceled) && ctx.Err() != nil {
			return nil
		}
		return err
	})
	return group.Wait()
}
