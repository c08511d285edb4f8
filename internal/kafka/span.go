package kafka

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/slidesum/slidesum/internal/base/retry"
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
func (a Admin) SpanOf(ctx context.Context, topic string, partition int32, reached Reached) (Span, error) {
	spans, _, err := a.someSpans(ctx, topic)
	// A leader that was replaced, and does not know it yet, reports an end that is too low.
	if span, ok := spans[partition]; ok && span.End < reached.NextOffset && retry.Sleep(ctx, 2*time.Second) {
		spans, _, err = a.someSpans(ctx, topic)
	}
	span, ok := spans[partition]
	if err = cmp.Or(err, ctx.Err()); err == nil && !ok {
		err = fmt.Errorf("list the offsets of %s partition %d: %w", topic, partition, kerr.LeaderNotAvailable)
	}
	if err != nil || reached.LeaderEpoch < 0 || reached.TopicID.Differs(span.TopicID) || reached.NextOffset <= span.Start {
		return span, err
	}
	var request kadm.OffsetForLeaderEpochRequest
	request.Add(topic, partition, reached.LeaderEpoch)
	epochs, err := a.OffsetForLeaderEpoch(ctx, request)
	epoch := epochs[topic][partition]
	switch err = cmp.Or(err, epoch.Err); {
	case err != nil && a.lacksLeaderEpochs(ctx):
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
func (a Admin) lacksLeaderEpochs(ctx context.Context) bool {
	versions, err := kmsg.NewPtrApiVersionsRequest().RequestWith(ctx, a.raw)
	return err == nil && versions.ErrorCode == 0 && !kversion.FromApiVersionsResponse(versions).HasKey(kmsg.OffsetForLeaderEpoch.Int16())
}
