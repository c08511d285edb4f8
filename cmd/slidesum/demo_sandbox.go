package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/output/deadletter"
	"github.com/slidesum/slidesum/internal/output/rowformat"
	"github.com/slidesum/slidesum/internal/tools/generate"
	"github.com/slidesum/slidesum/internal/tools/progress"
	"github.com/slidesum/slidesum/operator"
)

// sandbox is the demo's own broker and Redis, on loopback, and the settings of an operator that uses them.
type sandbox struct {
	in       invocation
	environ  map[string]string
	settings *config.Settings
	// ownDefaults holds the assignments that another command needs besides the user's own settings.
	ownDefaults string

	admin      kafka.Admin
	connection []kgo.Opt
	sender     *generate.Sender
	closers    []func()
}

// outsidePrefixes start the names of the settings that would lead the demo to a real server.
var outsidePrefixes = []string{"BROKERS", "KAFKA_", "REDIS_", "SCHEMA_REGISTRY_", "ADVERTISE_URL", "ALERTMANAGER_"}

// openSandbox takes over environ. A file gets one partition, so that all its keys share one clock.
func openSandbox(ctx context.Context, environ map[string]string, in invocation, forFile bool) (_ *sandbox, err error) {
	s := &sandbox{in: in, environ: environ}
	defer func() {
		if err != nil {
			s.close()
		}
	}()
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.GroupMinSessionTimeout(100*time.Millisecond))
	if err != nil {
		return nil, fmt.Errorf("start the embedded broker: %w", err)
	}
	s.closers = append(s.closers, broker.Close)
	store, err := miniredis.Run()
	if err != nil {
		return nil, fmt.Errorf("start the embedded Redis: %w", err)
	}
	s.closers = append(s.closers, store.Close)
	if err := s.settle(broker.ListenAddrs()[0], "redis://"+store.Addr()); err != nil {
		return nil, err
	}

	client, connection, err := reachKafka(ctx, s.settings, 0)
	if err != nil {
		return nil, err
	}
	s.admin, s.connection, s.closers = kafka.NewAdmin(client), connection, append(s.closers, client.Close)
	partitions := int32(4)
	if forFile {
		partitions = 1
	}
	jobs, _, err := config.LoadJobs(s.environ)
	if err != nil {
		return nil, err
	}
	var inputs []string
	for _, job := range jobs {
		inputs = append(inputs, job.InputTopics...)
	}
	slices.Sort(inputs)
	keepAll := map[string]*string{"retention.ms": new("-1")} // or the operator would warn under a long horizon
	for _, topic := range slices.Compact(inputs) {
		if _, err := s.admin.CreateTopic(ctx, partitions, 1, keepAll, topic); err != nil {
			return nil, fmt.Errorf("create topic %s: %w", topic, err)
		}
	}
	if s.sender, err = generate.NewSender(s.settings, s.settings.InputTopics[0], 0); err != nil {
		return nil, err
	}
	s.closers = append(s.closers, s.sender.Close)
	return s, nil
}

// settle points the settings at the embedded servers, and fills in the defaults that suit a demo.
func (s *sandbox) settle(broker, redisURL string) (err error) {
	var ignored []string
	for _, name := range slices.Sorted(maps.Keys(s.environ)) {
		outside := slices.ContainsFunc(outsidePrefixes, func(p string) bool { return strings.HasPrefix(name, config.Prefix+p) })
		if outside || name == config.Prefix+"OUTPUT_FORMAT" && s.environ[name] == rowformat.FormatAvro {
			ignored = append(ignored, name)
			delete(s.environ, name)
		}
	}
	if len(ignored) > 0 {
		s.in.notef("The demo uses no outside server, so it ignores %s.", strings.Join(ignored, ", "))
	}
	s.environ[config.Prefix+"BROKERS"], s.environ[config.Prefix+"REDIS_URL"] = broker, redisURL
	for name, value := range map[string]string{"INPUT_TOPICS": "events", "CHECKPOINT_EVERY": "1s", "LOG_LEVEL": "warn"} {
		s.environ[config.Prefix+name] = cmp.Or(s.environ[config.Prefix+name], value)
	}
	for _, name := range []string{"WINDOWS", "MAX_ERROR", "VALUE_SCALE", "JOB_FILE", "GROUP"} { // what flags may have set
		if name = config.Prefix + name; s.environ[name] != s.in.environ[name] {
			s.ownDefaults += " " + name + "=" + s.environ[name]
		}
	}
	// Without an error the operator logs the warnings; with one, a misspelt name may be its cause.
	var warnings []string
	if s.settings, warnings, err = config.Load(s.environ); err != nil {
		s.in.warn(warnings)
	}
	return withGroupFlag(err)
}

func (s *sandbox) close() {
	for _, stop := range slices.Backward(s.closers) {
		stop()
	}
}

// freeAddress returns the address if it can be listened on, and otherwise that of any free port on its host.
func freeAddress(address string) string {
	listener, err := net.Listen("tcp", address)
	if err == nil && listener.Close() == nil {
		return address
	}
	host, _, _ := net.SplitHostPort(address) // The settings have checked it.
	return net.JoinHostPort(host, "0")
}

// startOperator runs the operator in the group until ctx ends, and returns its URL.
func (s *sandbox) startOperator(ctx context.Context, group *errgroup.Group) (string, error) {
	if name := config.Prefix + "HTTP_ADDR"; s.environ[name] == "" {
		s.environ[name] = freeAddress(s.settings.API.Addr)
	}
	op, err := operator.New(s.environ, s.settings.Logger(s.in.stderr))
	if err != nil {
		return "", err
	}
	group.Go(func() error { return op.Run(ctx) })
	return op.URL(), nil
}

// catchUp waits until the operator has read what was sent, and if emitted is set, written the rows for it.
func (s *sandbox) catchUp(ctx context.Context, emitted bool) ([]progress.Partition, error) {
	watcher := progress.Watcher{Admin: s.admin, Settings: s.settings}
	if _, _, isTerminal := terminalSize(s.in.stderr, s.in.environ); isTerminal {
		watcher.OnLag = func(offsets int64) {
			status := "Waiting for the last sums…"
			if offsets > 0 {
				status = "Summing: " + withCommas(offsets) + " events to go…"
			}
			_, _ = io.WriteString(s.in.stderr, clearLine+status)
		}
		defer func() { _, _ = io.WriteString(s.in.stderr, clearLine) }()
	}
	if emitted {
		return watcher.AwaitEmitted(ctx)
	}
	return watcher.AwaitRead(ctx)
}

// reportRefusals says how many events were refused for each reason, with the first of each, and returns the total.
func (s *sandbox) reportRefusals(ctx context.Context) (total int, err error) {
	ranges, err := s.admin.Spans(ctx, s.settings.DeadLetterTopic)
	if err != nil {
		return 0, err
	}
	counts, examples := map[event.Reason]int{}, map[event.Reason]string{}
	err = kafka.Read(ctx, s.connection, s.settings.DeadLetterTopic, ranges, func(record *kgo.Record) error {
		letter, err := deadletter.Parse(record)
		total++
		if counts[letter.Reason]++; counts[letter.Reason] == 1 {
			examples[letter.Reason] = fmt.Sprintf("key %.60q: %s", record.Key, letter.Detail)
		}
		return err
	})
	for _, reason := range slices.Sorted(maps.Keys(counts)) {
		s.in.notef("Refused as %s, and in no sum: %s. The first has %s.", reason, withCommas(counts[reason]), examples[reason])
	}
	return total, err
}
