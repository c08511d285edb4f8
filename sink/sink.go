// Package sink commits rows, dead letters, the changelog and input offsets to Kafka in one transaction. It is a part of package
// operator, and takes that package's internal types.
package sink

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
	"github.com/slidesum/slidesum/internal/output/txn"
)

// ErrFormat marks an output format that no retry will set up, such as a schema that the registry rejects.
var ErrFormat = errors.New("cannot use SLIDESUM_OUTPUT_FORMAT")

// Sink is one transactional producer. It is not safe for concurrent use.
type Sink struct {
	settings *config.Settings
	registry *registry.Client
	admin    kafka.Admin
	connect  func(...kgo.Opt) (*kgo.Client, error)
	id       string // the transactional ID

	// topics has those that are written, each with the settings to create it with.
	topics  map[string]map[string]*string
	streams []stream
	client  *kgo.Client // nil when it must be opened again
	// broken is set when a request may still be on its way to a broker. The producer then takes a new epoch before
	// its next transaction, so that the request cannot land in that one.
	broken  atomic.Bool
	limits  limits
	timeout time.Duration
	// acknowledged counts the records that brokers have taken.
	acknowledged atomic.Int64
}

// New returns a sink that manages topics through admin and makes its producers with connect. It makes no network call.
func New(settings *config.Settings, reg *registry.Client, admin *kgo.Client, connect func(...kgo.Opt) (*kgo.Client, error)) *Sink {
	s := &Sink{
		settings: settings, registry: reg, admin: kafka.NewAdmin(admin), connect: connect,
		id: settings.Group + "-" + rand.Text(), timeout: usualTimeout(settings), topics: settings.WrittenTopics(),
	}
	s.streams = s.newStreams()
	return s
}

// Open makes the sink ready to commit, if it is not: it creates missing topics, and ends whatever transaction it
// had left open.
func (s *Sink) Open(ctx context.Context) error {
	if s.broken.Swap(false) {
		s.Close()
	}
	if s.client != nil {
		return nil
	}
	if !s.limits.current {
		if err := s.prepare(ctx); err != nil {
			return err
		}
	}
	client, err := s.connect(s.producerOptions(maps.Clone(s.limits.inUse))...)
	if err != nil {
		return err
	}
	if _, _, err := client.ProducerID(ctx); err != nil {
		client.Close()
		if errors.Is(err, context.DeadlineExceeded) {
			err = fmt.Errorf("%w (with fewer than 3 brokers, check transaction.state.log.replication.factor and transaction.state.log.min.isr)", err)
		}
		return fmt.Errorf("start transactional producer %s: %w", s.id, err)
	}
	s.client = client
	s.broken.Store(false)
	return nil
}

func (s *Sink) producerOptions(limits map[string]kafka.Limits) []kgo.Opt {
	// Offsets are added to the transaction by hand, which needs the protocol in which only InitProducerID changes
	// the producer's epoch.
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(kmsg.EndTxn.Int16(), 4)
	versions.SetMaxKeyVersion(kmsg.TxnOffsetCommit.Int16(), 4)
	return []kgo.Opt{
		kgo.MaxVersions(versions),
		kgo.TransactionalID(s.id),
		kgo.TransactionTimeout(s.Timeout()),
		kgo.ConcurrentTransactionsBackoff(5 * time.Millisecond),
		kgo.ProducerBatchMaxBytesFn(func(topic string) int32 { return int32(cmp.Or(limits[topic].MaxBytes, rowBatchBytes)) }),
		kgo.RecordPartitioner(partitioner{s.settings.DeadLetterTopic, s.settings.ChangelogTopic()}),
		kgo.MaxBufferedRecords(bufferedRecords),
		kgo.MetadataMinAge(250 * time.Millisecond), // find a new leader well within the transaction's time
		kgo.WithHooks(breakHook{&s.broken}),
	}
}

// Timeout is how long the next transaction may take.
func (s *Sink) Timeout() time.Duration { return s.timeout }

// maxTimeout is the most that brokers allow by default.
const maxTimeout = 15 * time.Minute

// usualTimeout leaves a third of SESSION_TIMEOUT for the broker to notice that a dead owner's transaction has run out.
func usualTimeout(s *config.Settings) time.Duration { return min(s.SessionTimeout*2/3, maxTimeout) }

// Close releases the connection. Open may be called again.
func (s *Sink) Close() {
	if s.client != nil {
		s.client.Close()
		s.client = nil
	}
}

// abandon gives up the open transaction. A new epoch is the one way to end it that works whatever went wrong.
func (s *Sink) abandon(cause error) {
	if refused, ok := errors.AsType[*txn.Refused](cause); ok {
		s.limits.learn(refused)
	}
	if errors.Is(cause, errWrite) {
		s.limits.current = false // a topic may be gone, or changed
	}
	s.Close()
}

// breakHook notices requests that got no reply.
type breakHook struct{ broken *atomic.Bool }

var _ kgo.HookBrokerE2E = breakHook{}

func (h breakHook) OnBrokerE2E(_ kgo.BrokerMetadata, _ int16, e2e kgo.BrokerE2E) {
	if err := e2e.Err(); err != nil && !errors.Is(err, net.ErrClosed) {
		h.broken.Store(true)
	}
}

// partitioner places rows as Java clients would, and keeps each input partition's dead letters and changelog
// together and in order.
type partitioner struct{ deadLetters, changelog string }

func (p partitioner) ForTopic(topic string) kgo.TopicPartitioner {
	byKey := kgo.StickyKeyPartitioner(nil).ForTopic(topic)
	return kgo.BasicConsistentPartitioner(func(string) func(*kgo.Record, int) int {
		return func(r *kgo.Record, partitions int) int {
			if topic == p.deadLetters || topic == p.changelog || len(r.Key) == 0 {
				return int(r.Partition) % partitions
			}
			return byKey.Partition(r, partitions)
		}
	}).ForTopic(topic)
}
