package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/tools/eventfile"
	"github.com/slidesum/slidesum/internal/tools/generate"
)

const (
	maxSample = 100_000
	// jobSample is large enough for most filters to match.
	jobSample = 1000
)

// visitor takes a sampled record, and the number of partitions of its topic.
type visitor func(record *kgo.Record, partitions int) error

// firstTopic names the topic that a file stands for.
func firstTopic(settings *config.Settings) string {
	if len(settings.InputTopics) == 0 {
		return "events"
	}
	return settings.InputTopics[0]
}

// recordMaker returns a function that makes of a file's event the record that produce would send.
func recordMaker(settings *config.Settings) (func(e event.Sample, offset int) (*kgo.Record, error), error) {
	shape, err := generate.NewShape(settings.Source)
	topic := firstTopic(settings)
	return func(e event.Sample, offset int) (*kgo.Record, error) {
		key, value, err := shape.Record(e)
		return &kgo.Record{Topic: topic, Offset: int64(offset), Key: key, Value: value, Timestamp: time.UnixMilli(e.TimeMs)}, err
	}, err
}

// sampleFile takes up to count records from the start of a file.
func sampleFile(in invocation, settings *config.Settings, path string, reading eventfile.Options, count int, visit visitor) error {
	recordOf, err := recordMaker(settings)
	if err != nil {
		return err
	}
	reader, err := eventfile.Open(path, in.stdin, reading)
	if err != nil {
		return err
	}
	defer reader.Close()
	for offset := range count {
		next, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		record, err := recordOf(next, offset)
		if err != nil {
			return err
		}
		if err := visit(record, 1); err != nil {
			return err
		}
	}
	in.notef("%s", reader.Summary())
	return nil
}

// inputTopic is a topic to read from, with the committed offsets of each partition.
type inputTopic struct {
	name       string
	ranges     map[int32]kafka.Span
	admin      kafka.Admin
	connection []kgo.Opt
}

// readInput has read take records from each input topic, and warns of one that loses events.
func readInput(ctx context.Context, in invocation, settings *config.Settings, read func(context.Context, inputTopic, visitor) error, visit visitor) error {
	client, connection, err := reachKafka(ctx, settings, 0)
	if err != nil {
		return err
	}
	defer client.Close()
	topic := inputTopic{admin: kafka.NewAdmin(client), connection: slices.Concat(connection, []kgo.Opt{kgo.MaxDecompressBatchBytes(settings.Source.MaxBatchBytes)})}
	in.warn(topic.admin.InputWarnings(ctx, settings.InputTopics, settings.HorizonMs()))
	for _, topic.name = range settings.InputTopics {
		if topic.ranges, err = committedRanges(ctx, topic.admin, topic.name); err == nil {
			err = read(ctx, topic, visit)
		}
		if _, tooLarge := errors.AsType[*kgo.ErrDecompressTooLarge](err); tooLarge {
			return fmt.Errorf("%w; raise SLIDESUM_MAX_BATCH_BYTES", err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// committedRanges ends each partition's range before its first open transaction.
func committedRanges(ctx context.Context, admin kafka.Admin, topic string) (map[int32]kafka.Span, error) {
	ranges, err := admin.Spans(ctx, topic)
	if err != nil {
		return nil, kafka.InputError(topic, err)
	}
	stable, err := admin.ListCommittedOffsets(ctx, topic)
	if err = errors.Join(err, stable.Error()); err != nil {
		return nil, fmt.Errorf("list the stable offsets of topic %s: %w", topic, err)
	}
	for partition, r := range ranges {
		r.End = min(r.End, stable[topic][partition].Offset)
		ranges[partition] = r
	}
	return ranges, nil
}

// stretch takes every record whose timestamp is in [fromMs, toMs).
type stretch struct {
	given        bool
	fromMs, toMs int64
}

func (s stretch) holds(record *kgo.Record) bool {
	ms := record.Timestamp.UnixMilli()
	return !s.given || s.fromMs <= ms && ms < s.toMs
}

// read may pass records that the stretch does not hold. It reads to the end, as timestamps need not rise.
func (s stretch) read(ctx context.Context, topic inputTopic, visit visitor) error {
	firsts, err := topic.admin.ListOffsetsAfterMilli(ctx, max(s.fromMs, 0), topic.name)
	if err = errors.Join(err, firsts.Error()); err != nil {
		return fmt.Errorf("find the start of the stretch in topic %s: %w", topic.name, err)
	}
	for partition, r := range topic.ranges {
		r.Start = max(r.Start, firsts[topic.name][partition].Offset)
		topic.ranges[partition] = r
	}
	return kafka.Read(ctx, topic.connection, topic.name, topic.ranges, func(record *kgo.Record) error { return visit(record, len(topic.ranges)) })
}

// sampler takes committed records from one end of a topic.
type sampler struct {
	count  int
	oldest bool
}

// sampleWait ends a sample whose last offsets belong to a transaction that was aborted behind an open one.
const sampleWait = 30 * time.Second

func (s sampler) read(ctx context.Context, topic inputTopic, visit visitor) error {
	ranges := topic.ranges
	for partition, r := range ranges {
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
	err := kafka.Read(readCtx, topic.connection, topic.name, ranges, func(record *kgo.Record) error {
		read[record.Partition] = append(read[record.Partition], record)
		return nil
	})
	if timedOut := readCtx.Err() != nil && ctx.Err() == nil; err != nil && (!timedOut || len(read) == 0) {
		return err
	}
	for _, record := range s.spread(read) {
		if err := visit(record, len(ranges)); err != nil {
			return err
		}
	}
	return nil
}

// spread takes a record from each partition in turn, and returns those taken by partition and offset.
func (s sampler) spread(read map[int32][]*kgo.Record) (sample []*kgo.Record) {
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
