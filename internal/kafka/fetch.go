package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const fetchBytes = 256 << 10

// Identity tells records from those that took their offsets later, in a topic that was created again or truncated.
type Identity struct {
	TopicID ID
	// LeaderEpoch is that of the last of them, or -1.
	LeaderEpoch int32
}

// Wanted is some committed records of one partition.
type Wanted struct {
	Topic     string
	Partition int32
	Identity
	// Offsets is ascending, with no repeat.
	Offsets []int64
}

var decompressor = kgo.DefaultDecompressor()

// FetchEach passes to visit those of the wanted records that the log still holds.
func (a Admin) FetchEach(ctx context.Context, w Wanted, visit func(*kgo.Record)) error {
	leader, topicID, err := a.leaderOf(ctx, w.Topic, w.Partition)
	for offsets := w.Offsets; err == nil && len(offsets) > 0 && !topicID.Differs(w.TopicID); {
		var records []*kgo.Record
		var next int64
		records, next, err = fetchAt(ctx, leader, topicID, Origin{w.Topic, w.Partition, offsets[0]})
		if errors.Is(err, kerr.OffsetOutOfRange) {
			var span Span
			if span, err = a.SpanOf(ctx, w.Topic, w.Partition, Reached{LeaderEpoch: -1}); offsets[0] >= span.End {
				break
			}
			next = max(span.Start, offsets[0]+1)
		} else if err == nil && next <= offsets[0] { // the log ends here
			break
		}
		for _, r := range records {
			if _, wanted := slices.BinarySearch(offsets, r.Offset); wanted && (w.LeaderEpoch < 0 || r.LeaderEpoch <= w.LeaderEpoch) {
				visit(r)
			}
		}
		done, _ := slices.BinarySearch(offsets, next)
		offsets = offsets[done:]
	}
	if err != nil && !errors.Is(err, errNoPartition) {
		return fmt.Errorf("fetch from %s partition %d: %w", w.Topic, w.Partition, err)
	}
	return nil
}

var errNoPartition = errors.New("there is no such partition")

func (a Admin) leaderOf(ctx context.Context, topic string, partition int32) (*kgo.Broker, ID, error) {
	lookup := kmsg.NewPtrMetadataRequest()
	lookup.Topics = []kmsg.MetadataRequestTopic{{Topic: &topic}}
	metadata, err := lookup.RequestWith(ctx, a.raw)
	if err != nil {
		return nil, ID{}, err
	}
	for _, t := range metadata.Topics {
		if err := kerr.ErrorForCode(t.ErrorCode); err != nil && !errors.Is(err, kerr.UnknownTopicOrPartition) {
			return nil, ID{}, err
		}
		for _, p := range t.Partitions {
			if p.Partition == partition && p.Leader < 0 {
				return nil, ID{}, kerr.LeaderNotAvailable
			} else if p.Partition == partition {
				return a.raw.Broker(int(p.Leader)), t.TopicID, nil
			}
		}
	}
	return nil, ID{}, errNoPartition
}

// fetchAt returns some records from an offset on, and the offset after them.
func fetchAt(ctx context.Context, leader *kgo.Broker, topicID ID, at Origin) ([]*kgo.Record, int64, error) {
	want := kmsg.NewFetchRequestTopicPartition()
	want.Partition, want.FetchOffset, want.PartitionMaxBytes = at.Partition, at.Offset, fetchBytes
	req := kmsg.NewPtrFetchRequest()
	req.Topics = []kmsg.FetchRequestTopic{{Topic: at.Topic, TopicID: topicID, Partitions: []kmsg.FetchRequestTopicPartition{want}}}
	resp, err := req.RequestWith(ctx, leader)
	if err == nil {
		err = kerr.ErrorForCode(resp.ErrorCode)
	}
	if err != nil {
		return nil, 0, err
	}
	if len(resp.Topics) != 1 || len(resp.Topics[0].Partitions) != 1 {
		return nil, 0, errors.New("the broker did not answer for the partition")
	}
	options := kgo.ProcessFetchPartitionOpts{Offset: at.Offset, Topic: at.Topic, Partition: at.Partition}
	fetched, next := kgo.ProcessFetchPartition(options, &resp.Topics[0].Partitions[0], decompressor, nil)
	return fetched.Records, next, fetched.Err
}
