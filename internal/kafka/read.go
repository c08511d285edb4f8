package kafka

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// stallLimit is how long Read waits for the next record. A transaction that a dead producer left open holds back
// everything behind it until the broker aborts it.
const stallLimit = 3 * time.Minute

func newReader(connection []kgo.Opt, options ...kgo.Opt) (*kgo.Client, error) {
	return kgo.NewClient(slices.Concat(connection, options, []kgo.Opt{
		kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.FetchMaxWait(250 * time.Millisecond),
	})...)
}

// Read passes each committed record within the ranges to visit, each partition's in order. It waits for the
// transactions that are open within them. If records are deleted before it gets to them, the error wraps
// kerr.OffsetOutOfRange.
func Read(ctx context.Context, connection []kgo.Opt, topic string, ranges map[int32]Span, visit func(*kgo.Record) error) error {
	unread := map[int32]kgo.Offset{}
	for partition, r := range ranges {
		if r.Start < r.End {
			unread[partition] = kgo.NewOffset().At(r.Start)
		}
	}
	if len(unread) == 0 {
		return nil
	}
	// The last offset of a range is often a transaction's marker, which shows only among the control records.
	client, err := newReader(connection, kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{topic: maps.Clone(unread)}),
		kgo.KeepControlRecords(), kgo.ConsumeResetOffset(kgo.NoResetOffset()))
	if err != nil {
		return err
	}
	defer client.Close()

	for len(unread) > 0 {
		pollCtx, cancel := context.WithTimeout(ctx, stallLimit)
		fetches := client.PollFetches(pollCtx)
		cancel()
		if err := fetches.Err(); errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
			return fmt.Errorf("read topic %s: nothing came from partitions %v for %v; a broker is down, or a transaction is left open",
				topic, slices.Sorted(maps.Keys(unread)), stallLimit)
		} else if err != nil {
			return fmt.Errorf("read topic %s: %w", topic, err)
		}
		for record := range fetches.RecordsAll() {
			end := ranges[record.Partition].End
			if record.Offset < end && !record.Attrs.IsControl() {
				if err := visit(record); err != nil {
					return err
				}
			}
			if record.Offset+1 >= end {
				if _, reading := unread[record.Partition]; reading {
					delete(unread, record.Partition)
					client.PauseFetchPartitions(map[string][]int32{topic: {record.Partition}})
				}
			}
		}
	}
	return nil
}

// Follow passes the committed records of the topics to visit, a fetch at a time, until ctx ends or visit fails. It
// waits for topics that do not exist yet.
func Follow(ctx context.Context, connection []kgo.Opt, topics []string, from kgo.Offset, visit func([]*kgo.Record) error) error {
	client, err := newReader(connection, kgo.ConsumeTopics(topics...), kgo.ConsumeResetOffset(from), kgo.MetadataMinAge(250*time.Millisecond))
	if err != nil {
		return err
	}
	defer client.Close()
	for {
		fetches := client.PollFetches(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		for _, failure := range fetches.Errors() {
			if !kerr.IsRetriable(failure.Err) {
				return fmt.Errorf("read topic %s: %w", failure.Topic, failure.Err)
			}
		}
		if err := visit(fetches.Records()); err != nil {
			return err
		}
	}
}
