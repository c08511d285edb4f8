package topics

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Span is both edges of one partition.
type Span struct {
	TopicID    [16]byte
	Start, End int64
}

// Follow returns where a reader goes on that had come to offset next in the topic with the given ID. If that is not
// next, lost says why. rewound says that offsets which the reader has seen may now come again, with other records.
func (s Span) Follow(topicID [16]byte, next int64) (offset int64, lost string, rewound bool) {
	switch {
	case topicID != s.TopicID:
		return s.Start, "the topic was deleted and created again", true
	case next > s.End:
		return s.End, fmt.Sprintf("the log was truncated below offset %d", next), true
	case next < s.Start:
		return s.Start, fmt.Sprintf("offsets %d to %d were deleted before they were read", next, s.Start-1), false
	}
	return next, "", false
}

// SpanOf is Spans for one partition.
func SpanOf(ctx context.Context, client *kgo.Client, topic string, partition int32, reached int64) (Span, error) {
	spans, err := Spans(ctx, client, topic, map[int32]int64{partition: reached})
	span, ok := spans[partition]
	if err == nil && !ok {
		err = fmt.Errorf("list the offsets of %s partition %d: %w", topic, partition, kerr.LeaderNotAvailable)
	}
	return span, err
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
		if start, ok := starts.Offsets[partition]; ok && starts.TopicID == ends.TopicID {
			spans[partition] = Span{TopicID: ends.TopicID, Start: start, End: end}
		}
	}
	return spans, nil
}
