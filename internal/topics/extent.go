package topics

import (
	"context"
	"fmt"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Edge chooses an end of a partition, by the timestamp that ListOffsets knows it by.
type Edge int64

// End is the high watermark, so a partition with an open transaction in it is not read to its end.
const (
	Start Edge = -2
	End   Edge = -1
)

// ID identifies a topic among others of its name. It is zero where the broker has no topic IDs.
type ID [16]byte

// Differs reports that the topic is known to be another. A broker may gain IDs in an upgrade, so zero matches any.
func (id ID) Differs(other ID) bool { return id != other && id != ID{} && other != ID{} }

// Extent is one edge of each partition of a topic.
type Extent struct {
	TopicID    ID
	Partitions int
	// Offsets lacks the partitions whose leader did not answer.
	Offsets map[int32]int64
}

// Measure asks the brokers, never a cache, for one edge of every partition of topic.
func Measure(ctx context.Context, client *kgo.Client, topic string, edge Edge) (Extent, error) {
	lookup := kmsg.NewPtrMetadataRequest()
	lookup.Topics = []kmsg.MetadataRequestTopic{{Topic: &topic}}
	metadata, err := lookup.RequestWith(ctx, client)
	if err == nil && len(metadata.Topics) != 1 {
		err = kerr.UnknownTopicOrPartition
	}
	if err == nil {
		err = kerr.ErrorForCode(metadata.Topics[0].ErrorCode)
	}
	if err != nil {
		return Extent{}, fmt.Errorf("look up topic %s: %w", topic, err)
	}
	extent := Extent{TopicID: metadata.Topics[0].TopicID, Partitions: len(metadata.Topics[0].Partitions), Offsets: map[int32]int64{}}
	list := kmsg.NewPtrListOffsetsRequest()
	list.Topics = []kmsg.ListOffsetsRequestTopic{{Topic: topic}}
	for _, p := range metadata.Topics[0].Partitions {
		if p.Leader >= 0 {
			want := kmsg.NewListOffsetsRequestTopicPartition()
			want.Partition, want.Timestamp = p.Partition, int64(edge)
			list.Topics[0].Partitions = append(list.Topics[0].Partitions, want)
		}
	}
	err = kerr.LeaderNotAvailable
	for _, shard := range client.RequestSharded(ctx, list) {
		resp, ok := shard.Resp.(*kmsg.ListOffsetsResponse)
		if !ok || shard.Err != nil {
			err = shard.Err
			continue
		}
		for _, t := range resp.Topics {
			for _, p := range t.Partitions {
				if p.ErrorCode != 0 {
					err = kerr.ErrorForCode(p.ErrorCode)
				} else {
					extent.Offsets[p.Partition] = p.Offset
				}
			}
		}
	}
	if len(extent.Offsets) == 0 {
		return Extent{}, fmt.Errorf("list the offsets of topic %s: %w", topic, err)
	}
	return extent, nil
}
