package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/kafka"
	"github.com/slidesum/slidesum/internal/process/changelog"
)

// readChangelog visits the committed records of the job's changelog, if it has one.
func readChangelog(ctx context.Context, admin kafka.Admin, settings *config.Settings, visit func(*kgo.Record) error) error {
	topic := settings.ChangelogTopic()
	_, needed := settings.WrittenTopics()[topic]
	ranges, err := admin.Spans(ctx, topic)
	// Whoever may not ask for a topic that the job has no use for has never been granted it.
	if errors.Is(err, kerr.UnknownTopicOrPartition) || !needed && errors.Is(err, kerr.TopicAuthorizationFailed) {
		return nil
	} else if err != nil {
		return err
	}
	connection, err := settings.Kafka.Options()
	if err != nil {
		return err
	}
	return kafka.Read(ctx, connection, topic, ranges, visit)
}

// clearChangelog writes a tombstone for each entry, since brokers delete no records of a compacted topic on request.
func clearChangelog(ctx context.Context, admin kafka.Admin, settings *config.Settings) (entries int, err error) {
	type entry struct {
		key       string
		partition int32
	}
	live := map[entry]bool{}
	err = readChangelog(ctx, admin, settings, func(r *kgo.Record) error {
		if e := (entry{string(r.Key), r.Partition}); r.Value == nil {
			delete(live, e)
		} else if changelog.IsRecord(r.Key) {
			live[e] = true
		}
		return nil
	})
	if err != nil || len(live) == 0 {
		return 0, err
	}
	connection, err := settings.Kafka.Options()
	if err != nil {
		return 0, err
	}
	client, err := kgo.NewClient(append(connection, kgo.DefaultProduceTopic(settings.ChangelogTopic()), kgo.RecordPartitioner(kgo.ManualPartitioner()))...)
	if err != nil {
		return 0, err
	}
	defer client.Close()
	var tombstones []*kgo.Record
	for e := range live {
		tombstones = append(tombstones, &kgo.Record{Key: []byte(e.key), Partition: e.partition})
	}
	if err := client.ProduceSync(ctx, tombstones...).FirstErr(); err != nil {
		return 0, fmt.Errorf("clear topic %s: %w", settings.ChangelogTopic(), err)
	}
	return len(live), nil
}
