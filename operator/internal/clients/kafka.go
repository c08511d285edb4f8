// Package clients connects the parts of a replica to Kafka, Redis and the wall clock.
package clients

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/plugin/kslog"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
)

// MaxFetchBytes is Kafka.FetchBytes where memory is plenty.
const MaxFetchBytes = 2 << 20

// Kafka makes a job's clients, and holds the one for requests that are neither fetches nor part of a transaction.
type Kafka struct {
	Client *kgo.Client
	Admin  kafka.Admin // uses Client
	// FetchBytes bounds a fetch, which takes many times that size once decoded. Two are held at once.
	FetchBytes int32
	settings   *config.Settings
	options    []kgo.Opt
}

// NewKafka contacts nothing. Close the result's Client.
func NewKafka(settings *config.Settings, log *slog.Logger) (k *Kafka, err error) {
	k = &Kafka{settings: settings, FetchBytes: MaxFetchBytes}
	if k.options, err = settings.Kafka.Options(); err != nil {
		return nil, err
	}
	// One silent broker must cost less than a transaction's time, or no attempt would get past it.
	patience := min(max(settings.SessionTimeout/6, 2*time.Second), 10*time.Second)
	k.options = append(k.options, kgo.DialTimeout(patience), kgo.RequestTimeoutOverhead(patience))
	if log.Enabled(context.Background(), slog.LevelDebug) {
		k.options = append(k.options, kgo.WithLogger(kslog.New(log)))
	}
	if k.Client, err = k.NewClient(kgo.MetadataMinAge(250 * time.Millisecond)); err != nil {
		return nil, err
	}
	k.Admin = kafka.NewAdmin(k.Client)
	return k, nil
}

// Options returns the options of a client that starts from a random broker. franz-go always starts from the
// first, which may be the one whose silence is the reason for a new client.
func (k *Kafka) Options() []kgo.Opt {
	seeds := slices.Clone(k.settings.Kafka.Addresses())
	rand.Shuffle(len(seeds), func(i, j int) { seeds[i], seeds[j] = seeds[j], seeds[i] })
	return slices.Concat(k.options, []kgo.Opt{kgo.SeedBrokers(seeds...)})
}

func (k *Kafka) NewClient(options ...kgo.Opt) (*kgo.Client, error) {
	client, err := kgo.NewClient(append(k.Options(), options...)...)
	if err != nil {
		return nil, fmt.Errorf("set up a Kafka client: %w", err)
	}
	return client, nil
}

// Fetcher reads the partitions it is told to, from the offsets it is told to.
type Fetcher struct {
	*kgo.Client
	paused map[kafka.Origin]bool // by topic and partition
}

func (k *Kafka) NewFetcher(maxWait time.Duration, options ...kgo.Opt) (Fetcher, error) {
	client, err := k.NewClient(append([]kgo.Opt{
		kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.KeepControlRecords(),                    // a partition that ends in a marker is otherwise never read to its end
		kgo.ConsumeResetOffset(kgo.NoResetOffset()), // by default a deleted stretch is skipped in silence
		kgo.MaxDecompressBatchBytes(k.settings.Source.MaxBatchBytes),
		kgo.FetchMaxBytes(k.FetchBytes),
		kgo.FetchMaxPartitionBytes(k.FetchBytes / 4),
		kgo.FetchMaxWait(maxWait),
		kgo.MetadataMinAge(250 * time.Millisecond),
	}, options...)...)
	return Fetcher{client, map[kafka.Origin]bool{}}, err
}

// Pause stops or resumes the fetches of a partition.
func (f Fetcher) Pause(topic string, partition int32, paused bool) {
	key := kafka.Origin{Topic: topic, Partition: partition}
	if paused && !f.paused[key] {
		f.PauseFetchPartitions(map[string][]int32{topic: {partition}})
	} else if !paused && f.paused[key] {
		f.ResumeFetchPartitions(map[string][]int32{topic: {partition}})
	}
	f.paused[key] = paused
}

// Skip goes on after a batch that is too large to read.
func (f Fetcher) Skip(topic string, partition int32, batch *kgo.ErrDecompressTooLarge) {
	f.SetOffsets(map[string]map[int32]kgo.EpochOffset{topic: {partition: {Epoch: -1, Offset: batch.NextOffset}}})
}

// BatchRefusal is the reason for the dead letters of a batch that is skipped.
func BatchRefusal(maxBytes int) *event.Refusal {
	return event.Refuse(event.TooLarge, "the record's batch expands to more than %d bytes and was not read; raise SLIDESUM_MAX_BATCH_BYTES", maxBytes)
}
