package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/bench/internal/workload"
)

// offsets has one offset for each partition.
type offsets = [workload.Partitions]int64

func total(o offsets) (sum int64) {
	for _, offset := range o {
		sum += offset
	}
	return sum
}

// fresh returns a name that no topic or group has had.
func fresh(prefix string) string { return prefix + "-" + strconv.FormatInt(time.Now().UnixNano(), 36) }

// createTopic returns once the topic's partitions have leaders.
func (r *rig) createTopic(ctx context.Context, topic string) error {
	_, err := r.admin.CreateTopic(ctx, workload.Partitions, 1, nil, topic)
	if err != nil {
		return fmt.Errorf("create %s: %w", topic, err)
	}
	for {
		if _, err = r.ends(ctx, topic); !kerr.IsRetriable(err) {
			return err
		}
		time.Sleep(pollEvery)
	}
}

func (r *rig) ends(ctx context.Context, topic string) (ends offsets, err error) {
	listed, err := r.admin.ListEndOffsets(ctx, topic)
	if err = cmp.Or(err, listed.Error()); err != nil {
		return ends, err
	}
	listed.Each(func(o kadm.ListedOffset) { ends[o.Partition] = o.Offset })
	return ends, nil
}

// loading keeps parts that run side by side from writing the same input.
var loading sync.Mutex

// load returns a topic that holds the workload, and writes it unless kept servers have it already.
func (r *rig) load(ctx context.Context, w *workload.Workload) (topic string, err error) {
	loading.Lock()
	defer loading.Unlock()
	topic = fmt.Sprintf("%s-%d-%d", w.Name, w.Keys(), w.Events)
	ends, err := r.ends(ctx, topic)
	switch {
	case err == nil && ends == w.Ends:
		return topic, nil
	case err == nil: // an interrupted run left a part of it
		topic = fresh(topic)
	case !errors.Is(err, kerr.UnknownTopicOrPartition):
		return "", err
	}
	return topic, r.fill(ctx, topic, w)
}

func (r *rig) fill(ctx context.Context, topic string, w *workload.Workload) error {
	log.Printf("writing %d events to %s", w.Events, topic)
	if err := r.createTopic(ctx, topic); err != nil {
		return err
	}
	_, err := w.Send(ctx, r.brokers, topic, slices.Values(w.Records))
	return err
}

// forget deletes the topics and Redis keys whose names start with prefix. A failure only leaves the disk fuller.
func (r *rig) forget(ctx context.Context, prefix string) {
	topics, _ := r.admin.ListTopics(ctx)
	for _, topic := range topics.Names() {
		if strings.HasPrefix(topic, prefix) {
			_, _ = r.admin.DeleteTopic(ctx, topic)
		}
	}
	for _, key := range r.redis.Keys(ctx, prefix+"*").Val() {
		r.redis.Del(ctx, key)
	}
}

// committed returns a group's offsets, and the metadata beside them.
func (r *rig) committed(ctx context.Context, group, topic string) (at offsets, metadata [workload.Partitions]string, err error) {
	fetched, err := r.admin.FetchOffsets(ctx, group)
	if errors.Is(err, kerr.GroupIDNotFound) || kerr.IsRetriable(err) {
		return at, metadata, nil
	}
	for p, o := range fetched[topic] {
		at[p], metadata[p] = max(o.At, 0), o.Metadata
	}
	return at, metadata, err
}

func (r *rig) newReader(topic string) (*kgo.Client, error) {
	return kgo.NewClient(kgo.SeedBrokers(r.brokers), kgo.ConsumeTopics(topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.KeepControlRecords(), kgo.FetchMaxBytes(2<<20), kgo.FetchMaxPartitionBytes(256<<10))
}

// read visits every committed record of a topic that nothing is writing to.
func (r *rig) read(ctx context.Context, topic string, visit func(*kgo.Record) error) error {
	client, err := r.newReader(topic)
	if err != nil {
		return err
	}
	defer client.Close()
	ends, err := r.ends(ctx, topic)
	var next offsets
	for p := range ends {
		for err == nil && next[p] < ends[p] {
			fetches := client.PollFetches(ctx)
			err = fetches.Err()
			for records := fetches.RecordIter(); err == nil && !records.Done(); {
				record := records.Next()
				if next[record.Partition] = record.Offset + 1; !record.Attrs.IsControl() {
					err = visit(record)
				}
			}
		}
	}
	return err
}
