package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/input/decode"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/kafka/registry"
)

const maxSample = 100_000

func checkCommand(in invocation) *cobra.Command {
	cmd, fs := newCommand("check", "Show how the input's records would be read, changing nothing",
		"Samples the input topics and shows each record's key, time and value, or why it would be refused. It joins no group\n"+
			"and writes nothing. It fails if a sampled record would be refused. Lateness depends on state, and is not checked.")
	flags := jobFlags(fs)
	flags.flag(fs, "brokers", "BROKERS", "comma-separated `host:port` of Kafka")
	flags.flag(fs, "topic", "INPUT_TOPICS", "comma-separated `topics` to sample")
	for setting, what := range map[string]string{
		"VALUE_FIELD": "`path` of the number to sum", "VALUE_FORMAT": "`format` of values", "VALUE_SCALE": "decimal `places` to keep",
		"KEY_FIELD": "`path` of the key", "KEY_FORMAT": "`format` of keys",
		"TIME_FIELD": "`path` of the time", "TIME_FORMAT": "unit or `layout` of times", "TIME_ZONE": "`zone` of times that state none",
	} {
		flags.flag(fs, strings.ToLower(strings.ReplaceAll(setting, "_", "-")), setting, what)
	}
	var s sampler
	fs.IntVar(&s.count, "count", 20, "`number` of records to take from each topic, spread over its partitions")
	fs.BoolVar(&s.oldest, "oldest", false, "take the oldest records instead of the newest")
	asJSON := fs.Bool("json", false, "print one JSON object a record")
	return withAction(cmd, func(ctx context.Context) error {
		if s.count < 1 || s.count > maxSample {
			return misuse("--count must be 1 to %s", withCommas(maxSample))
		}
		settings, err := flags.load(in, "BROKERS", "INPUT_TOPICS")
		if err != nil {
			return err
		}
		schemas, err := registry.New(settings.Registry)
		if err != nil {
			return err
		}
		defer schemas.Close()
		format, err := decode.New(settings.Source, nil, schemas)
		if err != nil {
			return err
		}
		client, connection, err := reachKafka(ctx, settings, 0)
		if err != nil {
			return err
		}
		defer client.Close()
		s.admin, s.connection = kafka.NewAdmin(client), slices.Concat(connection, []kgo.Opt{kgo.MaxDecompressBatchBytes(settings.Source.MaxBatchBytes)})

		report := &checkReport{settings: settings, decoder: format.NewDecoder()}
		for _, topic := range settings.InputTopics {
			err := s.sample(ctx, topic, func(record *kgo.Record, partitions int) error { return report.add(ctx, record, partitions) })
			if _, tooLarge := errors.AsType[*kgo.ErrDecompressTooLarge](err); tooLarge {
				return fmt.Errorf("%w; raise SLIDESUM_MAX_BATCH_BYTES", err)
			} else if err != nil {
				return err
			}
		}
		if err := report.print(in.stdout, *asJSON); err != nil {
			return err
		}
		return report.conclude(in)
	})
}

// sampler takes committed records from one end of a topic.
type sampler struct {
	admin      kafka.Admin
	connection []kgo.Opt
	count      int
	oldest     bool
}

// sampleWait ends a sample whose last offsets belong to a transaction that was aborted behind an open one.
const sampleWait = 30 * time.Second

func (s *sampler) sample(ctx context.Context, topic string, visit func(record *kgo.Record, partitions int) error) error {
	ranges, err := s.admin.Spans(ctx, topic)
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return fmt.Errorf("there is no topic %s (SLIDESUM_INPUT_TOPICS)", topic)
	} else if err != nil {
		return err
	}
	stable, err := s.admin.ListCommittedOffsets(ctx, topic)
	if err = errors.Join(err, stable.Error()); err != nil {
		return fmt.Errorf("list the stable offsets of topic %s: %w", topic, err)
	}
	partitions := len(ranges)
	for partition, r := range ranges {
		r.End = min(r.End, stable[topic][partition].Offset)
		// Twice the records wanted, since each may be followed by a transaction's marker.
		if span := 2 * int64(s.count); s.oldest {
			r.End = min(r.End, r.Start+span)
		} else {
			r.Start = max(r.Start, r.End-span)
		}
		ranges[partition] = r
	}

	read := map[int32][]*kgo.Record{}
	readCtx, cancel := context.WithTimeout(ctx, sampleWait)
	defer cancel()
	err = kafka.Read(readCtx, s.connection, topic, ranges, func(record *kgo.Record) error {
		read[record.Partition] = append(read[record.Partition], record)
		return nil
	})
	if timedOut := readCtx.Err() != nil && ctx.Err() == nil; err != nil && (!timedOut || len(read) == 0) {
		return err
	}
	for _, record := range s.spread(read) {
		if err := visit(record, partitions); err != nil {
			return err
		}
	}
	return nil
}

// spread takes a record from each partition in turn, and returns those taken by partition and offset.
func (s *sampler) spread(read map[int32][]*kgo.Record) (sample []*kgo.Record) {
	partitions, taken := slices.Sorted(maps.Keys(read)), map[int32]int{}
	for left, before := s.count, 0; left != before; {
		before = left
		for _, partition := range partitions {
			if left > 0 && taken[partition] < len(read[partition]) {
				taken[partition]++
				left--
			}
		}
	}
	for _, partition := range partitions {
		if records, n := read[partition], taken[partition]; s.oldest {
			sample = append(sample, records[:n]...)
		} else {
			sample = append(sample, records[len(records)-n:]...)
		}
	}
	return sample
}
