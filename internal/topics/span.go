package topics

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
)

// Reached is how far a reader has come in a partition.
type Reached struct {
	TopicID    ID
	NextOffset int64
	// LeaderEpoch is that of the last record read, or -1.
	LeaderEpoch int32
}

// Span is both edges of one partition.
type Span struct {
	TopicID    ID
	Start, End int64
}

// Follow returns where a reader goes on that had come to offset next in the topic with the given ID. If that is not
// next, lost says why. rewound says that offsets which the reader has seen may now come again, with other records.
func (s Span) Follow(topicID ID, next int64) (offset int64, lost string, rewound bool) {
	switch {
	case topicID.Differs(s.TopicID):
		return s.Start, "the topic was deleted and created again", true
	case next > s.End:
		return s.End, fmt.Sprintf("the log was truncated below offset %d", next), true
	case next < s.Start:
		return s.Start, fmt.Sprintf("offsets %d to %d were deleted before they were read", next, s.Start-1), false
	}
	return next, "", false
}

// Truncate ends the span at the first offset whose record is not the one that a reader saw.
func (s *Span) Truncate(divergedAt int64) { s.End = max(min(s.End, divergedAt), s.Start) }

// SpanOf measures one partition for a reader. If the log was truncated behind the reader, the span ends where that
// happened, however far the log has grown since.
func SpanOf(ctx context.Context, client *kgo.Client, topic string, partition int32, reached Reached) (Span, error) {
	spans, err := Spans(ctx, client, topic, map[int32]int64{partition: reached.NextOffset})
	span, ok := spans[partition]
	if err == nil && !ok {
		err = fmt.Errorf("list the offsets of %s partition %d: %w", topic, partition, kerr.LeaderNotAvailable)
	}
	if err != nil || reached.LeaderEpoch < 0 || reached.TopicID.Differs(span.TopicID) || reached.NextOffset <= span.Start {
		return span, err
	}
	var request kadm.OffsetForLeaderEpochRequest
	request.Add(topic, partition, reached.LeaderEpoch)
	epochs, err := kadm.NewClient(client).OffsetForLeaderEpoch(ctx, request)
	epoch := epochs[topic][partition]
	switch err = cmp.Or(err, epoch.Err); {
	case err != nil && lacksLeaderEpochs(ctx, client):
	case err != nil:
		return span, fmt.Errorf("look up leader epoch %d of %s partition %d: %w", reached.LeaderEpoch, topic, partition, err)
	case epoch.EndOffset < 0: // the broker cannot tell
	case epoch.LeaderEpoch < reached.LeaderEpoch: // this log never had the reader's epoch, so its last record differs at least
		span.Truncate(min(epoch.EndOffset, reached.NextOffset-1))
	case epoch.EndOffset < reached.NextOffset:
		span.Truncate(epoch.EndOffset)
	}
	return span, nil
}

// lacksLeaderEpochs reports that the service has no OffsetForLeaderEpoch, as some that only speak Kafka's protocol.
func lacksLeaderEpochs(ctx context.Context, client *kgo.Client) bool {
	versions, err := kmsg.NewPtrApiVersionsRequest().RequestWith(ctx, client)
	return err == nil && versions.ErrorCode == 0 && !kversion.FromApiVersionsResponse(versions).HasKey(kmsg.OffsetForLeaderEpoch.Int16())
}

// Spans measures the partitions of a topic whose leaders answer. An end below an offset that is known to have been
// reached is measured again a little later: a leader that was replaced and does not know it yet reports such ends.
func Spans(ctx context.Context, client *kgo.Client, topic string, reached map[int32]int64) (map[int32]Span, error) {
	spans, err := measureSpans(ctx, client, topic)
	for partition, span := range spans {
		if span.End < reached[partition] {
			select {
			case <-ctx.Done():
			case <-time.After(2 * time.Second):
			}
			return measureSpans(ctx, client, topic)
		}
	}
	return spans, err
}

func measureSpans(ctx context.Context, client *kgo.Client, topic string) (map[int32]Span, error) {
	starts, err := Measure(ctx, client, topic, Start)
	if err != nil {
		return nil, err
	}
	ends, err := Measure(ctx, client, topic, End)
	if err != nil {
		return nil, err
	}
	spans := map[int32]Span{}
	for partition, end := range ends.Offsets {
		if start, ok := starts.Offsets[partition]; ok && !starts.TopicID.Differs(ends.TopicID) {
			spans[partition] = Span{TopicID: ends.TopicID, Start: start, End: end}
		}
	}
	return spans, nil
}
