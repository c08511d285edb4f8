// Package testenv gives a test a Kafka broker and a Redis: embedded ones by default, or the real ones that
// SLIDESUM_TEST_BROKERS and SLIDESUM_TEST_REDIS_URL name. Its helpers fail the test on error, so they must be called
// from the test's own goroutine.
package testenv

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config/connect"
	"github.com/slidesum/slidesum/internal/kafka"
)

const (
	brokersVariable = "SLIDESUM_TEST_BROKERS"
	redisVariable   = "SLIDESUM_TEST_REDIS_URL"
)

// Env is one test's view of a broker and a Redis. Everything in it is closed when the test ends.
type Env struct {
	Brokers  []string
	RedisURL string

	// Client partitions by key, as Java does.
	Client *kgo.Client
	Admin  kafka.Admin
	Redis  redis.UniversalClient

	// FakeKafka and FakeRedis are nil on real servers.
	FakeKafka *kfake.Cluster
	FakeRedis *miniredis.Miniredis

	t            testing.TB
	kafkaOptions []kgo.Opt
	placer       *kgo.Client // produces to the partition that each record names
	prefix       string
	names        atomic.Int64
}

// New uses the real servers if the variables name them, and embedded ones otherwise.
func New(t testing.TB) *Env {
	t.Helper()
	if WantsReal(t) {
		return Real(t)
	}
	return Embedded(t)
}

// WantsReal reports whether the variables name real servers.
func WantsReal(t testing.TB) bool {
	t.Helper()
	hasBrokers, hasRedis := os.Getenv(brokersVariable) != "", os.Getenv(redisVariable) != ""
	if hasBrokers != hasRedis {
		t.Fatalf("set both %s and %s, or neither", brokersVariable, redisVariable)
	}
	return hasBrokers
}

// Real uses the real servers, and skips the test without them. Other tests share them: make every name with Name,
// so that its topics, groups and Redis keys are deleted afterwards.
func Real(t testing.TB) *Env {
	t.Helper()
	if !WantsReal(t) {
		t.Skipf(`needs real servers: scripts/servers start && eval "$(scripts/servers env)"`)
	}
	e := Attach(t, connect.Kafka{Brokers: strings.Split(os.Getenv(brokersVariable), ",")}, connect.Redis{URL: os.Getenv(redisVariable)})
	t.Cleanup(e.deleteOwn)
	return e
}

// Embedded starts a private one-broker kfake cluster, changed by options, and a miniredis.
func Embedded(t testing.TB, options ...kfake.Opt) *Env {
	t.Helper()
	defaults := []kfake.Opt{kfake.NumBrokers(1), kfake.GroupMinSessionTimeout(100 * time.Millisecond)}
	cluster, err := kfake.NewCluster(append(defaults, options...)...)
	if err != nil {
		t.Fatalf("start the embedded broker: %v", err)
	}
	t.Cleanup(cluster.Close)
	store := miniredis.RunT(t)
	e := Attach(t, connect.Kafka{Brokers: cluster.ListenAddrs()}, connect.Redis{URL: "redis://" + store.Addr()})
	e.FakeKafka, e.FakeRedis = cluster, store
	return e
}

// Attach uses servers that the test started itself.
func Attach(t testing.TB, brokers connect.Kafka, store connect.Redis) *Env {
	t.Helper()
	e := &Env{Brokers: brokers.Brokers, RedisURL: store.URL, t: t, prefix: "t" + strings.ToLower(rand.Text()[:10]) + "-"}
	var err error
	if e.kafkaOptions, err = brokers.Options(); err != nil {
		t.Fatal(err)
	}
	e.Redis = RedisClient(t, store)
	e.Client = e.NewClient()
	e.Admin = kafka.NewAdmin(e.Client)
	e.placer = e.NewClient(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	return e
}

// RedisClient returns a client that is closed when the test ends.
func RedisClient(t testing.TB, settings connect.Redis) redis.UniversalClient {
	t.Helper()
	client, err := settings.Client()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// NewClient returns one more Kafka client, which is closed when the test ends.
func (e *Env) NewClient(options ...kgo.Opt) *kgo.Client {
	e.t.Helper()
	defaults := []kgo.Opt{kgo.MetadataMinAge(50 * time.Millisecond), kgo.UnknownTopicRetries(-1), kgo.ProducerLinger(0)}
	client, err := kgo.NewClient(append(append(e.kafkaOptions, defaults...), options...)...)
	if err != nil {
		e.t.Fatalf("make a Kafka client: %v", err)
	}
	e.t.Cleanup(client.Close)
	return client
}

// Name returns a new topic or group name that ends in hint and is the prefix of no other.
func (e *Env) Name(hint string) string {
	return fmt.Sprintf("%s%d-%s", e.prefix, e.names.Add(1), hint)
}

// Environ returns the settings for an operator on these servers, with a new group and a free HTTP port.
func (e *Env) Environ(inputTopics ...string) map[string]string {
	return map[string]string{
		"SLIDESUM_BROKERS":      strings.Join(e.Brokers, ","),
		"SLIDESUM_REDIS_URL":    e.RedisURL,
		"SLIDESUM_INPUT_TOPICS": strings.Join(inputTopics, ","),
		"SLIDESUM_GROUP":        e.Name("group"),
		"SLIDESUM_HTTP_ADDR":    "127.0.0.1:0",
	}
}

// Set puts settings of the form NAME=value into environ, with the prefix.
func Set(environ map[string]string, settings ...string) {
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		environ["SLIDESUM_"+name] = value
	}
}

// deleteOwn keeps shared servers small. It does what it can: a leftover harms no other test.
func (e *Env) deleteOwn() {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	own := func(names []string) (kept []string) {
		for _, name := range names {
			if strings.HasPrefix(name, e.prefix) {
				kept = append(kept, name)
			}
		}
		return kept
	}
	if groups, err := e.Admin.ListGroups(ctx); err == nil {
		_, _ = e.Admin.DeleteGroups(ctx, own(groups.Groups())...)
	}
	if topics, err := e.listTopics(ctx); err == nil {
		_, _ = e.Admin.DeleteTopics(ctx, own(topics)...)
	}
	for _, key := range e.Redis.Keys(ctx, "*"+e.prefix+"*").Val() {
		e.Redis.Unlink(ctx, key)
	}
}
