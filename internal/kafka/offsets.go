package kafka

import (
	"context"
	"fmt"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// The timestamps by which ListOffsets knows a partition's edges.
const (
	startEdge = -2
	endEdge   = -1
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

// Ends returns the high watermarks, so a partition with an open transaction in it is not read to its end.
func (a Admin) Ends(ctx context.Context, topic string) (Extent, error) {
	return a.measure(ctx, topic, endEdge, false)
}

// StableEnds returns where each partition's first open transaction begins, or else its end.
func (a Admin) StableEnds(ctx context.Context, topic string) (Extent, error) {
	return a.measure(ctx, topic, endEdge, true)
}

// After returns each partition's first offset with a timestamp of at least timeMs, or -1.
func (a Admin) After(ctx context.Context, topic string, timeMs int64) (Extent, error) {
	return a.measure(ctx, topic, max(timeMs, 0), false)
}

// Spans returns what each partition of a topic holds now. For a topic that does not exist the error wraps
// kerr.UnknownTopicOrPartition.
func (a Admin) Spans(ctx context.Context, topic string) (map[int32]Span, error) {
	spans, partitions, err := a.someSpans(ctx, topic)
	if err == nil && len(spans) < partitions {
		return nil, fmt.Errorf("list the offsets of topic %s: %w", topic, kerr.LeaderNotAvailable)
	}
	return spans, err
}

// someSpans leaves out the partitions whose leader does not answer.
func (a Admin) someSpans(ctx context.Context, topic string) (spans map[int32]Span, partitions int, err error) {
	starts, err := a.measure(ctx, topic, startEdge, false)
	if err != nil {
		return nil, 0, err
	}
	ends, err := a.Ends(ctx, topic)
	spans = map[int32]Span{}
	for partition, end := range ends.Offsets {
		if start, ok := starts.Offsets[partition]; ok && !starts.TopicID.Differs(ends.TopicID) {
			spans[partition] = Span{TopicID: ends.TopicID, Start: start, End: end}
		}
	}
	return spans, ends.Partitions, err
}

func (a Admin) measure(ctx context.Context, topic string, edge int64, stable bool) (Extent, error) {
	lookup := kmsg.NewPtrMetadataRequest()
	lookup.Topics = []kmsg.MetadataRequestTopic{{Topic: &topic}}
	metadata, err := lookup.RequestWith(ctx, a.raw)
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
	if stable {
		list.IsolationLevel = 1
	}
	list.Topics = []kmsg.ListOffsetsRequestTopic{{Topic: topic}}
	for _, p := range metadata.Topics[0].Partitions {
		if p.Leader >= 0 {
			want := kmsg.NewListOffsetsRequestTopicPartition()
			want.Partition, want.Timestamp = p.Partition, edge
			list.Topics[0].Partitions = append(list.Topics[0].Partitions, want)
		}
	}
	err = kerr.LeaderNotAvailable
	for _, shard := range a.raw.RequestSharded(ctx, list) {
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
